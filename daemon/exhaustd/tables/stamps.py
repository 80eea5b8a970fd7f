"""The spellings of dates and clock times."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

MAX_STAMP_CHARACTERS = 64
HOUR_S = 3600
DAY_S = 86400

_MONTHS = (  # how they begin in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_FILLERS = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|[年月日]")
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
_ZONE_HOURS |= {"MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "EDT": -4, "EST": -5}
_ZONE_HOURS |= {"MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_AFTERNOON = "下午|午後|오후"
_COMPACT = re.compile(
    r"\s*((?:19|20)\d{6})[T_ -]?(\d\d)(\d\d)(\d\d(?:[.,]\d+)?(?:Z|[-+][\d:]+)?)\s*"
)
_DOTTED_CLOCK = re.compile(r"(^\s*|\d[\sT]+)(\d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?\s*)$")
_DAYS = re.compile(r"(\d{1,4})(?:\.|\s*d(?:ays?)?,?)?")
_STAMP = re.compile(
    rf"""(?P<before>[^:]*?) (?:(?P<half_before>上午|午前|오전|{_AFTERNOON})\s*)?
    (?<![0-9]) (?P<first>[0-9]{{1,6}}) : (?P<second>[0-9]{{1,2}}) (?::(?P<third>[0-9]{{1,2}}))?
    (?:(?:[.,]|:(?=[0-9]{{3}}(?![0-9])))(?P<fraction>[0-9]+))? (?![0-9:])
    \s* (?P<half>[AaPp]\.?\s?[Mm]\b\.?)?
    \s* (?P<zone>Z\b|[A-Z]{{2,4}}[TCZ]\b)?
    (?:(?P<sign>[-+])(?P<hours>[0-9]{{1,2}}):?(?P<minutes>[0-9]{{2}})?)?
    (?P<after>[]\s,'][^:]*)?""",
    re.VERBOSE,
)


class Stamp(NamedTuple):
    """A cell taken apart. What "01/02/24" or "10:15" means depends on the rest of its column."""

    date: str = ""
    fields: tuple[int, ...] = ()
    """The two or three numbers of the clock time, on a 24-hour clock."""
    fraction: str = ""
    days: int = 0
    negative: bool = False
    time_of_day: bool = False
    offset_s: int | None = None
    unknown_zone: str = ""
    seconds_span: tuple[int, int] | None = None
    """Where the seconds and their fraction stand in the cell, if that is certain."""


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        return (date(full_year, int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None


def _orders(text: str) -> dict[str, tuple[str, str, str]]:
    """The year, month and day under each order that people use with this spelling."""
    tokens = re.findall(r"[0-9]+|[^-/.,\s0-9]+", _FILLERS.sub(" ", text.lower()))
    if len(tokens) == 1 and re.fullmatch(r"(19|20)[0-9]{6}", tokens[0]):
        tokens = [tokens[0][:4], tokens[0][4:6], tokens[0][6:]]
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    if len(tokens) != 3 or len(numbers) < 2:
        return {}
    if len(numbers) == 2:
        word = next(token for token in tokens if token not in numbers)
        months = [i for i, names in enumerate(_MONTHS, 1) if word.startswith(tuple(names.split()))]
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return {"": (year, str(months[0]), day)} if months else {}
    a, b, c = numbers
    if len(a) == 4:
        return {"": (a, b, c)}
    return {"DMY": (c, b, a), "MDY": (c, a, b), "YMD": (a, b, c)}


@lru_cache(maxsize=1024)
def date_readings(text: str) -> dict[str, int]:
    """Days since 1970 under each order in which `text` is a date; the key is "" if it shows it."""
    days = {order: _day(*parts) for order, parts in _orders(text).items()}
    return {order: day for order, day in days.items() if day is not None}


def _clock_fields(match: re.Match[str]) -> tuple[int, ...] | None:
    first, *rest = (int(text) for text in match.group("first", "second", "third") if text)
    if rest[0] > 59 or rest[-1] > 60:
        return None
    if half := match["half"] or match["half_before"]:
        if first > 12:
            return (first, *rest) if first < 24 else None
        first = first % 12 + (12 if half[0] in "Pp" or half in _AFTERNOON else 0)
    return (first, *rest)


def _offset_s(match: re.Match[str]) -> int | None:
    if match["sign"]:
        size_s = int(match["hours"]) * HOUR_S + int(match["minutes"] or 0) * 60
        return -size_s if match["sign"] == "-" else size_s
    return _ZONE_HOURS[match["zone"]] * HOUR_S if match["zone"] in _ZONE_HOURS else None


def parse_stamp(text: str, *, dots_are_date: bool = False) -> Stamp | None:
    """A date, a clock time or both. "10.11.12" alone is a clock time unless `dots_are_date`."""
    if len(text) > MAX_STAMP_CHARACTERS:
        return None
    spelled = text
    if compact := _COMPACT.fullmatch(text):
        spelled = "{} {}:{}:{}".format(*compact.groups())
    elif ":" not in text and not (dots_are_date and date_readings(text.strip())):
        spelled = _DOTTED_CLOCK.sub(r"\1\2:\3:\4", text)
    match = _STAMP.fullmatch(spelled)
    if not match:
        return Stamp(date=text.strip()) if date_readings(text.strip()) else None
    around = f"{match['before'].rstrip('T_')} {match['after'] or ''}".strip("[]' \t")
    days, negative = _DAYS.fullmatch(around), around == "-"
    date_text = "" if days or negative else around
    fields, offset_s = _clock_fields(match), _offset_s(match)
    if fields is None or (date_text and not date_readings(date_text)):
        return None
    last = "third" if match["third"] else "second"
    span = match.start(last), match.end("fraction" if match["fraction"] else last)
    return Stamp(
        date=date_text,
        fields=fields,
        fraction=match["fraction"] or "",
        days=int(days[1]) if days else 0,
        negative=negative,
        time_of_day=bool(date_text or match["half"] or match["half_before"]),
        offset_s=offset_s,
        unknown_zone=(match["zone"] or "") if offset_s is None else "",
        seconds_span=span if match["third"] and spelled == text and not negative else None,
    )
