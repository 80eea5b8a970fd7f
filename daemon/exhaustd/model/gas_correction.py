"""What an analyzer read of its bottles, and so how to correct its other readings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

from exhaustd.model.channel import Channel

WRONG_BOTTLE = 0.1
"""A reading that has moved by this share of the span gas is taken for the bottle's fault."""
MAIN_GASES = ("co2", "o2", "h2o")
"""Their analyzers are the quiet ones, and the drift alarm watches them."""


class GasCorrection(NamedTuple):
    """From a driver's number to mol/mol. It takes the place of the channel's unit, scale and
    offset, so that an error which is put right there too is not corrected twice."""

    factor: float
    offset: float


GasCorrections: TypeAlias = Mapping[str, GasCorrection]
"""By the channel's label."""


@dataclass(frozen=True)
class Response:
    """An analyzer's readings of its two bottles, in mol/mol."""

    zero_gas: float
    span_gas: float
    zero: float
    span: float

    @classmethod
    def ideal(cls, channel: Channel) -> "Response":
        zero_gas, span_gas = channel.zero_gas or 0.0, channel.span_gas or 1.0
        return cls(zero_gas, span_gas, zero_gas, span_gas)

    @property
    def slope(self) -> float:
        return (self.span - self.zero) / (self.span_gas - self.zero_gas)

    def corrected(self, reading: float) -> float:
        return self.zero_gas + (reading - self.zero) / self.slope

    def correction(self, channel: Channel) -> GasCorrection:
        conversion = channel.conversion
        return GasCorrection(conversion.factor / self.slope, self.corrected(conversion.offset))

    def to_bottles_of(self, other: "Response") -> "Response":
        """What the same analyzer would have read of other bottles."""
        zero, span = (
            self.zero + (gas - self.zero_gas) * self.slope
            for gas in (other.zero_gas, other.span_gas)
        )
        return replace(other, zero=zero, span=span)

    def halfway_to(self, later: "Response") -> "Response":
        """Its correction is Eq. 1065.672-1."""
        own = self.to_bottles_of(later)
        return replace(later, zero=(own.zero + later.zero) / 2, span=(own.span + later.span) / 2)

    def errors(self, corrected_by: "Response | None" = None) -> tuple[float, float]:
        """Of the zero, as a share of the span gas, and of the slope."""
        zero = corrected_by.corrected(self.zero) if corrected_by else self.zero
        slope = self.slope / (corrected_by.slope if corrected_by else 1)
        return (zero - self.zero_gas) / self.span_gas, slope - 1


def scale_of(channel: Channel) -> str:
    """A response holds only while this stays the same."""
    conversion = channel.conversion
    parts = (channel.quantity, channel.source, channel.decoding, conversion.factor)
    return " ".join(map(str, (*parts, conversion.offset)))
