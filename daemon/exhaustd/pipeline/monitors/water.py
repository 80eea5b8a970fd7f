"""Water that is assumed and not measured: which it is, and where it can be by now.

More of it dilutes the readings, which looks just like an error of the O2 zero. But it has bounds,
and only a little of it can come at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from exhaustd.model.channel import Channel
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.quotient import Quotient, quotient_of

_MOST_PER_S = 0.004 / 3600
_SUDDEN_INTAKE_H2O, _SUDDEN_DRYER_H2O = 0.004, 0.003
_LEFT_TO_THE_LIMIT = 0.004


@dataclass(frozen=True)
class AssumedWater:
    quantity: Literal["intake_h2o", "dryer_h2o"]
    dilutes: tuple[Channel, ...]
    """The analyzers whose part in the quotient rests on it."""
    swing: float
    """How far it may go either way, in mol/mol."""
    sudden: float
    """How far it may go at once."""
    sensors: tuple[Channel, ...]
    """While one of these reads, it is not assumed after all."""


def assumed_waters(quotient: Quotient) -> list[AssumedWater]:
    rig, air = quotient.rig, ["intake_h2o", "dewpoint", "humidity"]
    if rig.sampling == "dilute":
        air = ["dilution_h2o", *([] if "dilution_h2o" in rig.assumptions else air)]
    waters = [
        AssumedWater(
            "intake_h2o",
            quotient.diluted_by("intake_h2o"),
            rig.drift.intake_h2o_swing_mmol_mol / 1000,
            _SUDDEN_INTAKE_H2O / (2 if quotient.follows_humidity else 1),
            tuple(channel for quantity in air for channel in rig.sources(quantity)),
        ),
        AssumedWater(
            "dryer_h2o",
            quotient.diluted_by("dryer_h2o"),
            rig.drift.dryer_h2o_swing_mmol_mol / 1000,
            _SUDDEN_DRYER_H2O,
            tuple(rig.sources("dryer_h2o")),
        ),
    ]
    waters = [water for water in waters if water.dilutes and water.swing]
    if quotient.follows_humidity and waters and not waters[0].sensors:
        return waters[:1]  # the air's allowance covers the dryer, which does a quarter as much
    return waters


def costs(rig: Rig) -> Iterator[str]:
    """What the allowance for each water costs, in words."""
    quotient = quotient_of(rig)
    if not quotient or not quotient.product:
        return
    for water in assumed_waters(quotient):
        if water.sensors:
            continue
        percents = [
            100 * water.swing * quotient.water_effect(water.quantity, *quotient.typical_gases(phi))
            for phi in (1, 1 / 3)
        ]
        cure = "a humidity or dewpoint" if water.quantity == "intake_h2o" else "a dryer_h2o"
        yield (
            f"{water.quantity} is not measured, so {quotient.alert}_drift allows it to swing by "
            f"{1000 * water.swing:g} mmol/mol. That can hide a slow drift of {quotient.name} by "
            f"{percents[0]:.1f} % at lambda 1, and {percents[1]:.1f} % at about lambda 3. Add "
            f"{cure} channel, or set [drift] {water.quantity}_swing_mmol_mol."
        )


class WaterRange:
    """How far one water may have moved since the baseline was learned, in mol/mol."""

    def __init__(self, water: AssumedWater) -> None:
        self.water = water
        self.set(0.0, 0.0)

    def set(self, low: float, high: float) -> None:
        swing, sudden = self.water.swing, self.water.sudden
        self.low, self.high = low, high = max(low, -swing), min(high, swing)
        self.likeliest = middle = (low + high) / 2
        # The limit stays put for a small change, so that a creep cannot take it along.
        self.centre = middle - min(max(middle, -_LEFT_TO_THE_LIMIT), _LEFT_TO_THE_LIMIT)
        self.above = min(high + sudden, swing) - self.centre
        self.below = self.centre - max(low - sudden, -swing)

    def wait(self, duration_s: float) -> None:
        self.set(self.low - _MOST_PER_S * duration_s, self.high + _MOST_PER_S * duration_s)

    def narrow(self, seen: float, error: float) -> None:
        """What lies outside the range cannot be water, and only draws the range to its edge."""
        low, high = self.low, self.high
        self.set(min(max(seen - error, low), high), max(min(seen + error, high), low))
