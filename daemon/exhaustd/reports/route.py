"""The route as a drawing of its own: a report reaches no map server."""

import math
from collections.abc import Iterator

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, known
from exhaustd.history.route import EARTH_RADIUS_M, Legs, Route
from exhaustd.reports.markup import Html, Section, duration, note, subscripted, tag

_WIDTH, _HEIGHT, _MARGIN = 880, 520, 44
_LEAST_EXTENT_M = 200.0
_COLOURS = ("#2c7fb8", "#41ab8e", "#e8a317", "#c2331f")
_GREY, _INK = "#8a94a0", "#1b2430"
_RATES = {"nox_g_s": ("NOx, mg/s", 1000.0), "co2_g_s": ("CO2, g/s", 1.0)}


def route_section(route: Route) -> Section:
    if not route.has_channels:
        return Section("Route", [])
    legs = route.legs()
    if not len(legs.latitude_deg):
        return Section("Route", [tag("p", "No position is known: the receiver had no fix.")])
    ends = [_coordinates(legs.latitude_deg[n], legs.longitude_deg[n]) for n in (0, -1)]
    words = f"From {ends[0]} to {ends[1]}. North is up, and the scale is that at the middle."
    if (unknown_s := route.sampled_s - route.fixed_s) >= 1:
        words += f" There is no position for {duration(unknown_s)} of {duration(route.sampled_s)}."
    if legs.is_gap.any():
        words += " A dashed line crosses a gap, and is not the road."
    return Section("Route", [_drawing(legs, route.rate), note(words)])


def _coordinates(north_deg: float, east_deg: float) -> str:
    east_deg = (east_deg + 180) % 360 - 180
    north, east = "S" if north_deg < 0 else "N", "W" if east_deg < 0 else "E"
    return f"{abs(north_deg):.4f}° {north}, {abs(east_deg):.4f}° {east}"


def _projected(legs: Legs) -> tuple[Floats, Floats, float]:
    """Mercator's projection, fitted to the drawing, and the metres in each of its units."""
    north = np.radians(legs.latitude_deg.clip(-89.9, 89.9))
    radius_m = EARTH_RADIUS_M * math.cos((north.min() + north.max()) / 2)
    x_m, y_m = radius_m * np.radians(legs.longitude_deg), -radius_m * np.arcsinh(np.tan(north))
    unit_m = max(
        np.ptp(x_m) / (_WIDTH - 2 * _MARGIN),
        max(np.ptp(y_m), _LEAST_EXTENT_M) / (_HEIGHT - 2 * _MARGIN),
    )
    x, y = ((each - (each.min() + each.max()) / 2) / unit_m for each in (x_m, y_m))
    return x + _WIDTH / 2, y + _HEIGHT / 2, float(unit_m)


def _drawing(legs: Legs, rate: str | None) -> Html:
    x, y, unit_m = _projected(legs)
    title, factor = _RATES.get(rate or "", ("", 1.0))
    values = factor * legs.rate_g_s
    is_rated = known(values) & ~legs.is_gap & (values > 0).any()  # hydrogen makes no CO2
    parts = [
        _path(x, y, legs.is_gap, f'stroke="{_GREY}" stroke-dasharray="3 6" stroke-width="1.5"'),
        _path(x, y, ~legs.is_gap & ~is_rated, f'stroke="{_GREY if is_rated.any() else _INK}"'),
    ]
    if is_rated.any():
        step = _round_down(max(float(np.percentile(values[is_rated], 95)), 1e-3) / 3)
        bands = (np.nan_to_num(values) // step).clip(0, len(_COLOURS) - 1)
        for band, colour in enumerate(_COLOURS):
            parts.append(_path(x, y, is_rated & (bands == band), f'stroke="{colour}"'))
        parts += _legend(title, step, has_unknown=bool((~legs.is_gap & ~is_rated).any()))
    rises = (-11, 21) if y[0] <= y[-1] else (21, -11)  # the labels of a round trip point apart
    for n, name, fill, rise in ((0, "Start", "#fff", rises[0]), (-1, "End", _INK, rises[1])):
        at = f'cx="{x[n]:.1f}" cy="{y[n]:.1f}"'
        parts.append(f'<circle {at} r="5" fill="{fill}" stroke="{_INK}" stroke-width="2"/>')
        parts.append(_text(x[n], y[n] + rise, name, "middle"))
    bar_m = _round_down(unit_m * _WIDTH / 5)
    bar = f"M16 {_HEIGHT - 18}v5h{bar_m / unit_m:.1f}v-5"
    parts.append(f'<path class="scale" d="{bar}" fill="none" stroke="{_INK}"/>')
    length = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    parts.append(_text(24 + bar_m / unit_m, _HEIGHT - 12, length))
    return Html(
        f'<svg class="route" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The route" '
        f'style="border: 1px solid var(--rule); font-size: 12px">{"".join(parts)}</svg>'
    )


def _path(x: Floats, y: Floats, drawn: Bools, style: str) -> str:
    steps = (
        f"M{x[n]:.1f} {y[n]:.1f}" * (n == 0 or not drawn[n - 1]) + f"L{x[n + 1]:.1f} {y[n + 1]:.1f}"
        for n in np.flatnonzero(drawn).tolist()
    )
    shape = 'fill="none" stroke-width="3" stroke-linecap="round" stroke-linejoin="round"'
    return f'<g {shape}><path d="{"".join(steps)}" {style}/></g>' if drawn.any() else ""


def _legend(title: str, step: float, *, has_unknown: bool) -> Iterator[str]:
    one, two, three = (f"{n * step:g}" for n in (1, 2, 3))
    labels = [f"under {one}", f"{one} to {two}", f"{two} to {three}", f"over {three}"]
    labels += ["unknown"] * has_unknown
    yield _text(16, 20, subscripted(title))
    for n, (label, colour) in enumerate(zip(labels, (*_COLOURS, _GREY), strict=False)):
        yield f'<rect x="{100 + 115 * n}" y="14" width="18" height="4" fill="{colour}"/>'
        yield _text(124 + 115 * n, 20, label)


def _text(x: float, y: float, words: str, anchor: str = "start") -> str:
    halo = 'stroke="#fff" stroke-width="3" paint-order="stroke"'
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {halo}>{words}</text>'


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return max((digit * power for digit in (2, 5) if digit * power <= value), default=power)
