"""HTML built so that text is escaped unless it was made here."""

import html
import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

_MOST_ROWS = 300

Tone = Literal["good", "warn", "bad", "none"]


@dataclass(frozen=True)
class Html:
    source: str


Content = Html | str | None
"""A `str` is always text, and None is left out."""


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    word: str
    detail: str


@dataclass(frozen=True)
class Section:
    title: str
    body: Sequence[Content]
    verdict: Verdict | None = None
    """Shown on the first page too."""


def tag(name: str, *children: Content, css: str = "", **attributes: str) -> Html:
    attributes = ({"class": css} if css else {}) | attributes
    opening = "".join(f' {key}="{html.escape(value)}"' for key, value in attributes.items())
    inside = (c.source if isinstance(c, Html) else html.escape(c) for c in children if c)
    return Html(f"<{name}{opening}>{''.join(inside)}</{name}>")


def badge(tone: Tone, word: str) -> Html:
    return tag("span", word, css=f"badge {tone}")


def note(text: str) -> Html:
    return tag("p", text, css="note")


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[Content]],
    numeric: Collection[int] = (),
    row_css: str = "",
) -> Html | None:
    """None if there are no rows. `numeric` are the columns that align right."""

    def row(cell: str, cells: Sequence[Content]) -> Html:
        own = (tag(cell, c, css="number" * (i in numeric)) for i, c in enumerate(cells))
        return tag("tr", *own, css=row_css)

    rows = iter(rows)
    body = [row("td", cells) for cells in islice(rows, _MOST_ROWS)]
    if more := sum(1 for _ in rows):
        words = f"And {more:,} more. A shorter interval shows them."
        body.append(tag("tr", tag("td", words, colspan=str(len(header)))))
    whole = tag("table", tag("thead", row("th", header)), tag("tbody", *body))
    return tag("div", whole, css="table") if body else None


def filled_table(
    header: Sequence[str], rows: Iterable[Sequence[Content]], numeric: Collection[int], row_css: str
) -> Html | None:
    """Without the columns that are empty."""
    rows = list(rows)
    kept = [index for index in range(len(header)) if any(row[index] for row in rows)]
    return table(
        [header[index] for index in kept],
        ([row[index] for index in kept] for row in rows),
        [place for place, index in enumerate(kept) if index in numeric],
        row_css,
    )


def with_uncertainty(value: float | None, uncertainty: float | None) -> tuple[str, str]:
    """The uncertainty to two digits, and the value to the same place."""
    if value is None or not uncertainty:
        return figure(value), ""
    size = max(float(f"{uncertainty:.2g}"), abs(value) / 10_000)
    decimals = min(max(1 - math.floor(math.log10(size)), 0), 8)
    return f"{value:z,.{decimals}f}", f"\N{PLUS-MINUS SIGN} {uncertainty:,.{decimals}f}"


def figure(value: float | None, digits: int = 4) -> str:
    """To this many significant digits, but never without a whole digit. A dash for the unknown."""
    if value is None:
        return "\N{EN DASH}"
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:z,.{min(max(decimals, 0), 6)}f}"


def share(part: float, whole: float) -> str:
    """It reads 100 % or 0 % only if it is."""
    percent = 100 * part / whole
    if math.isclose(percent, 100) or not percent:
        return f"{percent:.0f} %"
    return "< 0.1 %" if percent < 0.1 else f"{min(percent, 99.9):.1f} %"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:,} h {minutes} min" if hours else f"{minutes} min {rest} s"


def subscripted(text: str) -> str:
    """For the report's own words, not a user's."""
    return re.sub(
        r"\b([CHNOS]{1,2})([234])(?=O?\b)", lambda m: m[1] + chr(0x2080 + int(m[2])), text
    )


def readable(moment: str) -> str:
    """An RFC 3339 stamp to the second, with a space."""
    return re.sub(r"T(.*)\.\d+Z", r" \1", moment)
