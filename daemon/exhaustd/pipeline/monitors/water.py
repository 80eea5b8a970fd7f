"""Water that is assumed and not measured: what it does to RQ, and where it can be by now.

More of it dilutes the readings, which looks just like an error of the O2 zero. But it has bounds,
and only a little of it can come at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.chemistry.numbers import Numbers
from exhaustd.model.channel import Channel
from exhaustd.model.rig import Rig

_MOST_PER_S = 0.004 / 3600
_O2_PER_INERT = AIR_O2_PLUS_CO2 / (1 - AIR_O2_PLUS_CO2)
_SUDDEN = {"intake_h2o": 0.004, "dryer_h2o": 0.003}
_LEFT_TO_THE_LIMIT = 0.004


@dataclass(frozen=True)
class AssumedWater:
    quantity: Literal["intake_h2o", "dryer_h2o"]
    dilutes: tuple[Channel, ...]
    """Of CO2 and O2, those whose dry value rests on it."""
    swing: float
    """How far it may go either way, in mol/mol."""
    sensors: tuple[Channel, ...]
    """While one of these reads, it is not assumed after all."""

    def effect(self, co2: Numbers, o2: Numbers, carbon: Numbers, rq: Numbers) -> Numbers:
        """The rise of `o2_excess` for each mol/mol of it. Gases are dry."""
        each = {"co2": co2 * (1 + rq * _O2_PER_INERT), "o2": o2 * rq * (1 + _O2_PER_INERT)}
        return sum(each[channel.quantity] for channel in self.dilutes) / carbon


def assumed_waters(rig: Rig, co2: Channel, o2: Channel) -> list[AssumedWater]:
    air = ["intake_h2o", "dewpoint", "humidity"]
    if rig.sampling == "dilute":
        air = ["dilution_h2o", *([] if "dilution_h2o" in rig.assumptions else air)]
    waters = [
        AssumedWater(
            "intake_h2o",
            tuple(channel for channel in (co2, o2) if channel.basis == "wet"),
            rig.drift.intake_h2o_swing_mmol_mol / 1000,
            tuple(channel for quantity in air for channel in rig.sources(quantity)),
        ),
        AssumedWater(
            "dryer_h2o",
            tuple(channel for channel in (co2, o2) if channel.basis != "wet"),
            rig.drift.dryer_h2o_swing_mmol_mol / 1000,
            tuple(rig.sources("dryer_h2o")),
        ),
    ]
    return [water for water in waters if water.dilutes and water.swing]


def costs(rig: Rig) -> Iterator[str]:
    """What the allowance for each water costs, in words."""
    co2, o2 = rig.first_source("co2"), rig.first_source("o2")
    if not co2 or not o2:
        return
    rq = float(rig.fuel.composition.rq)
    stoichiometric = rq * _O2_PER_INERT / (1 + rq * _O2_PER_INERT)
    for water in assumed_waters(rig, co2, o2):
        if water.sensors:
            continue
        percents = []
        for share in (1, 1 / 3):
            carbon, left = share * stoichiometric, (1 - share) * AIR_O2_PLUS_CO2
            percents.append(100 * water.swing * water.effect(carbon, left, carbon, rq))
        cure = "a humidity or dewpoint" if water.quantity == "intake_h2o" else "a dryer_h2o"
        yield (
            f"{water.quantity} is not measured, so rq_drift allows it to swing by "
            f"{1000 * water.swing:g} mmol/mol. That can hide a slow drift of RQ by "
            f"{percents[0]:.1f} % at lambda 1, and {percents[1]:.1f} % at about lambda 3. Add "
            f"{cure} channel, or set [drift] {water.quantity}_swing_mmol_mol."
        )


class WaterRange:
    """How far one water may have moved since the baseline was learned, in mol/mol."""

    def __init__(self, water: AssumedWater) -> None:
        self.water = water
        self.set(0.0, 0.0)

    def set(self, low: float, high: float) -> None:
        swing, sudden = self.water.swing, _SUDDEN[self.water.quantity]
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
