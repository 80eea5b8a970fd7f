"""What a config's channels can give, found by solving no samples at all."""

from dataclasses import dataclass

import numpy as np

from exhaustd.model.channel import Channel
from exhaustd.model.fields import (
    ALWAYS,
    COUNTER_DECLINED,
    COUNTER_FUEL,
    DOUBTED_CO2,
    RESULTS,
    WHERE_POSSIBLE,
    Field,
)
from exhaustd.model.position import POSITION
from exhaustd.model.quantities import AUX
from exhaustd.model.rig import Rig
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.solve import Solution


@dataclass(frozen=True)
class Outline:
    fields: dict[str, Field]
    """Of a sample. Some are there even if they can never have a value."""
    results: frozenset[str]
    """The results that can have a value."""
    co2_methods: list[str]
    """Those that can move the odometer, the preferred one first."""

    @property
    def valued(self) -> set[str]:
        """The results that can have a value, and the aligned inputs."""
        return {*self.results, *(name for name in self.fields if name not in RESULTS)}


def outline_of(rig: Rig) -> Outline:
    inference = FuelInference(rig) if rig.fuel_inferred else None
    solution = Solution(rig, dict.fromkeys(rig.channels, np.empty(0)), 0, inference)
    results = {*solution.columns, *([DOUBTED_CO2.name] if solution.co2_methods else [])}
    if rig.measures("fuel_total"):
        results |= {COUNTER_FUEL.name, COUNTER_DECLINED.name, DOUBTED_CO2.name}
    fields = (
        *(RESULTS[field.name] for field in ALWAYS),
        *map(_input_field, rig.channels),
        *(RESULTS[field.name] for field in WHERE_POSSIBLE if field.name in results),
    )
    counter = ["counter"] if rig.measures("fuel_total") else []
    return Outline(
        {field.name: field for field in fields},
        frozenset(results),
        solution.co2_methods + counter,
    )


def _input_field(channel: Channel) -> Field:
    basis = f", {channel.basis}" if channel.basis else ""
    meaning = f"{channel.about.meaning}{basis}, as read by {channel.label}"
    assert channel.field not in RESULTS
    metric = None if channel.quantity == AUX else f"input_{channel.key}"
    # Seven digits of a longitude are 10 m. Being exact also keeps position out of points' means.
    exact = channel.quantity in ("fuel_total", *POSITION)
    return Field(channel.field, channel.field_unit, meaning, metric, exact=exact, charted=not exact)
