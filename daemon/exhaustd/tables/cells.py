"""What a single cell holds: a number, a stamp, a mark for a missing value, or text."""

import re
import unicodedata
from enum import Enum, auto

from exhaustd.tables.stamps import parse_stamp

Source = str | int
"""A column as the config gives it: its header text, or its number from 1."""


class Content(Enum):
    EMPTY = auto()
    NUMBER = auto()
    STAMP = auto()
    MISSING = auto()
    TEXT = auto()


VALUES = (Content.NUMBER, Content.STAMP)

_MISSING = re.compile(
    r"""[-+]?(?:nan|inf|infinity|∞|1[.,]\#\w+|nan\(\w*\)) | n[./]?a\.? | <na> | nat | null | none
    | nil | missing | invalid | no\ ?data | n[./][dv]\.? | k\.\ ?a\. | err(?:or)?
    | [-\u2013\u2014_.?*\#]+ | \#(?:n/?[avdb]|nv|[¡¿]?\w+(?:/0)?[!?])""",
    re.VERBOSE | re.IGNORECASE,
)
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_PYTHON_SPELLING = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    """Numbers with the decimal mark `mark`, where `other` may separate thousands."""
    thousands = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:,\d\d)+,\d{{3}}(?<![{mark}]...)"  # 1,23,456, unless "," is the mark
    decimals = rf"(?:[{mark}]\d*)?"
    ungrouped = rf"(?:\d+{decimals}|[{mark}]\d+)(?:[eEdD][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:(?:{thousands}|{lakhs}){decimals}|{ungrouped})")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def tidy(text: str) -> str:
    """Without padding, and with full-width forms, no-break spaces and the like made plain."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    return text.strip()


def fold(text: str) -> str:
    """The form in which names are compared."""
    return " ".join(tidy(text).casefold().split())


def _sign_first(text: str) -> str:
    """A spreadsheet's "(1.5)" or "1.5-" as "-1.5"."""
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def parse_number(text: str, decimal_mark: str) -> float | None:
    """A tidy cell's number, with any thousands separators."""
    text = _sign_first(text)
    if _GRAMMARS[decimal_mark].fullmatch(text):
        return float(text.translate(_PYTHON_SPELLING[decimal_mark]))
    return None


def possible_marks(text: str) -> str:
    """The decimal marks with which a tidy cell is a number: "", ".", "," or ".,"."""
    text = _sign_first(text)
    return "".join(mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text))


def split_unit(text: str) -> tuple[str, str]:
    """A tidy cell such as "12.5 %" as what may be a number, and the unit after it."""
    match = re.fullmatch(
        r"([-+]?[\d.,' ]{0,30}\d) ?(?![eEdD][-+]?\d)([%°A-Za-z][^\s,;|]{0,11})", text
    )
    return (match[1], match[2]) if match else (text, "")


def keyword(text: str) -> str:
    """The form in which states are compared: "1", "1.0" and "1,0" are one state."""
    try:
        return f"{float(text.replace(',', '.')):.15g}"
    except ValueError:
        return fold(text).rstrip(".")


def content(text: str) -> Content:
    text = tidy(text)
    if not text:
        return Content.EMPTY
    if possible_marks(text.removesuffix("%").rstrip()):
        return Content.NUMBER
    if _MISSING.fullmatch(text):
        return Content.MISSING
    return Content.STAMP if parse_stamp(text) else Content.TEXT


def is_comment(first_cell: str) -> bool:
    text = first_cell.lstrip()
    if text.rstrip() == "%":  # the first cell of a unit row
        return False
    return text.startswith(("#", "//", "%")) and (text == "#" or content(text) is Content.TEXT)
