"""`align --write`, and the lines that `align` prints, in each layout of a config."""

import tomllib
from pathlib import Path

import pytest

from exhaustd.commissioning.writing_delays import config_lines, with_delays, write_delays
from exhaustd.config import Source

EXAMPLE = (Path(__file__).parents[2] / "config" / "test-cell.toml").read_text()
DELAYS_S = {("bench", "o2"): 1.5, ("meter", "fuel_flow"): -0.5, ("ecu", "air_flow"): 0.2}


def test_the_example_config_changes_in_its_delays_alone(tmp_path):
    (path := tmp_path / "cell.toml").write_text(EXAMPLE, newline="\r\n")
    path.chmod(0o640)
    (link := tmp_path / "link.toml").symlink_to(path)
    printed = list(config_lines(Source.read(path), DELAYS_S))
    write_delays(link, DELAYS_S)
    expected = (
        EXAMPLE.replace("delay_s = 5.0", "delay_s = 1.5")
        .replace("channels.fuel_flow]\n", "channels.fuel_flow]\ndelay_s = -0.5\n")
        .replace('"SPN 132" }', '"SPN 132", delay_s = 0.2 }')
    )
    assert path.read_bytes() == expected.replace("\n", "\r\n").encode()
    assert path.stat().st_mode & 0o777 == 0o640
    assert len(printed) == 6
    assert set(printed) <= set(expected.split("\n"))


@pytest.mark.parametrize(
    "text",
    [
        '[instruments.a]\nprofile = "x" # delay_s = 9\n',
        '[instruments.a]\nchannels.co2.unit = "%"\nchannels.o2.delay_s = 9\n',
        "[instruments.a]\nchannels = { o2 = { delay_s = 9 }, co2 = {} }",
        'instruments.a = { profile = "x" }',
        "[instruments.a.channels.o2]\ndelay_s = 9\n[instruments.a.channels.co2]\n'delay_s'=1_0",
    ],
)
def test_any_layout(text):
    edited = with_delays(Source(Path(), text), {("a", "co2"): 2.5})
    assert tomllib.loads(edited)["instruments"]["a"]["channels"]["co2"]["delay_s"] == 2.5
    assert edited.count("delay_s = 9") == text.count("delay_s = 9")
