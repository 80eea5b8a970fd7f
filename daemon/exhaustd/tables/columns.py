"""Columns: their names, the units that the file states for them, and which one a config means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from exhaustd.model.units import Dimension, Unit, parse_unit
from exhaustd.tables.cells import fold, tidy

_BRACKETED = re.compile(r"[\[({<]([^\[\]{}<>()]*)[\])}>]")
_LEADING_UNIT = re.compile(r"(%|vol\.?-?%|ppm|°[CF]|mbar|hPa|mg/\w+) (\w.*)", re.IGNORECASE)
"""As Testo's analyzers write: "ppm CO"."""
_TIME_NAME = re.compile(
    r"time(?!r|out)|date|datum|zeit|temps\b|tiempo|heure|\bhora\b|fecha|elapsed|epoch|clock|stamp"
    r"|^x_value"
    r"|\butc\b|^t(?:[\W_]+(?:m?s|sec|min|h)\W*)?$|^(?:sec(?:ond)?s|millis|minutes)$|時間|时间|時刻|время"
)
_TIME_UNITS = {
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "us": "us usec μs μsec micros microsecond microseconds",
    "ms": "ms msec msecs millis millisec millisecond milliseconds millisekunden",
    "s": "s sec secs second seconds sek sekunden secondes",
    "min": "min mins minute minutes minuten",
    "h": "h hr hrs hour hours std stunden",
    "d": "d day days",
}
_NO_UNIT = re.compile(r"[-#1\s]*|(?:units?|einheit(?:en)?|n/?a|none):?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    number: int
    """Counted from 1."""
    name: str
    """The header text, which a config can give as `source`; empty if there is none."""
    unit: str | None
    """As the unit row or the header spells it. It need not be a unit that exhaustd knows."""
    is_time: bool
    """Whether it holds dates or clock times, or rising numbers under a name for time."""
    aliases: tuple[str, ...] = ()
    """Its other names, as in a second row of names."""

    @property
    def index(self) -> int:
        return self.number - 1

    @property
    def label(self) -> str:
        return f'column {self.number} ("{self.name}")' if self.name else f"column {self.number}"


@lru_cache(maxsize=1024)
def known_unit(text: str | None) -> Unit | None:
    if not text or len(text) > 24 or _NO_UNIT.fullmatch(text):
        return None
    try:
        unit = parse_unit(re.sub(r"(?i)^vol\.?[- ]?%$", "%", text))
    except ValueError:
        return None
    return None if unit.dimension is Dimension.ANGLE else unit  # "deg" may be of temperature


def time_unit(text: str | None) -> str | None:
    """The value of `time_unit` that a unit text such as "msec" or "seconds since start" means."""
    word = fold(text or "").partition(" ")[0].rstrip(".")
    return next((unit for unit, words in _TIME_UNITS.items() if word in words.split()), None)


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(fold(name)))


def unit_in_cell(cell: str) -> str | None:
    """The unit in a cell of the unit row."""
    text = tidy(cell)
    bracketed = _BRACKETED.fullmatch(text)
    text = bracketed[1].strip() if bracketed else text
    return None if _NO_UNIT.fullmatch(text) else text


def is_unit(cell: str) -> bool:
    unit = unit_in_cell(cell)
    if unit is None:
        return False
    return bool(
        unit != tidy(cell) or known_unit(unit) or time_unit(unit) or "mm:ss" in unit.lower()
    )


def _trailing_unit(name: str) -> tuple[str, str | None]:
    """Splits "Fuel kg/h", "fuel_kg_h", "Time/ms" or "TimeMs"."""
    for gap in re.finditer(r"(?:\s+in)?[\s_/,]+|(?<=[a-z])(?=[A-Z])", name[:200]):
        stem, text = name[: gap.start()], re.sub("_per_|_", "/", name[gap.end() :])
        if not stem:
            continue
        if time_unit(text) and " " not in text and is_time_name(stem):
            return stem, text
        unit = known_unit(text)
        # A single letter is more often a tag than a unit, and "min" more often a minimum.
        if gap[0] and unit and unit.dimension is not Dimension.TIME and (text[1:] or text == "%"):
            return stem, text
    return name, None


def split_name(name: str) -> tuple[str, str | None]:
    """A header such as "CO2 [%]" as the name proper and the unit."""
    name = tidy(name)
    matches = [*_BRACKETED.finditer(name)][::-1]
    for match in matches:
        if known_unit(match[1].strip()) or time_unit(match[1]):
            return f"{name[: match.start()]} {name[match.end() :]}".strip(), match[1].strip()
    if matches and matches[0].end() == len(name):
        return name[: matches[0].start()].strip(), unit_in_cell(matches[0][0])
    if time_unit(name) and len(name) > 1 and " " not in name:
        return name, name
    if leading := _LEADING_UNIT.fullmatch(name):
        return leading[2], leading[1]
    return _trailing_unit(name)


@lru_cache(maxsize=1 << 18)
def _squeeze(name: str) -> str:
    return fold(name).replace(" ", "").replace("_", "").lstrip("#/%")


def columns_named(wanted: str, names: Sequence[str]) -> list[int]:
    """The indexes of the names that are `wanted`, by the strictest test that any of them passes."""
    squeezed = _squeeze(wanted)
    alike = [i for i, name in enumerate(names) if squeezed in _squeeze(name)]
    return (
        [i for i in alike if names[i] == wanted.strip()]
        or [i for i in alike if fold(names[i]) == fold(wanted)]
        or [i for i in alike if _squeeze(names[i]) == squeezed]
        or [i for i in alike if _squeeze(split_name(names[i])[0]) == squeezed]
    )


def find_columns(wanted: str, columns: Sequence[Column]) -> list[int]:
    """As `columns_named`. An alias counts unless a column's own name is spelt just so."""
    if exact := [column.index for column in columns if column.name == wanted.strip() != ""]:
        return exact
    pairs = [(name, c.index) for c in columns for name in (c.name, *c.aliases)]
    return sorted({pairs[i][1] for i in columns_named(wanted, [name for name, _ in pairs])})
