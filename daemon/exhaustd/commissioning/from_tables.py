"""An instrument's table from the header and unit row of a log."""

import re
import statistics
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from exhaustd.commissioning.drafts import Blank, ChannelDraft, InstrumentDraft, toml
from exhaustd.commissioning.guessing import Guess, guess
from exhaustd.commissioning.guessing_time import add_time
from exhaustd.commissioning.locations import is_engine_out
from exhaustd.instruments.contract import ChannelFacts
from exhaustd.model.position import POSITION
from exhaustd.model.quantities import AUX, GASES, POLLUTANTS, QUANTITIES, Kind
from exhaustd.model.units import parse_unit
from exhaustd.tables import Column
from exhaustd.tables.cells import Content, Source, content, fold, keyword, parse_number
from exhaustd.tables.columns import find_columns, known_unit, split_name
from exhaustd.tables.long_format import LongTable
from exhaustd.tables.opening import open_unconfigured
from exhaustd.tables.table import Table

_MOST_ROWS = 100_000
_ROWS_CHECKED = 4000
_MOST_OFFERED = 300
_MAIN_FLOWS = ("fuel_flow", "fuel_return_flow", "air_flow", "exhaust_flow")
_USUAL_MEDIANS = {"lambda_sensor": (0.6, 10), **{q: QUANTITIES[q].possible for q in POSITION}}
_NEEDS_COMPANIONS = ("humidity",)


def draft_from_table(path: Path) -> InstrumentDraft:
    """Raises InputError."""
    table = open_unconfigured(path)
    guesses = [found for column in table.layout.columns if (found := guess(column))]
    idle = _idle_columns(table, [each.column for each in guesses])
    rivals: defaultdict[str, list[Guess]] = defaultdict(list)
    for each in guesses:
        if each.column not in idle:
            rivals[each.quantity].append(_checked(table, each))
    _drop_commanded_lambda(rivals)
    if not all([each.is_sure for each in rivals.get(q, ())] == [True] for q in POSITION):
        rivals = defaultdict(list, {q: each for q, each in rivals.items() if q not in POSITION})
    channels = [c for q in QUANTITIES if q in rivals for c in _channels(table, q, rivals[q])]
    draft = InstrumentDraft("log", {"driver": "table"}, channels)
    draft.comments.append("Channels are guessed from the names in the header. Check each one.")
    if idle:
        draft.comments.append(f"Left out as empty or all 0: {', '.join(c.label for c in idle)}.")
    if not any(channel.is_used for channel in channels):
        channels.append(_example_channel())
    # A logger may repeat the position on every row, which says nothing of the rate.
    read = [each[0].column for quantity, each in rivals.items() if quantity not in POSITION]
    add_time(draft, table, read, partial(_source, table))
    _offer_the_rest(draft, table, idle)
    return draft


def _offer_the_rest(draft: InstrumentDraft, table: Table, idle: list[Column]) -> None:
    time = draft.keys.get("time")
    used = [*(time if isinstance(time, list) else [time])]
    used += [channel.keys["source"] for channel in draft.channels if channel.is_used]
    rest = [c for c in table.number_columns() if c not in idle]
    taken = {*QUANTITIES, *(channel.name for channel in draft.channels)}
    for column in rest[:_MOST_OFFERED]:
        if (source := _source(table, column)) in used:
            continue
        stem, stated = split_name(column.name)
        words = re.findall(r"[^\W_]+", fold(stem if stated == column.unit else column.name))
        name = "_".join(words)[:50] or "column"
        while name in taken or name == "column":
            name = f"{name}_{column.number}"
        taken.add(name)
        unit = column.unit if column.unit and column.unit.isprintable() else None
        draft.offers[name] = {"source": source, "quantity": AUX}
        draft.offers[name] |= {"unit": unit} if unit and len(unit) <= 30 else {}
    if len(rest) > _MOST_OFFERED:
        draft.comments.append(
            f"Of its {len(rest):,} columns, the first {_MOST_OFFERED} are listed."
        )


