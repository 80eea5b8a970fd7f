"""Modes that are marked afterwards, in a CSV file of `mode,from,to` and perhaps `weight`."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path

from exhaustd.model.cycle import Cycle
from exhaustd.model.point import MOST_POINTS, Point
from exhaustd.system.errors import InputError, suggest
from exhaustd.system.text import read_text

_MOST_BYTES = 1_000_000
_REQUIRED = ("mode", "from", "to")
_COLUMNS = {name: name for name in (*_REQUIRED, "weight")} | {"start": "from", "end": "to"}
_LIKE_WEIGHT = ("weight", "weighting factor", "wf")
_HEADER = "Its first line must name the columns mode,from,to and perhaps weight."


@dataclass(frozen=True)
class MarkedMode:
    point: Point
    """With no samples yet."""
    from_s: float
    to_s: float
    place: str


def read_modes(
    path: Path, cycle: Cycle | None, seconds_of: Callable[[str], float]
) -> list[MarkedMode]:
    """`seconds_of` reads a time, or raises ValueError. Raises InputError."""
    rows, marked = list(_rows(path)), []
    if not 0 < len(rows) <= MOST_POINTS:
        raise InputError(str(path), f"It has {len(rows)} modes. Give 1 to {MOST_POINTS}.")
    is_weighted = any(cells.get("weight") for _, cells in rows)
    for number, (place, cells) in enumerate(rows, 1):
        try:
            if empty := [name for name in _REQUIRED if not cells.get(name)]:
                raise ValueError(f'"{empty[0]}" is empty. Fill it in, or remove the line.')
            from_s, to_s = (seconds_of(_time_text(cells[name])) for name in ("from", "to"))
            if to_s <= from_s:
                raise ValueError('"to" must come after "from".')
            point = _point(number, cells, cycle, to_s - from_s, is_weighted=is_weighted)
        except ValueError as error:
            raise InputError(place, str(error)) from None
        marked.append(MarkedMode(point, from_s, to_s, place))
    for earlier, later in pairwise(sorted(marked, key=lambda each: each.from_s)):
        if later.from_s < earlier.to_s:
            problem = f"This starts before the mode of {earlier.place} ends. Correct one of them."
            raise InputError(later.place, problem)
    if not any(each.point.weight for each in marked):
        raise InputError(str(path), "No mode has any weight. Give some, adding up to 1.")
    if not cycle and {each.point.label.casefold() for each in marked} == {"cold", "hot"}:
        return [replace(each, point=replace(each.point, kind="run")) for each in marked]
    return marked


def _point(
    number: int, cells: dict[str, str], cycle: Cycle | None, asked_s: float, *, is_weighted: bool
) -> Point:
    label = cells["mode"][:80]
    with suppress(ValueError):  # as a spreadsheet may write a number
        if (whole := float(label.replace(",", "."))).is_integer():
            label = f"{whole:.0f}"
    weight = _weight(cells["weight"]) if cells.get("weight") else None
    point = Point(0, number, label, 1.0 if weight is None else weight, asked_s, None, "done")
    if not cycle:
        if is_weighted and weight is None:
            raise ValueError("This mode has no weight, and others have. Give it one.")
        if label.isascii() and label.isdecimal() and int(label):
            return replace(point, mode=int(label), label=f"mode {int(label)}")
        return point
    if mode_number := cycle.number_of(label):
        return point.as_mode(cycle, mode_number, weight)
    if weight is None:
        labels = [mode.label for mode in cycle.modes]
        raise ValueError(
            f'"{label}" is no mode of the cycle. Give its number. {suggest(label, labels)}'
        )
    return point


def _weight(text: str) -> float:
    if not (found := re.fullmatch(r"\+?([0-9]{0,3}[.,]?[0-9]+(?:[eE]-[0-9]+)?)\s*(%?)", text)):
        raise ValueError(f'"{text}" is not a weight. Write it like 0.15.')
    return float(found[1].replace(",", ".")) / (100 if found[2] else 1)


def _time_text(text: str) -> str:
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?\s*[a-z]*", text):
        raise ValueError(f'The comma in "{text}" may mark decimals or thousands. Leave it out.')
    return text.replace(",", ".")


def _lines(path: Path) -> list[str]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(str(path), f"This is too large for a list of modes. {_HEADER}")
        with path.open("rb") as file:
            return "".join(read_text(file)).replace("\0", "").split("\n")
    except OSError as error:
        raise InputError(str(path), f"It cannot be read: {error.strerror}.") from None


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _rows(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Each with its place. Above the header is a title; "#" starts a comment, unlike "#N/A"."""
    names: list[str] = []
    for number, line in enumerate(_lines(path), 1):
        place = f"{path}, line {number}"
        if not names:
            for delimiter in ",;\t|":
                found = [cell.casefold() for cell in _cells(line, delimiter)]
                if {*_REQUIRED} <= {_COLUMNS.get(name) for name in found}:
                    names = _checked(found, place)
                    break
        elif any(cells := _cells(line, delimiter)) and not re.match(r"\s*#(?![A-Z/0]+[!?A])", line):
            if any(cells[len(names) :]):
                problem = "This has more cells than the header. Write decimals with a point."
                raise InputError(place, problem)
            yield place, dict(zip(names, cells, strict=False))
    if not names:
        raise InputError(str(path), f"{_HEADER} Save it as CSV.")


def _checked(found: list[str], place: str) -> list[str]:
    """A weight under another name must not be passed over."""
    names = [_COLUMNS.get(name, name) for name in found]
    for name in filter(None, names):
        if "weight" not in names and get_close_matches(name, _LIKE_WEIGHT):
            raise InputError(place, f'The column "{name}" is unknown. Did you mean "weight"?')
        if name in _COLUMNS and names.count(name) > 1:
            raise InputError(place, f'There are two columns "{name}". Remove one.')
    return names
