"""One source of one quantity, with all that is needed to use its readings."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from exhaustd.chemistry import MOLAR_MASS_G_MOL, h2o_from_humidity_ratio
from exhaustd.chemistry.numbers import Floats, Numbers
from exhaustd.model.quantities import ALL_QUANTITIES, AUX, Kind, Quantity
from exhaustd.model.units import Dimension, convert

MAIN_FUEL = ""
"""The name under which `[fuel]` stands among the fuels."""

_MOST_OVER_RANGE = 2


@dataclass(frozen=True)
class Conversion:
    """From a driver's readings to the unit that the pipeline computes in."""

    dimension: Dimension
    """Of the result. Volumes have become masses or moles, and water a mole fraction."""
    factor: float
    offset: float
    from_humidity_ratio: bool = False

    def apply(self, reading: Numbers) -> Numbers:
        value = reading * self.factor + self.offset
        return h2o_from_humidity_ratio(value) if self.from_humidity_ratio else value

    def undo(self, value: Numbers) -> Numbers:
        if self.from_humidity_ratio:
            value = value / (1 - value) * MOLAR_MASS_G_MOL["H2O"] / MOLAR_MASS_G_MOL["air"]
        return (value - self.offset) / self.factor


@dataclass(frozen=True)
class Channel:
    """Its levels are in `conversion.dimension`'s own unit."""

    instrument: str
    name: str
    quantity: str
    """One of `ALL_QUANTITIES`, so it includes the location."""
    unit: str
    conversion: Conversion
    basis: Literal["wet", "dry"] | None = None
    delay_s: float = 0.0
    max_age_s: float | None = None
    flush_s: float = 0.0
    priority: int | None = None
    fuel: str = MAIN_FUEL
    cutoff: float = 0.0
    full_scale: float | None = None
    zero_gas: float | None = None
    span_gas: float | None = None
    rank: int = 1
    """1 for the quantity's first source, 2 for the one that stands in for it, and so on."""
    driver: str = ""
    source: str = ""
    decoding: str = ""
    """The driver's own keys for this channel, as JSON. They act before a reading is recorded."""
    unit_follows: bool = False
    """Whether the instrument states its unit, and the driver converts from that to `unit`."""
    accuracy: float | None = None
    zero_accuracy: float | None = None
    """95 % bounds, as a share of the reading and as an offset. None takes the default."""
    no_value: tuple[float, ...] = ()
    """Numbers of the driver's that stand for no value."""
    hold_out: bool = True
    """Whether readings may be held out as implausible."""
    left_out: bool = False
    """By an amendment."""

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Channel":
        conversion = plain["conversion"] | {
            "dimension": Dimension(plain["conversion"]["dimension"])
        }
        no_value = tuple(plain.get("no_value", ()))
        return cls(**{**plain, "conversion": Conversion(**conversion), "no_value": no_value})

    def __hash__(self) -> int:  # a key in every block, so cheaper than a hash of each field
        return hash(self.name)

    @property
    def label(self) -> str:
        return f"{self.instrument}.{self.name}"

    @property
    def about(self) -> Quantity:
        return ALL_QUANTITIES[self.quantity]

    @property
    def is_gas(self) -> bool:
        return self.about.kind is Kind.GAS

    @property
    def config_key(self) -> tuple[str, ...]:
        return "instruments", self.instrument, "channels", self.name

    @property
    def over_range_from(self) -> float | None:
        """A hair below `full_scale`, since converting a reading that is there can round it down."""
        return None if self.full_scale is None else self.full_scale * (1 - 1e-9)

    @property
    def possible(self) -> tuple[float, float]:
        """The bounds that no working instrument reads beyond."""
        lowest, highest = self.about.possible
        most = _MOST_OVER_RANGE * (self.full_scale or math.inf)
        return max(lowest, -most), min(highest, most)

    def show(self, value: float) -> str:
        """A value of the pipeline's, as the instrument shows it."""
        return f"{self.conversion.undo(value):.4g} {self.unit}"

    @cached_property
    def key(self) -> str:
        """Starts the channel's field and flags: "co2", "fuel_flow_lpg", "aux_oil"."""
        parts = (
            self.quantity,
            self.name if self.quantity == AUX else self.fuel,
            str(self.rank) if self.rank > 1 else "",
        )
        return "_".join(filter(None, parts))

    @property
    def field_unit(self) -> str:
        return self.unit if self.quantity == AUX else self.conversion.dimension.value.strip("1")

    @cached_property
    def field(self) -> str:
        """The name of its aligned value in a sample."""
        if self.is_gas:
            return f"{self.key}_measured_mol_mol"
        if self.quantity == "humidity":
            return f"{self.key}_fraction"
        if self.conversion.dimension is Dimension.NUMBER:
            return self.key
        return f"{self.key}_{self.conversion.dimension.value.lower().replace('/', '_')}"


class Conversions:
    """Every channel's conversion at once, for a table with a row for each."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._factors = np.array([[channel.conversion.factor] for channel in channels])
        self._offsets = np.array([[channel.conversion.offset] for channel in channels])
        self._curved = {
            n: c.conversion for n, c in enumerate(channels) if c.conversion.from_humidity_ratio
        }

    def apply(self, shown: Floats) -> Floats:
        values: Floats = shown * self._factors + self._offsets
        for row, conversion in self._curved.items():
            with np.errstate(all="ignore"):
                values[..., row, :] = conversion.apply(shown[..., row, :])
        return values

    def undo(self, values: Floats) -> Floats:
        shown: Floats = (values - self._offsets) / self._factors
        for row, conversion in self._curved.items():
            shown[row] = conversion.undo(values[row])
        return shown


def match_channels(old: Sequence[Channel], new: Sequence[Channel]) -> dict[Channel, Channel]:
    """For each new channel, the old one that read the same thing. None serves twice."""
    likenesses: list[Callable[[Channel], object]] = [
        lambda c: (c.label, c.driver, c.source),
        lambda c: (c.instrument, c.driver, c.source, c.decoding),
        lambda c: c.label,
        lambda c: c.key,
    ]
    matched: dict[Channel, Channel] = {}
    for likeness in likenesses:
        taken = set(matched.values())
        free = {likeness(channel): channel for channel in old if channel not in taken}
        for channel in new:
            if channel not in matched and likeness(channel) in free:
                matched[channel] = free.pop(likeness(channel))
    return matched


def is_same_source(new: Channel, old: Channel) -> bool:
    return (new.driver, new.source) == (old.driver, old.source)


def as_shown_to(new: Channel, old: Channel, shown: Numbers) -> Numbers:
    """A number that `old` was shown, as `new` would have been shown it."""
    if not is_same_source(new, old) and new.conversion != old.conversion:
        # Another instrument's unit and scale say nothing of this one's numbers.
        alike = new.conversion.dimension is old.conversion.dimension
        return new.conversion.undo(old.conversion.apply(shown)) if alike else shown * math.nan
    if old.unit_follows and new.unit != old.unit:
        try:
            zero, one = (convert(number, old.unit, new.unit) for number in (0, 1))
        except ValueError:
            return shown * math.nan
        return zero + shown * (one - zero)
    return shown
