"""Which columns of a table give the time. Each guess is tried on the file's own values."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from exhaustd.commissioning.drafts import Blank, InstrumentDraft, toml
from exhaustd.system.errors import InputError
from exhaustd.tables import Column, TableSettings
from exhaustd.tables.cells import Content, Source, fold
from exhaustd.tables.columns import split_name, time_unit
from exhaustd.tables.reader import first_times
from exhaustd.tables.table import Table

_PLAIN_NAME = re.compile(
    r"(elapsed|rel(ative)?|abs(olute)?|test|log(ger)?|local|unix|utc|device|system|pc|s)?"
    r"(time(stamps?)?|zeit)|t|elapsed|epoch|sec(ond)?s|millis|minutes|xvalue|temps|tiempo|時間|时间|время"
)
_PARTS = (
    *("y(ea)?r?|yyyy|jahr", "mo(n(th|at)?)?", "d(ay|d)?|tag"),
    *("h(h|rs?|ours?)?|stunde", "m(m|in(ute)?s?)?", "s(s|ec(ond)?s?)?|sekunde"),
    "ms(ec)?|milli(s|seconds?)",
)
_UNSETTLED = {
    "date_order": ("DMY", '"DMY", "MDY" or "YMD": the dates do not show which'),
    "time_unit": ("s", 'that of the time\'s last number: "s", "ms", "us", "min", "h" or "d"'),
}
"""Keys that a file may leave in doubt: a value to try the column with, and the advice."""
_MOST_TRIED = 12
_FEWEST_ROWS_TO_TELL = 20
_SLOW_STEP_S = 10


class _Trial(NamedTuple):
    columns: list[Column]
    unsettled: list[str]
    step_s: float
    span_s: float
    coarseness_s: float
    rises_each_row: bool
    dated: bool
    trust: int
    """2 for a clock or a plain name for time, 1 if only its values speak for it, or else 0."""
    assumes_seconds: bool


def add_time(
    draft: InstrumentDraft,
    table: Table,
    read: Sequence[Column],
    source_of: Callable[[Column], Source],
) -> None:
    """`read` are the columns that the config is likely to use."""

    def spelt(columns: Sequence[Column]) -> Any:
        return source_of(columns[0]) if len(columns) == 1 else list(map(source_of, columns))

    choices = list(_choices(table))[:_MOST_TRIED]
    if not choices:
        draft.keys["interval_s"] = Blank("the seconds from row to row; or else give time, a column")
        return
    probes = [*read, *(c for c in table.number_columns() if not c.is_time), choices[0][0]]
    trials = [trial for columns in choices if (trial := _try(table, columns, probes[0]))]
    # A full stamp needs no date beside it.
    full = [t.columns[0] for t in trials if t.dated and len(t.columns) == 1]
    trials = [t for t in trials if len(t.columns) != 2 or not all(c in full for c in t.columns)]
    sure = [t for t in trials if t.trust == 2] or [t for t in trials if t.trust]
    best = max(sure, key=_merit, default=None)
    if best is None or not all(_agree(best, other) for other in sure):
        likely = [*_counters(table, choices), *([t.columns for t in trials] or choices)]
        listed = ", ".join(toml(spelt(each)) for each in likely)
        draft.keys["time"] = Blank(f"perhaps {listed}; or else give interval_s")
        draft.comments.append("No column is surely the time.")
        draft.comments += [
            f"By {toml(spelt(t.columns))}, the first rows would last {t.span_s:g} s."
            for t in trials
        ]
        return
    draft.keys["time"] = spelt(best.columns)
    draft.keys |= {key: Blank(_UNSETTLED[key][1]) for key in best.unsettled}
    guessed = "The time is guessed too"
    if "time_unit" not in best.unsettled:
        # Where channels have rows of their own, the fastest sets the rate.
        own = (_try(table, best.columns, each) for each in read if not table.has_full_rows)
        step_s = min(trial.step_s for trial in (best, *own) if trial)
        draft.rate_hz = float(f"{1 / step_s:.2g}") if step_s < 1 else 1 / float(f"{step_s:.3g}")
        guessed += f": it gives a row every {step_s:.3g} s"
    draft.comments.append(f"{guessed}.")
    if best.assumes_seconds and not best.unsettled:
        draft.comments.append("It has no unit, and is taken as seconds. If not, set time_unit.")
    if others := [toml(spelt(each)) for each in choices if each != best.columns]:
        draft.comments.append(f"Other times are {', '.join(others)}.")


def _merit(trial: _Trial) -> tuple[bool, ...]:
    # A receiver's clock stands still in a tunnel.
    is_receivers = any("gps" in fold(column.name) for column in trial.columns)
    return not trial.unsettled, trial.rises_each_row, trial.dated, not is_receivers


def _bare_name(name: str) -> str:
    return re.sub(r"[\W_]", "", fold(split_name(name)[0]))


def _holds_stamps(table: Table, column: Column) -> bool:
    return any(row.holds(column.index) is Content.STAMP for row in table.layout.data[:50])


def _choices(table: Table) -> Iterator[list[Column]]:
    layout = table.layout
    clocks = [column for column in layout.columns if column.is_time]
    stamped = [column for column in clocks if _holds_stamps(table, column)]
    parts = [
        next((c for c in layout.columns if re.fullmatch(part, _bare_name(c.name))), None)
        for part in _PARTS
    ]
    date, clock, fraction = (list(filter(None, p)) for p in (parts[:3], parts[3:6], parts[6:]))
    if len(clock) == 3:
        if len(date) == 3 or stamped:
            yield [*(date if len(date) == 3 else stamped[:1]), *clock, *fraction]
        yield [*clock, *fraction]
        clocks = [column for column in clocks if column not in parts]
    if len(stamped) > 1:
        yield from ([*stamped[:2], *fraction], stamped[:2]) if fraction else [stamped[:2]]
    yield from ([column] for column in clocks)
    if layout.interval_s and layout.data[0].holds(0) is Content.EMPTY:
        yield [layout.columns[0]]


def _try(table: Table, columns: list[Column], probe: Column) -> _Trial | None:
    """None unless the start of the file reads with this time, and it moves on."""
    keys: dict[str, Any] = {"driver": "", "file": table.path, "time": [c.number for c in columns]}
    keys["channels"] = {"any": {"source": probe.number}}
    while True:
        try:
            stamps_s, dated = first_times(table, TableSettings.model_validate(keys))
            break
        except InputError as error:
            asked = (key for key in _UNSETTLED if f"Set {key}" in error.problem and key not in keys)
            if (key := next(asked, None)) is None:
                return None
            keys[key] = _UNSETTLED[key][0]
    steps_s = np.diff(stamps_s)
    if not (steps_s > 0).any():
        return None
    coarseness_s, span_s = float(np.median(steps_s[steps_s > 0])), float(steps_s.clip(0).sum())
    rises_each_row = bool((steps_s > 0).mean() > 0.9)
    column = columns[0]
    is_clock = dated or len(columns) > 1 or _holds_stamps(table, column)
    has_unit = bool(time_unit(column.unit) or table.layout.interval_s)
    is_named = any(_PLAIN_NAME.fullmatch(_bare_name(n)) for n in (column.name, *column.aliases))
    proves_itself = has_unit and rises_each_row and len(steps_s) >= _FEWEST_ROWS_TO_TELL
    assumes_seconds = not (is_clock or has_unit)
    if assumes_seconds and (coarseness_s >= _SLOW_STEP_S or not rises_each_row or column.unit):
        keys["time_unit"] = "s"
    rows_a_stamp = np.median(np.diff(np.flatnonzero(np.r_[1, steps_s, 1])))
    return _Trial(
        columns=columns,
        unsettled=[key for key in _UNSETTLED if key in keys],
        step_s=coarseness_s / (1 if rises_each_row else float(rows_a_stamp)),
        span_s=span_s,
        coarseness_s=coarseness_s,
        rises_each_row=rises_each_row,
        dated=dated,
        trust=0 if (steps_s < 0).mean() > 0.1 else 2 if is_clock or is_named else proves_itself,
        assumes_seconds=assumes_seconds,
    )


def _agree(one: _Trial, other: _Trial) -> bool:
    slack_s = 0.02 * one.span_s + one.coarseness_s + other.coarseness_s
    return "time_unit" in other.unsettled or abs(one.span_s - other.span_s) <= slack_s


def _counters(table: Table, choices: list[list[Column]]) -> Iterator[list[Column]]:
    """Other columns that keep rising, whatever their names."""
    rows = table.layout.data[:200]
    for column in table.number_columns():
        if [column] not in choices and all(r.holds(column.index) is Content.NUMBER for r in rows):
            try:
                numbers = [float(row.cells[column.index].replace(",", ".")) for row in rows]
            except ValueError:
                continue
            steps = np.diff(numbers)
            if len(steps) > 1 and steps.min() >= 0 and (steps > 0).mean() > 0.1:
                yield [column]
