import asyncio
import json
import signal
import subprocess
from contextlib import asynccontextmanager

import aiohttp
import pytest

from exhaustd.config import Source
from exhaustd.config.gateway import read_gateway_settings
from exhaustd.config.service import MqttSettings
from exhaustd.gateway.server import Gateway
from exhaustd.live.status import status_of
from exhaustd.publish import health
from exhaustd.publish.metrics import render_metrics
from exhaustd.publish.schema import schema_of
from exhaustd.system import tasks
from exhaustd.system.errors import InputError, ServiceError
from support.cells import counting, quick_cell, until
from support.needs import program
from support.processes import PATIENCE_S, Mosquitto, Subscriber
from support.prometheus import by_daemon
from support.relay import REFUSE_VERSION, Relay


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "_LONGEST_RETRY_S", 0.1)
    monkeypatch.setattr(health, "_LOOKS_A_PERIOD", 600)
    with Mosquitto(tmp_path) as running:
        yield running


@asynccontextmanager
async def gateway(url, folder, **keys):
    """Yields a function that scrapes until a condition holds of the metrics, and returns them."""
    settings = MqttSettings(url=url, **keys)
    async with (
        Gateway.open(settings, "127.0.0.1:0", folder / "gateway") as served,
        aiohttp.ClientSession() as session,
    ):

        async def scraped(name, condition):
            async with asyncio.timeout(PATIENCE_S):
                while True:
                    async with session.get(f"{served.url}/metrics") as response:
                        own = by_daemon(await response.text()).get(name, {})
                    if condition(own):
                        return own
                    await asyncio.sleep(0.05)

        yield scraped


def retain(broker, topic, payload):
    with Subscriber(broker.port) as client:
        client.client.publish(f"exhaustd/{topic}", payload, 1, retain=True).wait_for_publish()


def is_connected(own):
    return own["gateway_broker_connected"]


def has_tried(own):
    return is_connected(own) or own["gateway_broker_failures_total"]


async def test_it_serves_what_the_daemon_serves_and_keeps_its_last_totals(broker, tmp_path):
    with quick_cell(tmp_path, mqtt={"url": broker.url}) as cell:
        async with gateway(broker.url, tmp_path) as scraped:
            async with cell.service() as service:
                await counting(service)
                status, schema = status_of(service.station), schema_of(service.station)
                direct = by_daemon(render_metrics([(status, schema)]).decode())["cell"]
                await scraped("cell", lambda own: own.keys() == direct.keys())
                cell.unplug("bench")
                await scraped("cell", lambda own: own.get(("instrument_up", "bench")) == 0)
            last = await scraped("cell", lambda own: own.get("up") == 0)
    assert last["co2_grams_total"] == service.status()["totals"]["co2_g"] > 0
    assert not {"fuel_grams_per_second", ("instrument_up", "meter")} & last.keys()


async def test_a_daemon_with_no_live_topic_is_up_and_its_history_is_not_live(broker, tmp_path):
    with quick_cell(tmp_path, mqtt={"url": broker.url, "live_rate_hz": 0}) as cell:
        async with gateway(broker.url, tmp_path) as scraped:
            await scraped("", is_connected)
            async with cell.service() as service:
                await counting(service)
                await until(lambda: service.station.recorder.cursor.seq)
                own = await scraped("cell", lambda own: own.get(("instrument_up", "bench")))
    assert own["up"] == 1
    assert "fuel_grams_per_second" not in own


@pytest.mark.parametrize("answer_to_version_5", [None, REFUSE_VERSION], ids=["5", "3.1.1"])
async def test_bad_messages_and_an_outage_are_survived_and_shown(
    broker, tmp_path, answer_to_version_5
):
    retain(broker, "odd/schema", b"\xff")
    retain(broker, "huge/totals", bytes(1 << 20))
    retain(broker, "van/totals", json.dumps({"co2_g": 100, "samples": 5}))
    with Relay(broker.port, answer_to_version_5) as relay:
        async with gateway(relay.url, tmp_path) as scraped:
            own = await scraped("", is_connected)
            assert own["gateway_rejected_messages_total"] == (2 if answer_to_version_5 else 1)
            assert (own["gateway_daemons"], own["gateway_broker_failures_total"]) == (1, 0)
            broker.stop(signal.SIGKILL)
            assert (await scraped("", lambda own: not is_connected(own)))[
                "gateway_broker_failures_total"
            ]
            assert (await scraped("van", bool))["co2_grams_total"] == 100
            broker.start()
            retain(broker, "van/totals", json.dumps({"co2_g": 120, "samples": 6}))
            await scraped("van", lambda own: own["co2_grams_total"] == 120)


