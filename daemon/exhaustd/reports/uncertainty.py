"""The uncertainty of the totals and of the result, and the errors that make it up."""

from collections.abc import Iterator

from exhaustd.model.budget import Effects, bound, listed
from exhaustd.model.composite import COMBINED
from exhaustd.model.fields import TOTALS
from exhaustd.reports.markup import (
    Content,
    Section,
    figure,
    note,
    subscripted,
    table,
    tag,
    with_uncertainty,
)
from exhaustd.reports.report import Report

_MOST_ERRORS = 5
_RULES = (
    "Each error is carried through the balance, with the same sign in every sample, and different "
    "errors add as the root sum of squares. Noise, delays, drift between checks and time that was "
    "not counted are not in it. A default is that of 1065.205 or 1065.915, or exhaustd's own."
)


def _figures(report: Report) -> Iterator[tuple[str, float, str, Effects]]:
    """The result's gases, or else their masses; and the main totals."""
    evaluation, totals, budget = (
        report.evaluation,
        report.summary.totals.sums,
        report.summary.budget,
    )
    for gas, each in evaluation.result.items():
        if gas in COMBINED and each.standard_g_kwh is None:
            continue
        if each.g_kwh is not None and each.on_g_kwh:
            yield each.label, each.g_kwh, "g/kWh", each.on_g_kwh
        elif evaluation.is_weighted and each.g_h is not None and each.on_g_h:
            yield each.label, each.g_h, "g/h", each.on_g_h
        elif (name := each.rates[0].removesuffix("_s")) != "co2_g" and budget.effects.get(name):
            yield each.label, totals[name], "g", budget.effects[name]
    for name in () if evaluation.is_weighted else ("co2_g", "fuel_g", "work_kwh", "distance_km"):
        if totals.get(name) and budget.effects.get(name):
            yield TOTALS[name].meaning, totals[name], TOTALS[name].unit, budget.effects[name]


def uncertainty(report: Report) -> Section:
    rows: list[tuple[Content, ...]] = []
    remedies: dict[str, list[str]] = {}
    for name, value, unit, effects in _figures(report):
        errors = listed(effects, report.rigs)[:_MOST_ERRORS]
        title = f"{subscripted(name)}: {' '.join(with_uncertainty(value, bound(effects)))} {unit}"
        for error in errors:
            stated = f"{error['bound']}{' (default)' * bool(error['default'])}"
            rows.append((title, error["source"], stated, f"{figure(error['effect'], 2)} {unit}"))
            title = ""
        remedies.setdefault(errors[0]["remedy"], []).append(subscripted(name))
    advice = (f"for {', '.join(names)}, {remedy}" for remedy, names in remedies.items())
    body = [
        tag(
            "div",
            table(["At 95 %", "Largest errors", "Bound", "Effect"], rows, (2, 3)),
            css="small",
        ),
        tag("p", f"To shrink it most: {'; '.join(advice)}."),
        note(_RULES),
    ]
    return Section("Uncertainty", body if rows else [])
