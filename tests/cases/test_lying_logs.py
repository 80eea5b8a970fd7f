"""Logs whose marks for no value, or false counts, look like any other number."""

from pathlib import Path

import pytest

from support.commissioning import command_json

RIGHT = {
    "campbell-7999": {"fuel_g": 59.0, "uncovered_s": 1},
    "counter-zero-counted-as-covered": {"fuel_g": 2 * 835, "uncovered_s": 80},
    "counter-zero-then-back": {"fuel_g": 1.2 * 835},
    "decoded-j1939-not-available": {"fuel_g": 58 * 5 * 0.835, "distance_km": 0.4},
}


@pytest.mark.parametrize("case", RIGHT)
def test_a_case_gives_its_right_totals(case):
    summary = command_json("replay", Path(__file__).parent / case / "config.toml")
    assert {name: summary[name] for name in RIGHT[case]} == pytest.approx(RIGHT[case], rel=1e-3)
