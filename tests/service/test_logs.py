import asyncio
import logging
import os
import subprocess
import sys
from types import SimpleNamespace

from exhaustd.instruments.virtual_time import VirtualLoop, closing_loop
from exhaustd.system import logs
from exhaustd.system.logs import QuietLog

_LOG = (
    "import logging; from exhaustd.system.logs import log_to_stderr; log_to_stderr();"
    "log = logging.getLogger('exhaustd'); log.info('up'); log.warning('two\\nlines')"
)


def test_journald_gets_a_level_on_every_line_and_no_time(tmp_path):
    with (tmp_path / "journal").open("w+") as journal:
        stream = os.fstat(journal.fileno())
        environment = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        subprocess.run([sys.executable, "-c", _LOG], stderr=journal, env=environment, check=True)
    assert (tmp_path / "journal").read_text() == "<6>up\n<4>two\n<4>lines\n"


def test_a_flapping_fault_cannot_flood_the_log(caplog):
    log = QuietLog("bench")
    with caplog.at_level(logging.INFO, "exhaustd"):
        for number in range(1000):
            log.warning(f"failure {number}")
            log.info("reading")
    assert len(caplog.records) == 6


def said(caplog):
    return [record.getMessage().partition(" (")[0] for record in caplog.records]


def test_every_outage_is_logged_however_many_came_before(caplog, monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(logs, "time", clock)
    log = QuietLog("ecu")
    with caplog.at_level(logging.INFO, "exhaustd"):
        for _ in range(10):
            for message in ("link down", "cannot open", "cannot open"):
                log.warning(message)
                clock.now_s += 1
            log.info("reading")
            clock.now_s += 8
    assert said(caplog) == ["ecu: link down", "ecu: cannot open", "ecu: reading"] * 10


def test_the_log_catches_up_on_what_it_held_back(caplog):
    async def flap():
        log = QuietLog("bench")
        for number in range(10):
            log.info("reading")
            log.warning(f"failure {number}")
        await asyncio.sleep(61)

    with caplog.at_level(logging.INFO, "exhaustd"), closing_loop(VirtualLoop()) as loop:
        loop.run_until_complete(flap())
    assert said(caplog)[5:] == ["bench: failure 2", "bench: reading", "bench: failure 9"]
    assert "12 earlier lines held back" in caplog.text
