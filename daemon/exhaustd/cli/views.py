"""A summary and a status, laid out for a terminal."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from exhaustd.cli.output import give_or_take, number, table
from exhaustd.model.fields import ALWAYS_TOTALLED, TOTALS

_AT_A_GLANCE = (*ALWAYS_TOTALLED, "uncovered_s")
_QUOTIENTS = {"rq": "RQ", "water_quotient": "water quotient"}
_COLOURS = {"up": "green", "ok": "green", "down": "red", "stale": "red", "drifting": "red"}


def _coloured(state: str, more: str = "") -> Text:
    return Text.assemble((state.replace("_", " "), _COLOURS.get(state, "yellow")), more)


def total_text(name: str, total: float | None, beside: Mapping[str, Any]) -> str:
    """`beside` has the uncertainty, unless it comes from an older daemon."""
    unit = TOTALS[name].unit
    text = give_or_take(total, beside.get("uncertainty", {}).get(name), unit)
    if part := beside.get("unassessed", {}).get(name):
        text += f", of which {number(part, unit)} has no known uncertainty"
    return text


def budget_view(budget: Mapping[str, Any], names: Iterable[str]) -> Iterator[RenderableType | None]:
    for name in filter(budget.get, names):
        rows, field = budget[name], TOTALS[name]
        cells = (
            (
                Text(row["source"]),
                f"{row['bound'] or 'not in the config'}{' (default)' * bool(row['default'])}",
                number(row["effect"], field.unit, 2),
            )
            for row in rows
        )
        yield table(cells, [f"{field.meaning}: errors at 95 %", "Bound", "Effect"])
        if remedy := rows[0]["remedy"]:
            rest = number(rows[0]["uncertainty_without"], field.unit, 2)
            yield f"To shrink it most, {remedy}. The other errors come to +-{rest}."


def _totals(totals: Mapping[str, Any], beside: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, field in TOTALS.items():
        if name in totals and (totals[name] or name in _AT_A_GLANCE):
            yield field.meaning, total_text(name, totals[name], beside)


def describe_drift(drift: Mapping[str, Any]) -> Text:
    details = []
    if drift["learned_percent"] < 100 and drift["state"] == "learning":
        details.append(f"{drift['learned_percent']:.0f} % learned")
    if drift["reason"]:
        since = f" for {drift['for_s']:.0f} s" if drift["for_s"] else ""
        details.append(f"nothing judged{since}: {drift['reason']}")
    else:
        details += [
            f"{label} {drift[field]:.4f}, baseline {baseline:.4f} +-{drift['limit_percent']:.1f} %"
            for field, label in _QUOTIENTS.items()
            if (baseline := drift.get(f"baseline_{field}"))
        ]
    return _coloured(drift["state"], f" ({'; '.join(details)})" if details else "")


def describe_checks(checks: Mapping[str, Any]) -> str:
    doing = {
        "waiting": f"Waiting for {checks['waiting_for'] or 'the instruments'}.",
        "zero": "Zero gas is flowing.",
        "span": "Span gas is flowing.",
        "returning": "Going back to sample gas.",
    }
    last = checks["last"]["message"] if checks["last"] else "No check has been commanded."
    return doing.get(checks["state"], last)


def _medians(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for field, label in _QUOTIENTS.items():
        median, expected = summary.get(f"{field}_median"), summary.get(f"{field}_expected")
        if median is not None or expected:
            words = f"{number(median, digits=4)}; the fuel's is {number(expected, digits=4)}"
            yield f"Median {label}", words


def summary_view(summary: Mapping[str, Any]) -> list[RenderableType | None]:
    figures: list[tuple[str, RenderableType]] = [
        ("Samples", f"{summary['samples']:,} over {number(summary['duration_s'], 's')}"),
        *_totals(summary, summary),
        *_medians(summary),
        ("Drift", describe_drift(summary["drift"])),
    ]
    alerts = [
        (
            Text(alert["name"], "red"),
            number(alert["t_s"], "s"),
            "standing" if alert["cleared_t_s"] is None else number(alert["cleared_t_s"], "s"),
            alert["message"],
        )
        for alert in summary["alerts"]
    ]
    flagged = ((flag, f"{count:,}") for flag, count in summary["flagged_samples"].items())
    return [
        Text(summary["name"], "bold"),
        table(figures),
        *budget_view(summary["budget"], ["co2_g" if summary["co2_g"] else "exhaust_mol"]),
        table(flagged, ["Flag", "Samples"]),
        table(alerts, ["Alert", "Raised", "Cleared", "Message"]) or "No alerts.",
        "\n".join(summary["notes"]),
    ]


def _quotient(sample: Mapping[str, Any]) -> list[tuple[str, RenderableType]]:
    if "water_quotient" in sample:
        return [("Water quotient", number(sample["water_quotient"], digits=3))]
    has_rq = "co2_measured_mol_mol" in sample and "o2_measured_mol_mol" in sample
    return [("RQ", number(sample["rq"], digits=3))] if has_rq else []


def status_view(status: Mapping[str, Any]) -> Group:
    figures: list[tuple[str, RenderableType]] = []
    if sample := status["sample"]:
        method = f" ({sample['exhaust_method']})" if sample["exhaust_method"] else ""
        figures += [
            ("Exhaust flow", number(sample["exhaust_mol_s"], "mol/s", 4) + method),
            ("CO2 rate", number(sample["co2_g_s"], "g/s", 4)),
            *_quotient(sample),
            ("Lambda", number(sample["lambda"], digits=3)),
            ("Flags", ", ".join(sample["flags"]) or "none"),
        ]
    figures += _totals({name: status["totals"][name] for name in _AT_A_GLANCE}, status)
    if status.get("amendments"):
        for name in _AT_A_GLANCE:
            if (amended := status["amended_totals"][name]) != status["totals"][name]:
                figures.append(
                    (f"{TOTALS[name].meaning}, amended", number(amended, TOTALS[name].unit))
                )
    if status["drift"]:
        figures.append(("Drift", describe_drift(status["drift"])))
    if (checks := status.get("calibration")) and (checks["can_run"] or checks["last"]):
        figures.append(("Zero and span", Text(describe_checks(checks))))
    if mqtt := status["mqtt"]:
        more = f" {mqtt['broker']}, {mqtt['backlog_samples']:,} samples waiting"
        more += f". {mqtt['error']}" if mqtt["error"] else ""
        figures.append(("Broker", _coloured("up" if mqtt["connected"] else "down", more)))
    instruments = (
        (name, each["driver"], _coloured(each["state"]), _age(each["age_s"]), _detail(each))
        for name, each in status["instruments"].items()
    )
    alerts = (
        (Text(name, "red"), alert["since"], alert["message"])
        for name, alert in status["alerts"].items()
        if alert["active"]
    )
    stored = f"as stored at {status['time']}" if status["time"] else "nothing is stored yet"
    state = "running" if status["running"] else f"not running; {stored}"
    parts = [
        Text(f"{status['name']}: {state}", "bold"),
        table(figures),
        table(instruments, ["Instrument", "Driver", "State", "Age", ""]),
        table(alerts, ["Alert", "Since", "Message"]) or "No alerts.",
    ]
    spaced = [piece for part in parts if part for piece in (part, "")]
    return Group(*spaced[:-1])


def _age(age_s: float | None) -> str:
    return "never read" if age_s is None else f"{age_s:.1f} s"


def _detail(instrument: Mapping[str, Any]) -> str:
    declared = instrument["declared_gas"]
    return instrument["detail"] or (f"declared: {declared}" if declared else "")
