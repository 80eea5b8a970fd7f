"""Each analyzer's zero and span over time, as charts.js draws them."""

from collections.abc import Iterator
from typing import Any

from exhaustd.history.interval import Interval
from exhaustd.store.records import CheckRecord

_MOST_CHECKS = 400
_MARGIN = 0.03


def check_panels(interval: Interval) -> list[dict[str, Any]]:
    """From all of the source's checks, since one test's two say little of a trend."""
    panels = []
    for key in dict.fromkeys(check.channel for check in interval.checks):
        own = [c for c in interval.checks if c.channel == key and c.as_left is not None]
        lines = list(_lines(own[-_MOST_CHECKS:], 1000 if interval.dated else 1))
        if any(len(set(line["x"])) > 1 for line in lines):
            first, last = (f(x for line in lines for x in line["x"]) for f in (min, max))
            margin = _MARGIN * (last - first)
            axis = {"type": "date" if interval.dated else "linear"}
            panels.append(
                {
                    "title": f"{key}: error as found, % of the span gas",
                    "axis": axis | {"range": [first - margin, last + margin]},
                    "dotted": True,
                    "lines": lines,
                    "shaded": [],
                }
            )
    return panels


def _lines(checks: list[CheckRecord], per_s: float) -> Iterator[dict[str, Any]]:
    bottles = [check.bottle for check in checks if check.gas == "span" and check.bottle]
    for gas in ("zero", "span") if bottles else ():
        points = [
            (
                per_s * c.time_s,
                100 * (c.as_found - c.bottle) / (c.bottle if gas == "span" else bottles[-1]),
            )
            for c in checks
            if c.gas == gas
            and c.as_found is not None
            and c.bottle is not None
            and (c.bottle or gas == "zero")
        ]
        if points:
            x, y = zip(*points, strict=True)
            yield {"name": gas.capitalize(), "x": x, "y": [round(each, 3) for each in y]}
