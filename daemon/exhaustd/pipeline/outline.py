"""What a config's channels can give, found by solving no samples at all."""

from dataclasses import dataclass

import numpy as np

from exhaustd.config import Channel, Config
from exhaustd.model.fields import ALWAYS, RESULTS, WHERE_POSSIBLE, Field
from exhaustd.model.quantities import QUANTITIES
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


def outline_of(config: Config) -> Outline:
    inference = FuelInference(config) if config.fuel_inferred else None
    solution = Solution(config, dict.fromkeys(config.channels, np.empty(0)), 0, inference)
    fields = (
        *ALWAYS,
        *map(_input_field, config.channels),
        *(field for field in WHERE_POSSIBLE if field.name in solution.columns),
    )
    counter = ["counter"] if config.measures("fuel_total") else []
    return Outline(
        {field.name: field for field in fields},
        frozenset(solution.columns),
        solution.co2_methods + counter,
    )


def _input_field(channel: Channel) -> Field:
    basis = f", {channel.basis}" if channel.basis else ""
    meaning = f"{QUANTITIES[channel.quantity].meaning}{basis}, as read by {channel.label}"
    assert channel.field not in RESULTS
    unit = channel.conversion.dimension.value.strip("1")
    is_counter = channel.quantity == "fuel_total"
    return Field(channel.field, unit, meaning, f"input_{channel.key}", exact=is_counter)
