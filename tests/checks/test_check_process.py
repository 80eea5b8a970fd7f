"""A real daemon, its command line, and a bench on a pty."""

import signal

import pytest

from exhaustd.config import load_config
from exhaustd.instruments import InputError
from support.cells import CONFIG, Cell
from support.processes import exhaustd, exhaustd_json, wait_for

CHECKED = (
    CONFIG.replace('driver = "ak"', 'driver = "ak"\ncontrol = true')
    .replace('"AKON K1",', '"AKON K1", span_gas = 15, flush_s = 0.5,')
    .replace('"AKON K2",', '"AKON K2", span_gas = 20, flush_s = 0.5,')
)


def test_a_check_from_the_command_line_and_signals_in_the_middle_of_one(tmp_path):
    with Cell(tmp_path, CHECKED, speed=10, calibration={"settle_s": 1, "correct": True}) as cell:
        flowing, switch = {}, cell.rig.switch_gas
        cell.rig.switch_gas = lambda gases, t_s: (flowing.update(gases), switch(gases, t_s))

        def interrupt(daemon, how):
            daemon.request("/api/v1/calibration/run", {})
            wait_for(lambda: any(flowing.values()), "zero gas")
            daemon.stop(how)

        with cell.daemon() as daemon:
            result = exhaustd_json("calibration", "run", cell.path)
            assert result["channels"]["co2"]["span_percent"] == pytest.approx(0, abs=1)
            assert flowing
            assert not any(flowing.values())
            assert "A zero and span on request" in exhaustd("status", cell.path).stdout
            interrupt(daemon, signal.SIGKILL)
        assert any(flowing.values())
        with cell.daemon() as daemon:
            wait_for(lambda: not any(flowing.values()), "sample gas")
            interrupt(daemon, signal.SIGTERM)
        assert not any(flowing.values())
        assert len(exhaustd_json("calibration", "list", cell.path)) == 4


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (CONFIG, "every_s = 3600", "control = true"),
        (CONFIG, "on_drift = true", "control = true"),
        (CHECKED, "timeout_s = 10", "no check could pass"),
    ],
)
def test_checks_that_could_never_run_are_refused(tmp_path, text, keys, words):
    (path := tmp_path / "cell.toml").write_text(f"{text}\n[calibration]\n{keys}\n")
    with pytest.raises(InputError, match=words):
        load_config(path)