def _checked(table: Table, found: Guess) -> Guess:
    """No unit tells lambda from an air-fuel ratio, or degrees from NMEA's ddmm. The values must."""
    if found.quantity not in _USUAL_MEDIANS:
        return found
    cells = (cell for _, (cell,) in islice(table.rows([found.column]), _ROWS_CHECKED))
    numbers = [
        number for cell in cells if (number := parse_number(cell.strip().replace(",", "."), "."))
    ]
    lowest, highest = _USUAL_MEDIANS[found.quantity]
    is_usual = bool(numbers) and lowest < statistics.median(numbers) < highest
    return found._replace(is_sure=found.is_sure and is_usual)


def _drop_commanded_lambda(rivals: dict[str, list[Guess]]) -> None:
    """It is the last resort."""
    lambdas = rivals.pop("lambda_sensor", [])
    measured = [each for each in lambdas if not each.is_commanded]
    if kept := measured if measured or "fuel_flow" in rivals else lambdas:
        rivals["lambda_sensor"] = kept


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
    """A name that finds it alone, if it has one."""
    names = filter(None, (column.name, *column.aliases))
    own = (name for name in names if find_columns(name, table.layout.columns) == [column.index])
    return next(own, column.number)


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
    quantity, sure = channel.quantity, [each for each in rivals if each.is_sure]
    is_gas = QUANTITIES[quantity].kind is Kind.GAS
    if len(sure) == 1 and not is_gas and quantity not in _MAIN_FLOWS:
        rivals = sure  # "Engine RPM" beside "Engine RPM x1000"
    first = rivals[0]
    if is_gas and any(re.search("dil|cvs", fold(each.column.name)) for each in rivals):
        channel.comments.append('If this is diluted exhaust, set sampling = "dilute" at the top.')
    # A gas always has its basis to fill in, so its source does not pass unseen.
    if len(rivals) == 1 and (first.is_sure or is_gas):
        channel.keys["source"] = _source(table, first.column)
        is_extra = quantity == "altitude" and not _unit(first.column)  # not worth a blank
        # It would bring in the rows of every name, which need not be in time order.
        is_extra |= quantity in POSITION and isinstance(table, LongTable)
        channel.is_used = quantity not in _NEEDS_COMPANIONS and not is_extra
        if first.is_commanded:
            channel.comments.append("This is commanded lambda. Delete it for a diesel.")
        if isinstance(channel.keys["source"], int):
            channel.comments.append(f"This is {first.column.label}.")
    else:
        channel.keys["source"] = Blank("one of the columns above, or else delete this table")
        gives_distance = quantity == "vehicle_speed" and bool(sure)
        channel.is_used = is_gas or quantity in _MAIN_FLOWS or gives_distance
        channel.comments += [f"{quantity} may be:"]
        channel.comments += [_rival(table, each.column) for each in rivals]
    units = {"deg"} if quantity in POSITION else {_unit(each.column) for each in rivals}
    # A plain "ppm" does not say how hydrocarbons are counted.
    if len(units) == 1 and (unit := units.pop()) and (quantity, unit.lower()) != ("thc", "ppm"):
        channel.keys["unit"] = unit
    channel.leave_blanks(ChannelFacts())
    return channel


def _rival(table: Table, column: Column) -> str:
    source, unit = _source(table, column), f", in {column.unit}" if column.unit else ""
    place = column.name if isinstance(source, int) else f"column {column.number}"
    return f"  source = {toml(source)}  # {place}{unit}"


def _example_channel() -> ChannelDraft:
    channel = ChannelDraft("co2", {"source": Blank("a column's name, or its number from 1")})
    channel.comments += [
        f"No name in the header is known. Write a table like this for each of: "
        f"{', '.join(QUANTITIES)}.",
    ]
    channel.leave_blanks(ChannelFacts())
    return channel
