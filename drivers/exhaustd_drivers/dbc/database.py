"""Finds each channel's signals in a DBC file."""

from typing import TYPE_CHECKING, NamedTuple

from exhaustd.instruments import convert, suggest
from exhaustd_drivers.dbc.layouts import Layouts, value_names
from exhaustd_drivers.dbc.loading import load_messages
from exhaustd_drivers.dbc.settings import DbcSettings
from exhaustd_drivers.dbc.signals import Signal

if TYPE_CHECKING:
    from cantools.database import can as parsed

_UNIT_SPELLINGS = str.maketrans(
    {"\N{MASCULINE ORDINAL INDICATOR}": "deg", "Â": "", "[": "", "]": ""}
)


class Condition(NamedTuple):
    signal: Signal
    good_raws: tuple[int, ...]


class ChannelPlan(NamedTuple):
    signal: Signal
    conditions: tuple[Condition, ...]
    unit: str | None
    """The file's, if it is one that exhaustd knows and that measures something; any for aux."""


class Database:
    def __init__(self, settings: DbcSettings) -> None:
        """Raises InputError."""
        self._settings = settings
        channels = settings.channels.values()
        sources = {source for each in channels for source in (each.source, *each.valid_when)}
        messages, extended_ids, self._other_signals = load_messages(settings.dbc, sources)
        self._layouts = Layouts(settings, extended_ids)
        self._by_name = {
            f"{message.name}.{signal.name}": (message, signal)
            for message in messages
            for signal in message.signals
        }

    def plans(self) -> dict[str, ChannelPlan]:
        return {name: self.plan(name) for name in self._settings.channels}

    def plan(self, channel_name: str) -> ChannelPlan:
        """Raises ValueError."""
        channel = self._settings.channels[channel_name]
        message, found = self._find(channel.source)
        signal = self._layouts.signal(message, found)
        if channel.sender is not None and not signal.message.is_j1939:
            raise ValueError(
                "Only a J1939 message has a `sender`. Use `id_offset`, or set `j1939`."
            )
        conditions = tuple(
            self._condition(source, good, message) for source, good in channel.valid_when.items()
        )
        unit = (found.unit or "").translate(_UNIT_SPELLINGS).strip()
        if channel.quantity == "aux":
            return ChannelPlan(signal, conditions, None if unit == "-" else unit or None)
        return ChannelPlan(signal, conditions, _known_unit(unit))

    def _find(
        self, source: str, near: "parsed.Message | None" = None
    ) -> "tuple[parsed.Message, parsed.Signal]":
        """A bare name is looked for in the message `near` first."""
        everything, source = self._by_name, source.strip()
        for name in (source, f"{near.name if near else ''}.{source}"):
            if name in everything:
                return everything[name]
        matches = [name for name in everything if name.endswith(f".{source}")]
        if len(matches) == 1:
            return everything[matches[0]]
        if matches:
            raise ValueError(
                f'Several messages have "{source}". Write one of: {", ".join(matches)}.'
            )
        names = [*everything, *self._other_signals]
        known = names if "." in source else [name.partition(".")[2] for name in names]
        file_name = self._settings.dbc.name
        raise ValueError(f'{file_name} has no signal "{source}". {suggest(source, known)}')

    def _condition(self, source: str, good: list[float | str], near: "parsed.Message") -> Condition:
        message, found = self._find(source, near)
        signal = self._layouts.signal(message, found)
        named = {name: raw for raw, name in value_names(found).items()}
        raws = []
        for value in good:
            if isinstance(value, str):
                raw = named.get(value)
                if raw is None:
                    raise ValueError(
                        f'{source} has no value named "{value}". {suggest(value, named)}'
                    )
            else:
                raw = signal.raw_for(value)
                if raw is None or abs(signal.scaled(raw) - value) > abs(signal.scale) / 2:
                    raise ValueError(f"{source} can never be {value:g}. Correct `valid_when`.")
            raws.append(raw)
        return Condition(signal, tuple(raws))


def _known_unit(unit: str) -> str | None:
    try:
        convert(1.0, unit, unit)
    except ValueError:
        return None
    return None if unit.lower() in ("1", "-", "lambda") else unit
