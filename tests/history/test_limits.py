"""Small inputs that would take long or much memory."""

import pytest

from exhaustd.config import load_config
from exhaustd.history.replay import Replay
from exhaustd.instruments.captures.files import Capture
from exhaustd.system.errors import InputError

CONFIG = """
fuel.preset = "diesel"
[instruments.log]
driver = "table"
file = "log.csv"
time = "t"
channels.fuel_flow = { source = "fuel", unit = "g/s" }
"""


def test_a_stamp_that_is_weeks_late_is_refused_before_its_gap_is_replayed(tmp_path):
    stamps_s = [*range(50), 29 * 86_400]
    (tmp_path / "log.csv").write_text("t,fuel\n" + "".join(f"{t},5\n" for t in stamps_s))
    (tmp_path / "log.toml").write_text(CONFIG)
    replay = Replay(load_config(tmp_path / "log.toml"))
    with pytest.raises(InputError, match=r"log.csv.* 29 days.*time stamp"):
        list(replay)
    assert replay.pipeline.next_seq < 1000


@pytest.mark.parametrize("part", ["a.", '"a" . ', "'a'."])
@pytest.mark.parametrize("form", ["{}z = 1", "[{}z]", "x = {{ {}z = 1 }}"])
def test_a_key_of_very_many_parts_is_refused(tmp_path, part, form):
    line, path = form.format(part * 10_000), tmp_path / "deep"
    path.write_text(f"# {'a.' * 100}\n{line}\n")
    with pytest.raises(InputError, match=r"deep:2.*over 16 parts"):
        load_config(path)
    path.write_text(f"# exhaustd capture 1\n{line}\n---\n")
    with pytest.raises(InputError, match="over 16 parts"):
        Capture.read(path)
