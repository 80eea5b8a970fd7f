"""Trips and points, laid out for a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from exhaustd.cli.output import give_or_take, number, table
from exhaustd.cli.views import total_text
from exhaustd.model.composite import MASS_RATES, REPORTED, label_of, reported_rate
from exhaustd.model.cycle import POWER
from exhaustd.model.fields import TOTALS

_LISTED = {"co2_g": "CO2, g", "fuel_g": "Fuel, g", "distance_km": "km", "work_kwh": "kWh"}
_AVERAGED = {
    "engine_speed_rpm": "rpm",
    "brake_power_kw": "kW",
    "co2_g_s": "CO2, g/s",
    "rq": "RQ",
    "water_quotient": "Water quotient",
    "lambda": "Lambda",
}


def trips_view(trips: Sequence[Mapping[str, Any]]) -> Table | None:
    names = [name for name in _LISTED if any(t["totals"].get(name) is not None for t in trips)]
    rows = (
        (
            str(trip["id"]),
            Text(trip["name"]),
            trip["state"],
            trip["start"] or "unknown",
            number(trip["duration_s"]),
            *(number(trip["totals"].get(name)) for name in names),
        )
        for trip in trips
    )
    return table(rows, ["Trip", "Name", "State", "Start", "Seconds", *(_LISTED[n] for n in names)])


def points_view(points: Sequence[Mapping[str, Any]]) -> Table | None:
    names = [name for name in _AVERAGED if any(name in point["mean"] for point in points)]
    rows: Iterator[Sequence[RenderableType]] = (
        (
            Text(point["label"]),
            f"{point['weight']:g}",
            point["state"].replace("_", " "),
            number(point["duration_s"]),
            *(_with_scatter(point["mean"].get(n), point["deviation"].get(n)) for n in names),
        )
        for point in points
    )
    return table(rows, ["Point", "Weight", "State", "Seconds", *(_AVERAGED[n] for n in names)])


def point_view(point: Mapping[str, Any]) -> list[RenderableType | None]:
    """A daemon of an earlier release gives no uncertainty and no doubts."""
    means, uncertainty = point["mean"], point.get("uncertainty", {})
    power_kw = 0.0 if point.get("kind") == "idle" else max(means.get(POWER, 0.0), 0.0)
    rates = {label: reported_rate(gas, means) for gas, label in REPORTED.items()}
    rows = (
        (
            label,
            give_or_take(3600 * means[rate], 3600 * uncertainty.get(rate, 0.0)),
            number(3600 * means[rate] / power_kw, digits=4) if power_kw else "",
        )
        for label, rate in rates.items()
        if rate
    )
    doubts = " and ".join(point.get("doubts", ()))
    return [
        points_view([point]),
        table(rows, ["Before drift correction", "g/h, at 95 %", "g/kWh" * bool(power_kw)]),
        Text(f"It {doubts}.", "yellow") if doubts else None,
    ]


def result_view(result: Mapping[str, Mapping[str, Any]]) -> Table | None:
    rows = (
        (
            label_of(gas),
            give_or_take(each["g_kwh"], each["uncertainty_g_kwh"]),
            f"{each['standard_g_kwh']:.4g}" if each["standard_g_kwh"] else "",
            each["drift"].replace("_", " ") if each["drift_required"] else "not required",
        )
        for gas, each in result.items()
        if each["g_kwh"] is not None
    )
    return table(rows, ["Result", "g/kWh, at 95 %", "Standard", "Drift"])


def _with_scatter(mean: float | None, deviation: float | None) -> str:
    scatter = "" if deviation is None else f" +-{number(deviation, digits=2)}"
    return number(mean, digits=4) + scatter


def _made_with(rig: Mapping[str, Any]) -> str:
    periods = (
        f"\nrig {rig['rig']}, from {each['from'] or 'an unknown time'} "
        + (f"to {each['to']}" if each["to"] else "on")
        for each in rig.get("applied", ())
    )
    return f"exhaustd {rig['version']}, {rig['fuel']}{''.join(periods)}"


def trip_view(trip: Mapping[str, Any]) -> list[RenderableType | None]:
    facts = [
        ("Start", trip["start"] or "unknown"),
        ("End", (trip["end"] or "unknown") if trip["state"] == "ended" else trip["state"]),
        ("Sampled", number(trip["duration_s"], "s")),
        *(
            (TOTALS[name].meaning, total_text(name, total, trip))
            for name, total in trip["totals"].items()
            if total or name in ("co2_g", "uncovered_s")
        ),
        *((f"Amendment {a['id']}", Text(a["reason"])) for a in trip.get("amendments", ())),
        *(("Made with", Text(_made_with(m))) for m in trip["made_with"]),
    ]
    uncertainty = trip.get("composite_uncertainty", {})
    composite = (
        (
            MASS_RATES[rate].meaning,
            number(each["g_h"]),
            give_or_take(each["g_kwh"], uncertainty.get(rate)),
        )
        for rate, each in trip["composite"].items()
    )
    return [
        Text(f"Trip {trip['id']}: {trip['name']}", "bold"),
        Text(trip["note"]),
        table(facts),
        points_view(trip["points"]),
        table(composite, ["Weighted composite, before drift correction", "g/h", "g/kWh"]),
        Text("\n".join(trip.get("doubts", ())), "yellow"),
    ]
