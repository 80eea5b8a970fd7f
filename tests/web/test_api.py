import socket
from contextlib import ExitStack
from unittest.mock import Mock

import pytest
from aiohttp.test_utils import make_mocked_request

from exhaustd.web.access import refusal
from exhaustd.web.api import COMMANDS, QUESTIONS
from exhaustd.web.server import MOST_CLIENTS, MOST_REQUEST_BYTES
from support.cells import quick_cell
from support.processes import PATIENCE_S, exhaustd, wait_for

TOKEN = "t0ken-Zr4"
RESET = "/api/v1/baseline/reset"


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    with quick_cell(tmp_path_factory.mktemp("cell")) as cell:
        (cell.folder / "token").write_text(TOKEN)
        cell.configure(http=cell.table["http"] | {"token_file": "token"})
        yield cell


@pytest.fixture(scope="module")
def daemon(cell):
    with cell.daemon() as daemon:
        wait_for(lambda: daemon.status()["totals"]["samples"])
        yield daemon
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.log
        assert TOKEN not in daemon.log


def connect(daemon):
    return socket.create_connection(("127.0.0.1", daemon.port), PATIENCE_S)


@pytest.mark.parametrize("path", QUESTIONS)
def test_questions_need_no_token_and_show_none(daemon, path):
    if "{trip}" in path:
        daemon.request("/api/v1/trips/start", {})
    status, answer = daemon.request(path.format(trip=1), headers={"X-Forwarded-For": "192.0.2.1"})
    assert status == 200
    assert TOKEN not in str(answer)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:9655", "Origin": "http://localhost:9655"}, 200),
        ({"Origin": "https://example.com"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "example.com:9655", "Origin": "http://example.com:9655"}, 401),
        ({"X-Forwarded-For": "192.0.2.1"}, 401),
        ({"X-Forwarded-For": "192.0.2.1", "Authorization": f"Bearer {TOKEN}"}, 200),
        ({"Authorization": "Bearer wr\xf6ng"}, 401),
    ],
)
def test_who_may_change_state(daemon, headers, status):
    assert daemon.request(RESET, {}, headers)[0] == status


@pytest.mark.parametrize("path", COMMANDS)
def test_every_command_is_guarded(daemon, path):
    assert daemon.request(path, {}, {"Origin": "https://example.com"})[0] == 403


@pytest.mark.parametrize(
    ("peer", "token", "status"),
    [("192.0.2.1", None, 403), ("192.0.2.1", TOKEN, 401), ("::ffff:127.0.0.1", TOKEN, None)],
)
def test_another_host_cannot_pass_for_this_one(peer, token, status):
    transport = Mock(get_extra_info=lambda name: (peer, 1) if name == "peername" else None)
    request = make_mocked_request("POST", RESET, {"Host": "127.0.0.1"}, transport=transport)
    assert (refusal(request, token) or [None])[0] == status


def test_bad_requests_get_an_answer_in_words(daemon):
    assert daemon.request(RESET)[0] == 405
    assert daemon.request(RESET, "x" * MOST_REQUEST_BYTES)[0] == 413
    assert daemon.request(RESET, []) == (400, {"error": "Send a JSON object."})
    for body in ({"gas": ["zero"]}, {"gas": "zero", "instrument": {}}, {"gaz": 1}):
        assert daemon.request("/api/v1/calibration", body)[0] == 400
    assert "Configure [mqtt]" in daemon.request("/api/v1/history/resend", {})[1]["error"]
    for garbage in (b"\x16\x03\x01\x00\r\n\r\n", b"GET / HTTP/1.1\r\nX: " + b"x" * 9000):
        with connect(daemon) as client:
            client.sendall(garbage)
            assert b" 400 " in client.recv(100)


def test_idle_and_slow_clients_are_limited_and_lock_nobody_out(daemon):
    with ExitStack() as stack:
        oldest = stack.enter_context(connect(daemon))
        for number in range(2 * MOST_CLIENTS):
            client = stack.enter_context(connect(daemon))
            half = f"POST {RESET} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{{"
            client.sendall(half.encode() if number % 2 else b"GET /met")
            if number % 16 == 0:
                assert daemon.request("/healthz")[0] == 200
        never_reads = stack.enter_context(connect(daemon))
        never_reads.sendall(b"GET /api/v1/schema HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        assert oldest.recv(1) == b""
        samples = daemon.metrics()["exhaustd_samples_total"]
        wait_for(lambda: daemon.metrics()["exhaustd_samples_total"] > samples + 3)


def test_an_address_in_use_is_refused_in_words(cell, daemon):
    other = cell.folder / "other.toml"
    other.write_text(cell.path.read_text().replace('/state"', '/other"'))
    done = exhaustd("run", other)
    assert (done.returncode, "Cannot listen on" in done.stderr) == (1, True)
