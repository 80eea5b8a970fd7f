"""The faults that move a quotient: how to undo each, and what to tell the engineer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from exhaustd.chemistry import FUELS, Air, Fuel, mix_fuels
from exhaustd.chemistry.numbers import Floats, floats
from exhaustd.model.channel import Channel
from exhaustd.pipeline.monitors.quotient import Quotient, Reading
from exhaustd.pipeline.monitors.water import AssumedWater, assumed_waters


@dataclass(frozen=True)
class Cause:
    name: str
    sizes: Floats
    """The sizes to try."""
    usual_size: float
    """One standard deviation. A fit that needs many of them is no explanation."""
    undo: Callable[[Reading, Floats], Reading]
    describe: Callable[[float], str]
    cure: str


def _either_way(largest: float) -> Floats:
    """Closely spaced near zero, and a tenth of themselves apart beyond."""
    return floats(largest * np.sinh(np.linspace(-4, 4, 81)) / np.sinh(4))


def _change(reading: Reading, gas: str, **changes: Floats | float) -> Reading:
    changed = replace(reading.of(gas), **changes)
    return reading._replace(o2=changed) if gas == "o2" else reading._replace(product=changed)


def _analyzer_causes(channel: Channel, usual_zero: float) -> Iterator[Cause]:
    gas, name = channel.quantity, "water" if channel.quantity == "h2o" else channel.quantity.upper()
    article = "an" if gas == "o2" else "a"
    yield Cause(
        f"{gas}_span",
        _either_way(0.6),
        0.1,
        lambda read, size: _change(read, gas, value=read.of(gas).value / (1 + size)),
        lambda size: f"{article} {name} span error of {100 * size:+.1f} %",
        f"span {channel.label}" + " after checking its line for cold spots" * (gas == "h2o"),
    )
    yield Cause(
        f"{gas}_zero",
        _either_way(0.05),
        usual_zero,
        lambda read, size: _change(read, gas, value=read.of(gas).value - size),
        lambda size: f"{article} {name} zero error of {100 * size:+.2f} points",
        f"zero {channel.label}",
    )


def _basis_cause(channels: list[Channel], dryer_h2o: float) -> Cause:
    def undo(reading: Reading, _: Floats) -> Reading:
        for channel in channels:
            other_limit = dryer_h2o if channel.basis == "wet" else 1.0
            reading = _change(reading, channel.quantity, h2o_limit=other_limit)
        return reading

    labels = " and ".join(channel.label for channel in channels)
    really = " and ".join(dict.fromkeys("dry" if c.basis == "wet" else "wet" for c in channels))
    return Cause(
        "wet_dry",
        np.ones(1),
        math.inf if len(channels) > 1 else 0.45,  # analyzers mostly share a line, and so a basis
        undo,
        lambda _: f"wet and dry mixed up ({labels} reading {really})",
        f"check the dryer and the basis of {labels}",
    )


def _fuel_causes(fuel: Fuel) -> Iterator[Cause]:
    cure = "correct [fuel] if the fuel has changed"
    steps = _either_way(3.0)
    yield Cause(
        "fuel",
        steps[fuel.alpha + steps > 0],
        0.7,
        lambda read, size: read._replace(fuel=replace(fuel, alpha=fuel.alpha + size)),
        lambda size: f"a different fuel (H/C {fuel.alpha + size:.2f}, not {fuel.alpha:.2f})",
        cure,
    )
    # Alcohol moves RQ little and the carbon in a gram of fuel much.
    yield Cause(
        "fuel",
        np.linspace(0, 1, 41),
        0.7,
        lambda read, size: read._replace(fuel=mix_fuels([(fuel, 1 - size), (FUELS["e100"], size)])),
        lambda size: f"a different fuel (about {100 * size:.0f} % more ethanol)",
        cure,
    )


def _blend_cause() -> Cause:
    def undo(reading: Reading, size: Floats) -> Reading:
        return reading._replace(fuel=replace(reading.fuel, alpha=reading.fuel.alpha * (1 + size)))

    return Cause(
        "fuel",
        _either_way(0.8),
        0.1,
        undo,
        lambda size: f"a different blend ({100 * size:+.0f} % of hydrogen per carbon)",
        "check the fuels' compositions and their meters",
    )


def water_cause(water: AssumedWater) -> Cause:
    """For a change beyond what the limit allows for."""
    if water.quantity == "intake_h2o":
        return Cause(
            "humidity",
            _either_way(0.04),
            0.012,
            lambda read, size: read._replace(air=Air(read.air.h2o + size, read.air.co2_dry)),
            lambda size: f"a change of the air's water by {1000 * size:+.0f} mmol/mol",
            "measure the air's humidity",
        )

    def undo(reading: Reading, size: Floats) -> Reading:
        for channel in water.dilutes:
            limit = np.maximum(reading.of(channel.quantity).h2o_limit + size, 0)
            reading = _change(reading, channel.quantity, h2o_limit=limit)
        return reading

    return Cause(
        "dryer",
        _either_way(0.04),
        0.007,
        undo,
        lambda size: f"a change of the water behind the dryer by {1000 * size:+.0f} mmol/mol",
        "check the chiller's temperature",
    )


def all_causes(quotient: Quotient) -> list[Cause]:
    """A cause that can come about in several ways is listed once for each."""
    rig, product, o2 = quotient.rig, quotient.product, quotient.o2
    causes = [*_analyzer_causes(product, usual_zero=0.005)] if product else []
    causes += _analyzer_causes(o2, usual_zero=0.01)
    mixed_up = [[product, o2], [product], [o2]] if product and product.quantity == "co2" else [[o2]]
    causes += [_basis_cause(channels, rig.assumptions["dryer_h2o"].value) for channels in mixed_up]
    if not rig.low_carbon:
        causes += _fuel_causes(rig.fuel.composition)
    elif any(fuel.composition.carbon for fuel in rig.fuels.values()):
        causes.append(_blend_cause())
    return causes + [water_cause(water) for water in assumed_waters(quotient) if not water.sensors]
