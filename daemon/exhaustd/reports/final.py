"""The result, as the first page gives it: each gas, and each mode's own figure."""

from collections.abc import Iterator, Mapping, Sequence

from exhaustd.model.composite import COMBINED, composite, weighted_mean
from exhaustd.model.cycle import POWER, SPEED, TORQUE, Cycle
from exhaustd.model.point import Point
from exhaustd.model.result import GasResult, gas_results
from exhaustd.model.rig import Rig
from exhaustd.model.validation import doubts_of_point, missing_modes
from exhaustd.reports.markup import (
    Content,
    Html,
    Tone,
    badge,
    figure,
    filled_table,
    note,
    subscripted,
    tag,
    with_uncertainty,
)
from exhaustd.reports.names import corrections_of

_AGAINST: dict[str | None, tuple[Tone, str]] = {
    "below": ("good", "below"),
    "above": ("bad", "above"),
    "too_close": ("warn", "too close to tell"),
}
_DRIFT: dict[str, Tone] = {"pass": "good", "fail": "bad", "not_checked": "none"}
_CONDITIONS = {SPEED: "rpm", TORQUE: "Nm", POWER: "kW"}
_MOST_GASES_BY_MODE = 6


def result_block(
    results: Mapping[str, GasResult],
    modes: Sequence[Point],
    cycle: Cycle | None,
    rigs: Sequence[Rig],
    drift_corrected: Sequence[str] = (),
) -> Html | None:
    """None where there is neither work nor a mode to give a result by."""
    is_weighted, power_kw = bool(modes and modes[0].number), weighted_mean(modes, POWER)
    if not results or not (
        is_weighted or power_kw or any(r.standard_g_kwh for r in results.values())
    ):
        return None
    is_complete = not missing_modes(modes, cycle)

    def row(gas: str, each: GasResult) -> tuple[Content, ...]:
        figures = (
            (each.g_kwh, each.uncertainty_g_kwh) if power_kw else (each.g_h, each.uncertainty_g_h)
        )
        value, uncertainty = with_uncertainty(*figures)
        names = [name for rate in each.rates for name in corrections_of(rate, rigs)]
        return (
            subscripted("CO2 from fuel" if each.rates == ("co2_g_s",) else each.label),
            tag("strong", value),
            uncertainty,
            (each.standard_g_kwh and f"{each.standard_g_kwh:.4g}") or "",
            _against(each, is_complete=is_complete),
            _drift(each) if drift_corrected else "",
            ", ".join(dict.fromkeys(["drift"] * (gas in drift_corrected) + sorted(names))),
        )

    header = [
        "",
        "g/kWh" if power_kw else "g/h",
        "At 95 %",
        "Standard, g/kWh",
        "",
        "Drift",
        "Corrected for",
    ]
    title = "Result"
    if is_weighted:
        over = f"{len(modes)} {'run' if modes[0].kind == 'run' else 'mode'}{'s' * (len(modes) > 1)}"
        title += f", weighted over {over}" + (f" of {cycle.name}" if cycle else "")
    return tag(
        "div",
        tag("h2", title),
        filled_table(header, (row(*pair) for pair in results.items()), (1, 2, 3), "result"),
        *(_by_mode(results, modes, cycle) if is_weighted else ()),
    )


def _against(result: GasResult, *, is_complete: bool) -> Content:
    if result.standard_g_kwh is None:
        return ""
    if result.against_standard is None:
        return badge("warn", "not measured")
    return badge(*_AGAINST[result.against_standard]) if is_complete else badge("warn", "incomplete")


def _drift(result: GasResult) -> Html:
    if not result.drift_required:
        return tag("span", "not required", css="note")
    return badge(_DRIFT[result.drift], result.drift.replace("_", " "))


def _by_mode(
    results: Mapping[str, GasResult], modes: Sequence[Point], cycle: Cycle | None
) -> Iterator[Content]:
    gases = [gas for gas, each in results.items() if gas not in COMBINED and each.g_h is not None]
    gases = gases[:_MOST_GASES_BY_MODE]
    conditions = [name for name in _CONDITIONS if any(name in mode.moments for mode in modes)]

    def cell(own: GasResult | None) -> str:
        if not own or own.g_kwh is not None or own.g_h is None:
            return figure(own.g_kwh if own else None, 3)
        return f"{figure(own.g_h, 3)} g/h"

    def row(mode: Point) -> tuple[Content, ...]:
        own = gas_results([mode], {}, signed=True)
        return (
            mode.title.removeprefix("Mode ") if mode.mode else mode.label,
            f"{mode.weight:.3g}",
            *(_condition(mode, name, modes) for name in conditions),
            *(cell(own.get(gas)) for gas in gases),
            badge("warn", "see below") if doubts_of_point(mode, modes, cycle) else "",
        )

    header = [
        *("Mode", "Weight"),
        *(_CONDITIONS[name] for name in conditions),
        *(subscripted(results[gas].label) for gas in gases),
        "",
    ]
    yield tag(
        "div", filled_table(header, map(row, modes), range(1, len(header)), "mode"), css="small"
    )
    if power_kw := weighted_mean(modes, POWER):
        words = f"Gases are in g/kWh, corrected as above. Weighted power: {figure(power_kw)} kW."
        if fuel_g_kwh := composite(modes, "fuel_g_s").g_kwh:
            words += f" Fuel: {figure(fuel_g_kwh)} g/kWh."
        yield note(words)


def _condition(mode: Point, name: str, modes: Sequence[Point]) -> str:
    """A column has the decimals that its greatest figure needs."""
    greatest = max(abs(each.mean(name) or 0.0) for each in modes)
    decimals = len(figure(greatest).partition(".")[2])
    return figure(None) if (mean := mode.mean(name)) is None else f"{mean:z,.{decimals}f}"
