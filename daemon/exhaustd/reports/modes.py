"""A trip's steady-state points: the mode table, and the weighted composite."""

from collections.abc import Iterator, Mapping, Sequence

from exhaustd.model.composite import MASS_RATES, composites, modes_of, weighted_mean
from exhaustd.model.cycle import POWER
from exhaustd.model.point import Point
from exhaustd.reports.markup import (
    Content,
    Html,
    Section,
    Verdict,
    figure,
    note,
    subscripted,
    table,
    tag,
)

_AUX_A_TABLE = 6
_LEAST_KNOWN = 0.95
_NAMES = {"co2_g_s": "CO2 from fuel", "co2_tailpipe_g_s": "CO2 by 1065.650", "fuel_g_s": "Fuel"}
_CONDITIONS = {
    "engine_speed_rpm": "Speed, rpm",
    "torque_nm": "Torque, Nm",
    POWER: "Power, kW",
    "exhaust_mol_s": "Exhaust, mol/s",
    "lambda": "Lambda",
    "rq": "RQ",
}
_SCATTER = (
    "Each figure is the mean of the point's samples, with their standard deviation below it. A "
    "star marks a mean of less than 95 % of them. A label that was used again counts only once."
)
_RULE = (
    "By 1065.650(g)(2): the weighted sum of mean mass rates over the weighted sum of mean power. "
    "A negative mean counts as zero. A dash means that a point lacks that gas, or the power. "
    "These figures are not corrected for drift."
)


def _name(rate: str) -> str:
    return subscripted(_NAMES.get(rate) or MASS_RATES[rate].meaning.replace(" emitted", ""))


def mode_sections(points: Sequence[Point]) -> list[Section]:
    if not points:
        return []
    modes = modes_of(points)
    rates = {rate: f"{_name(rate)}, g/h" for rate in MASS_RATES}
    facts = [
        (f"{p.weight:g}" if p in modes else "not counted", figure(p.sampled_s, 3)) for p in points
    ]
    aux = [*dict.fromkeys(n for point in points for n in point.moments if n.startswith("aux_"))]
    tables = [
        _table(points, ["Weight", "Seconds"], facts, _CONDITIONS, 1),
        _table(points, [], [()] * len(points), rates, 3600),
        *(
            _table(points, [], [()] * len(points), {n: n for n in aux[at : at + _AUX_A_TABLE]}, 1)
            for at in range(0, len(aux), _AUX_A_TABLE)
        ),
    ]
    return [Section("Steady-state points", [*tables, note(_SCATTER)]), *_composite(modes)]


def _table(
    points: Sequence[Point],
    fact_titles: Sequence[str],
    facts: Sequence[Sequence[str]],
    titles: Mapping[str, str],
    scale: float,
) -> Html | None:
    names = [name for name in titles if any(name in point.moments for point in points)]
    if not (names or fact_titles):
        return None
    header = ["Point", *fact_titles, *(titles[name] for name in names)]
    rows = (
        (f"{point.number}. {point.label}", *own, *(_cell(point, name, scale) for name in names))
        for point, own in zip(points, facts, strict=True)
    )
    return tag("div", table(header, rows, range(1, len(header))), css="small modes")


def _cell(point: Point, name: str, scale: float) -> Content:
    mean, deviation = point.mean(name), point.deviation(name)
    if mean is None:
        return figure(None)
    scatter = None if deviation is None else f"\N{PLUS-MINUS SIGN}{figure(scale * deviation, 2)}"
    star = "*" * (point.known_share(name) < _LEAST_KNOWN)
    return tag("span", figure(scale * mean) + star, tag("small", scatter))


def _composite(modes: Sequence[Point]) -> Iterator[Section]:
    if not (found := composites(modes)):
        return
    rows = [(_name(rate), figure(each.g_h), figure(each.g_kwh)) for rate, each in found.items()]
    power_kw = weighted_mean(modes, POWER)
    weights = sum(mode.weight for mode in modes)
    summary = f"Points counted: {len(modes)}, with weights that add up to {weights:.4g}."
    if power_kw is not None:
        summary += f" Weighted power: {figure(power_kw)} kW."
    needed = [*found, POWER] if any(POWER in mode.moments for mode in modes) else list(found)
    doubts = [f"Point {mode.number} {doubt}." for mode in modes if (doubt := _doubt(mode, needed))]
    verdict = (
        Verdict("warn", "incomplete", " ".join(doubts))
        if doubts
        else Verdict("good", "complete", summary)
    )
    body = [
        tag("p", " ".join([summary, *doubts])),
        table(["", "g/h", "g/kWh"], rows, (1, 2)),
        note(_RULE),
    ]
    yield Section("Weighted composite", body, verdict)


def _doubt(mode: Point, names: Sequence[str]) -> str | None:
    if mode.state != "done":
        return f"has {mode.sampled_s:.1f} of its {mode.asked_s:g} s"
    if any(mode.known_share(name) < _LEAST_KNOWN for name in names):
        return "has gaps in a mass rate or in power"
    return None
