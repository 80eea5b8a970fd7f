import logging
import os
import subprocess
import sys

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
