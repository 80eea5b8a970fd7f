"""A trip's steady-state points: the mode table, and the weighted composite."""

from collections.abc import Iterator, Mapping, Sequence

from exhaustd.model.composite import MASS_RATES, composites, modes_of, weighted_mean
from exhaustd.model.cycle import POWER, Cycle
from exhaustd.model.point import Point
from exhaustd.model.rig import Rig
from exhaustd.model.validation import LEAST_KNOWN, doubts_of_test
from exhaustd.reports.markup import (
    Content,
    Html,
    Section,
    Verdict,
    figure,
    note,
    table,
    tag,
)
from exhaustd.reports.names import name_of

_AUX_A_TABLE = 6
_CONDITIONS = {
    "engine_speed_rpm": "Speed, rpm",
    "torque_nm": "Torque, Nm",
    POWER: "Power, kW",
    "exhaust_mol_s": "Exhaust, mol/s",
    "lambda": "Lambda",
    "rq": "RQ",
    "water_quotient": "Water quotient",
}
_SCATTER = (
    "Each figure is the mean of the point's samples, with their standard deviation below it. A "
    "star marks a mean of less than 95 % of them. A label that was used again counts only once."
)
_RULE = (
    "By 1065.650(g): the weighted sum of mass rates over that of power, or for runs, of mass over "
    "that of work. A negative mean counts as zero, as does the power of a cycle's idle. A dash "
    "means that a point lacks that gas, or the power. Unlike the first page, these two tables are "
    "not corrected for drift."
)
_RATES_A_TABLE = 7


def mode_sections(
    points: Sequence[Point], cycle: Cycle | None, rigs: Sequence[Rig]
) -> list[Section]:
    if not points:
        return []
    modes = modes_of(points)
    rates = [rate for rate in MASS_RATES if any(rate in point.moments for point in points)]
    rates = [rate for rate in rates if rate.replace("_g_s", "_corrected_g_s") not in rates]
    facts = [
        (f"{p.weight:g}" if p in modes else "not counted", figure(p.sampled_s, 3)) for p in points
    ]
    aux = [*dict.fromkeys(n for point in points for n in point.moments if n.startswith("aux_"))]
    tables = [
        _table(points, ["Weight", "Seconds"], facts, _CONDITIONS, 1),
        *(
            _table(
                points, [], [()] * len(points), {r: f"{name_of(r, rigs)}, g/h" for r in own}, 3600
            )
            for own in (
                rates[at : at + _RATES_A_TABLE] for at in range(0, len(rates), _RATES_A_TABLE)
            )
        ),
        *(
            _table(points, [], [()] * len(points), {n: n for n in aux[at : at + _AUX_A_TABLE]}, 1)
            for at in range(0, len(aux), _AUX_A_TABLE)
        ),
    ]
    title = "Runs" if all(point.kind == "run" for point in points) else "Steady-state points"
    return [Section(title, [*tables, note(_SCATTER)]), *_composite(modes, cycle, rigs)]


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
    scatter = None if point.kind == "run" else scatter
    star = "*" * (point.known_share(name) < LEAST_KNOWN)
    return tag("span", figure(scale * mean) + star, tag("small", scatter))


def _composite(
    modes: Sequence[Point], cycle: Cycle | None, rigs: Sequence[Rig]
) -> Iterator[Section]:
    if not modes:
        return
    found, power_kw = composites(modes), weighted_mean(modes, POWER)
    rows = [(name_of(rate, rigs), figure(c.g_h), figure(c.g_kwh)) for rate, c in found.items()]
    weights = sum(mode.weight for mode in modes)
    summary = f"Points counted: {len(modes)}, with weights that add up to {weights:.4g}."
    if power_kw is not None:
        summary += f" Weighted power: {figure(power_kw)} kW."
    doubts = doubts_of_test(modes, cycle)
    sound = "No run has a gap." if modes[0].kind == "run" else "No mode is unsteady or has a gap."
    if cycle and modes[0].kind != "run":
        sound = "No mode is missing or unsteady, or off a speed or load that is known."
    verdict = (
        Verdict("warn", "incomplete", " ".join(doubts))
        if doubts
        else Verdict("good", "complete", sound)
    )
    body = [tag("p", summary), table(["", "g/h", "g/kWh"], rows, (1, 2)), note(_RULE)]
    yield Section("Weighted composite", body, verdict)
