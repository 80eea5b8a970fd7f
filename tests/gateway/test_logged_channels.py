"""As many aux channels as are allowed, from the wire to each output."""

import pytest
from pytest import approx

from support.logged import NAMES, UNITS, VALUES, logging_cell
from support.processes import Mosquitto, Subscriber, wait_for
from support.prometheus import GatewayProcess, by_daemon, promtool

FIELDS = {f"aux_{name}": value for name, value in VALUES.items()}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with (
        Mosquitto(folder) as broker,
        Subscriber(broker.port) as subscriber,
        logging_cell(folder, mqtt={"url": broker.url}) as cell,
        cell.daemon() as daemon,
    ):
        wait_for(lambda: daemon.status()["sample"]["flags"] == [])
        yield folder, broker, subscriber, daemon
        assert "Traceback" not in daemon.log


def whole_row(rows):
    return next((row for row in rows if not row["flags"]), None)


def test_live_history_schema_and_points_have_every_channel(lab):
    _, _, subscriber, daemon = lab
    for rows in (lambda: subscriber.payloads("live"), subscriber.history):
        row = wait_for(lambda rows=rows: whole_row(rows()))
        assert {name: row[name] for name in FIELDS} == FIELDS
        assert row["nox_conversion"] == approx(1 - 40 / 800)
    fields = subscriber.payloads("schema")[-1]["fields"]
    assert {name: fields[f"aux_{name}"]["unit"] for name in NAMES} == UNITS

    daemon.request("/api/v1/trips/start", {})
    daemon.request("/api/v1/trips/point", {"label": "idle", "duration_s": 1})
    (point,) = wait_for(lambda: subscriber.payloads("points"))
    assert {name: point["mean"][name] for name in FIELDS} == FIELDS


def test_the_daemon_and_the_gateway_give_each_a_metric(lab):
    folder, broker, _, daemon = lab
    expected = {("aux", name, UNITS[name]): value for name, value in VALUES.items()}
    with GatewayProcess(folder, broker.url) as gateway:
        for server in (daemon, gateway):
            text = wait_for(lambda s=server: "_aux{" in (t := s.request("/metrics")[1]) and t)
            own = by_daemon(text)["cell"]
            assert {key: value for key, value in own.items() if key[0] == "aux"} == expected
            assert own["input_nh3_ratio"] == approx(7e-6)
            assert own["input_nox_engine_out_ratio"] == approx(800e-6)
            assert promtool("check", "metrics", text=text) is None