async def test_totals_do_not_fall_when_both_restart_and_the_broker_has_older_ones(broker, tmp_path):
    retain(broker, "van/totals", json.dumps({"co2_g": 100, "samples": 5}))
    async with gateway(broker.url, tmp_path) as scraped:
        await scraped("van", bool)
        with pytest.raises(ServiceError, match="Another process uses it"):
            await gateway(broker.url, tmp_path).__aenter__()
    retain(broker, "van/totals", json.dumps({"co2_g": 90, "samples": 4}))
    async with gateway(broker.url, tmp_path) as scraped:
        own = await scraped("van", lambda own: own.get("gateway_totals_behind"))
    assert own["co2_grams_total"] == 100


async def test_a_damaged_or_unwritable_state_stops_nothing(broker, tmp_path):
    (tmp_path / "gateway/totals.new").mkdir(parents=True)
    (tmp_path / "gateway/totals.json").write_text('{"van": {"co2_g": "x"}}')
    retain(broker, "van/totals", json.dumps({"co2_g": 100, "samples": 5}))
    async with gateway(broker.url, tmp_path) as scraped:
        assert (await scraped("van", bool))["co2_grams_total"] == 100
        assert (await scraped("", bool))["gateway_state_writable"] == 0


@pytest.mark.parametrize(("password", "connects"), [("hunter2", 1), ("hunter3", 0)])
async def test_credentials(tmp_path, caplog, password, connects):
    command = [
        program("mosquitto_passwd", "mosquitto"),
        "-c",
        "-b",
        tmp_path / "users",
        "gw",
        "hunter2",
    ]
    await asyncio.to_thread(subprocess.run, command, check=True)
    (tmp_path / "secret").write_text(password)
    keys = {"username": "gw", "password_file": tmp_path / "secret"}
    with Mosquitto(tmp_path, f"password_file {tmp_path}/users") as broker:
        async with gateway(broker.url, tmp_path, **keys) as scraped:
            own = await scraped("", has_tried)
    assert is_connected(own) == connects
    assert "hunter" not in caplog.text


@pytest.mark.parametrize("trusted", [True, False])
async def test_over_tls_it_takes_only_a_broker_that_it_trusts(tmp_path, caplog, trusted):
    self_signed = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker "
        "-addext subjectAltName=IP:127.0.0.1 -keyout broker.key -out broker.pem"
    )
    command = [program("openssl"), *self_signed.split()]
    await asyncio.to_thread(subprocess.run, command, cwd=tmp_path, check=True)
    settings = (
        f"allow_anonymous true\ncertfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key"
    )
    keys = {"ca_file": tmp_path / "broker.pem"} if trusted else {}
    with Mosquitto(tmp_path, settings) as broker:
        async with gateway(f"mqtts://127.0.0.1:{broker.port}", tmp_path, **keys) as scraped:
            own = await scraped("", has_tried)
    assert is_connected(own) == trusted
    assert ("certificate verify failed" in caplog.text) != trusted


def test_its_config(tmp_path):
    path, text = tmp_path / "depot.toml", '[mqtt]\nurl = "mqtt://127.0.0.1"\n'
    settings, state_dir = read_gateway_settings(Source(path, text))
    assert (settings.http.listen, state_dir) == ("127.0.0.1:9656", tmp_path / "depot.state")
    for more, problem in {
        "live_rate_hz = 1": "depot.toml:3: mqtt.live_rate_hz: The gateway publishes nothing",
        '[http]\nlisten = "9656"': "not an address",
        'usrname = "x"': 'Did you mean "username"',
    }.items():
        with pytest.raises(InputError, match=problem):
            read_gateway_settings(Source(path, text + more))
