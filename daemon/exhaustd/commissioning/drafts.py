"""An instrument's table before it is written: keys, comments, and blanks for the user."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import tomli_w

from exhaustd.config.blanks import BLANK
from exhaustd.config.text import toml_key
from exhaustd.instruments.contract import ChannelFacts
from exhaustd.model.quantities import ENGINE_OUT, QUANTITIES, Kind
from exhaustd.model.units import Dimension
from exhaustd.tables.columns import known_unit

_BASIS = '"dry" after a chiller or dryer, "wet" if the sample is read hot'
_OFFER = "The other columns. Remove the # to log one as it is, or give it its quantity too."
_THC_UNIT = '"ppmC1", "ppm propane" or "ppm hexane", as the analyzer counts them'


class Blank(NamedTuple):
    advice: str


@dataclass
class ChannelDraft:
    name: str
    keys: dict[str, Any] = field(default_factory=dict)
    """What is written."""
    known: dict[str, Any] = field(default_factory=dict)
    """What a profile or a protocol says already."""
    comments: list[str] = field(default_factory=list)
    is_used: bool = True
    """If not, it is written as a comment."""

    def get(self, key: str) -> Any:
        return self.keys.get(key, self.known.get(key))

    @property
    def quantity(self) -> str:
        return self.get("quantity") or self.name

    @classmethod
    def of(cls, quantity: str, *, is_engine_out: bool) -> "ChannelDraft":
        if not is_engine_out:
            return cls(quantity)
        return cls(ENGINE_OUT[quantity], {"quantity": quantity, "location": "engine_out"})

    @property
    def is_volume(self) -> bool:
        unit = known_unit(self.get("unit")) if isinstance(self.get("unit"), str) else None
        return unit is not None and unit.dimension in (Dimension.VOLUME, Dimension.VOLUME_FLOW)

    def leave_blanks(self, facts: ChannelFacts) -> None:
        """For each key that the channel needs and that nothing gives."""
        self.known |= {key: value for key, value in facts._asdict().items() if value}
        about, needed = QUANTITIES[self.quantity], {}
        if about.dimensions != (Dimension.NUMBER,):
            usual = f'what the values are in, such as "{about.example_unit}"'
            needed["unit"] = _THC_UNIT if self.quantity == "thc" else usual
        if about.kind is Kind.GAS:
            needed["basis"] = _BASIS
        if about.kind is Kind.GAS_FLOW and self.is_volume:
            needed["reference_temperature"] = 'that the volume refers to, such as "20 degC"'
            needed["reference_pressure"] = 'that the volume refers to, such as "101.325 kPa"'
        self.keys |= {key: Blank(advice) for key, advice in needed.items() if not self.get(key)}


@dataclass
class InstrumentDraft:
    name: str
    keys: dict[str, Any]
    channels: list[ChannelDraft]
    comments: list[str] = field(default_factory=list)
    rate_hz: float | None = None
    """How often a log has a row."""
    offers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Further channels by name, written as a comment each."""

    def lines(self) -> Iterator[str]:
        yield from ["", *comment(*self.comments), f"[instruments.{self.name}]"]
        yield from key_lines(self.keys)
        for channel in self.channels:
            if channel.keys:
                name = toml_key(channel.name)
                table = [f"[instruments.{self.name}.channels.{name}]", *key_lines(channel.keys)]
                yield from ["", *comment(*channel.comments)]
                yield from (line if channel.is_used else f"# {line}" for line in table)
        if self.offers:
            yield from ["", *comment(_OFFER), f"[instruments.{self.name}.channels]"]
            yield from (f"# {toml_key(name)} = {toml(keys)}" for name, keys in self.offers.items())


def comment(*paragraphs: str) -> Iterator[str]:
    for paragraph in paragraphs:
        text = _printable(paragraph)
        for line in textwrap.wrap(text, 98, break_long_words=False, break_on_hyphens=False):
            yield f"# {line}"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def key_lines(keys: dict[str, Any]) -> Iterator[str]:
    for key, value in keys.items():
        if isinstance(value, Blank):
            yield f'{key} = "{BLANK}" # {_printable(value.advice)}'
        else:
            yield f"{key} = {toml(value)}"


def toml(value: object) -> str:
    """On one line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(key_lines(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()
