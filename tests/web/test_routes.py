import csv
import gzip
import json
import signal
import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from importlib.resources import files

import pytest
from pytest import approx
from typer.testing import CliRunner

from exhaustd.cli import app
from exhaustd.config import load_config
from exhaustd.live.board import Board
from exhaustd.live.stored import stored_status
from support.cells import quick_cell
from support.processes import PATIENCE_S, Mosquitto, Subscriber, exhaustd, wait_for
from support.stores import fill_store


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture(scope="module")
def cell(tmp_path_factory, broker):
    mqtt = {"url": broker.url, "history_rate_hz": 0}
    with quick_cell(tmp_path_factory.mktemp("cell"), mqtt=mqtt) as cell:
        # More than the sockets' buffers hold.
        fill_store(load_config(cell.path), 3000, ago_s=60, samples_a_chunk=600)
        yield cell


@pytest.fixture(scope="module")
def daemon(cell):
    with cell.daemon() as daemon:
        yield daemon
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.log


def get(daemon, path, **headers):
    with closing(HTTPConnection("127.0.0.1", daemon.port, timeout=PATIENCE_S)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response, response.read()


def test_plotly_comes_from_its_wheel_compressed_and_cached(daemon):
    response, body = get(daemon, "/page/plotly.min.js", **{"Accept-Encoding": "gzip"})
    assert gzip.decompress(body) == (files("plotly") / "package_data/plotly.min.js").read_bytes()
    assert "javascript" in response.headers["Content-Type"]
    again, body = get(daemon, "/page/plotly.min.js", **{"If-None-Match": response.headers["ETag"]})
    assert (again.status, body) == (304, b"")


def test_the_page_runs_only_its_own_files_and_cannot_be_framed(daemon):
    policy = get(daemon, "/")[0].headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in policy
    assert "script-src 'self';" in policy
    assert "unsafe" not in policy
    assert get(daemon, "/page/..%2Fapi.py")[0].status == 404
    for path in (files("exhaustd.web") / "page").iterdir():
        assert "HTML" not in path.read_text(), path.name


def test_the_fuels_line_ends_where_counted_atoms_put_it(daemon):
    line = wait_for(lambda: daemon.request("/page/setup")[1]["fuel_line"])
    # CH1.8 takes 1.45 O2, which comes with 3.773 times as much of other gases.
    assert line["burnt"] == approx([1 / (1 + 1.45 * 3.773), 0], abs=5e-4)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("history?from=yesterday", "is not a time"),
        ("history?step_s=nan", "above 0"),
        ("history?form=1", 'Did you mean "from"'),
        ("trips?limit=-1", "above 0"),
        ("trips/nothing", "There is no trip"),
        ("export?to=2001-01-01", "No sample lies in that range"),
    ],
)
def test_a_bad_question_is_answered_in_words(daemon, query, words):
    status, answer = daemon.request(f"/api/v1/{query}")
    assert (status, words in answer["error"]) == (400, True)


def test_stalled_downloads_are_limited_and_hold_nothing_up(daemon):
    with ExitStack() as stack:
        for _ in range(2):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", daemon.port)))
            client.sendall(b"GET /api/v1/export HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert b" 200 " in client.recv(20)
        assert daemon.request("/api/v1/report")[0] == 429
        assert daemon.request("/api/v1/history")[1]["fields"]["co2_g_s"]
        samples = daemon.status()["totals"]["samples"]
        wait_for(lambda: daemon.status()["totals"]["samples"] > samples + 3)
    wait_for(lambda: daemon.request("/api/v1/export?to=2001-01-01")[0] == 400)


def trip(*arguments):
    return CliRunner().invoke(app, ["trip", *map(str, arguments)], catch_exceptions=False).output


def trip_json(*arguments):
    return json.loads(trip(*arguments, "--json"))


def test_a_trip_from_the_command_line(cell, daemon):
    started = trip_json("start", cell.path, "=run [1]/2", "--note", "warm")
    point = trip_json("point", cell.path, "half", "--seconds", "0.5", "--weight", "0.3")
    assert (point["state"], point["duration_s"], point["weight"]) == ("done", 0.5, 0.3)
    stopped = trip_json("stop", cell.path)
    rows = list(
        csv.DictReader(daemon.request(f"/api/v1/export?trip={started['id']}")[1].splitlines())
    )
    assert sum(float(row["co2_g_s"] or 0) for row in rows) / 10 == approx(
        stopped["totals"]["co2_g"]
    )
    assert "'=run [1]/2,warm" in daemon.request("/api/v1/trips.csv")[1]
    assert "Weighted composite" in trip("show", cell.path, "=run [1]/2")
    again = exhaustd("trip", "stop", cell.path)
    assert (again.returncode, "No trip is running" in again.stderr) == (2, True)

    stopped_daemons = cell.folder / "stopped.toml"
    stopped_daemons.write_text(cell.path.read_text().replace('name = "cell"', 'name = "other"'))
    assert "=run [1]/2" in trip("list", stopped_daemons)


def test_an_acknowledgement_is_stored_and_retained(cell, daemon, broker):
    route = "/api/v1/alerts/acknowledge"
    assert daemon.request(route, {"name": "rq_drift"})[0] == 400
    cell.path.write_text("not TOML")
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.status()["alerts"].get("config_rejected", {}).get("active"))
    cell.configure()
    when = daemon.request(route, {"name": "config_rejected"})[1]["acknowledged"]
    assert when
    assert daemon.request(route, {"name": "config_rejected"})[1]["acknowledged"] == when
    assert (
        stored_status(load_config(cell.path))["alerts"]["config_rejected"]["acknowledged"] == when
    )
    with Subscriber(broker.port) as subscriber:
        wait_for(lambda: when in json.dumps(subscriber.payloads("alerts/config_rejected")))


def test_an_acknowledgement_outlasts_a_rewording_and_not_a_new_raising():
    board = Board({}, lambda name: None)
    board.post("rq_drift", 1, "2 % low")
    board.acknowledge("rq_drift", 2)
    board.post("rq_drift", 3, "3 % low")
    assert board.alerts["rq_drift"]["acknowledged"] == "1970-01-01T00:00:02.000Z"
    board.clear("rq_drift", 4)
    board.post("rq_drift", 5, "3 % low")
    assert board.alerts["rq_drift"]["acknowledged"] is None
