"""An instrument's table from the header and unit row of a log."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from exhaustd.commissioning.drafts import Blank, ChannelDraft, InstrumentDraft, toml
from exhaustd.commissioning.guessing import Guess, guess
from exhaustd.commissioning.locations import is_engine_out
from exhaustd.instruments.contract import ChannelFacts
from exhaustd.instruments.readings import Block
from exhaustd.model.quantities import GASES, POLLUTANTS, QUANTITIES, Kind
from exhaustd.model.units import parse_unit
from exhaustd.system.errors import InputError
from exhaustd.tables import Column, TableSettings, read_table
from exhaustd.tables.cells import Content, Source, content, keyword
from exhaustd.tables.columns import columns_named, known_unit
from exhaustd.tables.table import Table, open_unconfigured

_MOST_ROWS = 100_000
_MAIN_FLOWS = ("fuel_flow", "fuel_return_flow", "air_flow", "exhaust_flow")
_NEEDS_COMPANIONS = ("humidity",)


def draft_from_table(path: Path) -> InstrumentDraft:
    """Raises InputError."""
    table = open_unconfigured(path)
    guesses = [found for column in table.layout.columns if (found := guess(column))]
    idle = _idle_columns(table, [each.column for each in guesses])
    rivals: defaultdict[str, list[Guess]] = defaultdict(list)
    for each in guesses:
        if each.column not in idle:
            rivals[each.quantity].append(each)
    channels = [c for q in QUANTITIES if q in rivals for c in _channels(table, q, rivals[q])]
    draft = InstrumentDraft("log", {"driver": "table"}, channels)
    draft.comments.append("Channels are guessed from the names in the header. Check each one.")
    if idle:
        draft.comments.append(f"Left out as empty or all 0: {', '.join(c.label for c in idle)}.")
    if not any(channel.is_used for channel in channels):
        channels.append(_example_channel(table))
    _add_time(draft, table)
    return draft


def _idle_columns(table: Table, columns: list[Column]) -> list[Column]:
    """Those that never hold a number but 0. Of a very long log, that cannot be said."""
    idle = dict(enumerate(columns))
    for count, (_, cells) in enumerate(table.rows(columns) if columns else ()):
        idle = {index: column for index, column in idle.items() if _is_idle(cells[index])}
        if not idle or count > _MOST_ROWS:
            return []
    return list(idle.values())


def _is_idle(cell: str) -> bool:
    return content(cell) in (Content.EMPTY, Content.MISSING) or keyword(cell) == keyword("0")


def _source(table: Table, column: Column) -> Source:
    """Its name, if that finds it alone."""
    names = [each.name for each in table.layout.columns]
    is_unique = column.name and columns_named(column.name, names) == [column.index]
    return column.name if is_unique else column.number


def _unit(column: Column) -> str | None:
    """As a config may spell it."""
    if column.unit and known_unit(column.unit):
        with suppress(ValueError):
            parse_unit(column.unit)
            return column.unit
        return "%"  # a spelling such as "Vol.-%"
    return None


def _channels(table: Table, quantity: str, rivals: list[Guess]) -> Iterator[ChannelDraft]:
    """A gas may have one on each side of the aftertreatment."""
    before = [r for r in rivals if quantity in GASES and is_engine_out("table", r.column.name)]
    after = [each for each in rivals if each not in before]
    if not after and quantity not in POLLUTANTS:  # the balance needs it, from either side
        before, after = [], before
    for own in filter(None, (after, before)):
        yield _channel(table, ChannelDraft.of(quantity, is_engine_out=own is before), own)


def _channel(table: Table, channel: ChannelDraft, rivals: list[Guess]) -> ChannelDraft:
    quantity, first = channel.quantity, rivals[0]
    is_gas = QUANTITIES[quantity].kind is Kind.GAS
    # A gas always has its basis to fill in, so its source does not pass unseen.
    if len(rivals) == 1 and (first.is_sure or is_gas):
        channel.keys["source"] = _source(table, first.column)
        channel.is_used = quantity not in _NEEDS_COMPANIONS
        if isinstance(channel.keys["source"], int):
            channel.comments.append(f"This is {first.column.label}.")
    else:
        channel.keys["source"] = Blank("one of the columns above, or else delete this table")
        gives_distance = quantity == "vehicle_speed" and any(each.is_sure for each in rivals)
        channel.is_used = is_gas or quantity in _MAIN_FLOWS or gives_distance
        channel.comments += [f"{quantity} may be:"]
        channel.comments += [_rival(table, each.column) for each in rivals]
    units = {_unit(each.column) for each in rivals}
    # A plain "ppm" does not say how hydrocarbons are counted.
    if len(units) == 1 and (unit := units.pop()) and (quantity, unit.lower()) != ("thc", "ppm"):
        channel.keys["unit"] = unit
    channel.leave_blanks(ChannelFacts())
    return channel


def _rival(table: Table, column: Column) -> str:
    source, unit = _source(table, column), f", in {column.unit}" if column.unit else ""
    place = column.name if isinstance(source, int) else f"column {column.number}"
    return f"  source = {toml(source)}  # {place}{unit}"


def _example_channel(table: Table) -> ChannelDraft:
    labels = ", ".join(column.label for column in table.layout.columns[:60])
    channel = ChannelDraft("co2", {"source": Blank("a column's name, or its number from 1")})
    channel.comments += [
        f"No name in the header is known. Write a table like this for each of: "
        f"{', '.join(QUANTITIES)}.",
        f"The log has {labels}.",
    ]
    channel.leave_blanks(ChannelFacts())
    return channel


def _add_time(draft: InstrumentDraft, table: Table) -> None:
    """Of several time columns: the first two as a date and a time, or the first that reads."""
    clocks = [_source(table, column) for column in table.layout.columns if column.is_time]
    if not clocks:
        draft.keys["interval_s"] = Blank("the seconds from row to row; or else give time, a column")
        return
    choices: list[Any] = [clocks[:2], *clocks] if len(clocks) > 1 else clocks
    steps_s = ((choice, _step_s(table, choice)) for choice in choices)
    time, step_s = next(((choice, s) for choice, s in steps_s if s), (None, None))
    if time is None and len(clocks) > 1:
        draft.keys["time"] = Blank(f"one of {', '.join(map(toml, choices))}")
        return
    draft.keys["time"] = clocks[0] if time is None else time
    draft.rate_hz = float(f"{1 / step_s:.2g}") if step_s else None
    if len(clocks) > 1:
        draft.comments.append(f"Its time columns are {', '.join(map(toml, clocks))}.")


def _step_s(table: Table, time: object) -> float | None:
    """The usual time from row to row, if the log's start can be read with this as `time`."""
    row = table.layout.data[0]
    column = next((c for c in table.layout.columns if row.holds(c.index) is Content.NUMBER), None)
    if column is None:
        return None
    keys = {"file": table.path, "time": time, "channels": {"any": {"source": column.number}}}
    with suppress(InputError):
        block = next(read_table(TableSettings.model_validate({"driver": "", **keys})), None)
        if isinstance(block, Block) and len(t_s := block.series["any"].t_s) > 1:
            return float(np.median(np.diff(t_s)))
    return None
