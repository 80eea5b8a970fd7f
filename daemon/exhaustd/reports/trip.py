"""The report on a trip. Once samples of it are gone, it has what the trip itself keeps."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from exhaustd.config import Config
from exhaustd.history.choose import marks_in
from exhaustd.history.of_trip import marks_of, open_trip, trip_interval
from exhaustd.model.composite import modes_of
from exhaustd.model.fields import TOTALS
from exhaustd.model.result import gas_results, plain_result
from exhaustd.reports.document import applied_words, write_report, write_sections
from exhaustd.reports.final import result_block
from exhaustd.reports.markup import (
    Section,
    Verdict,
    duration,
    figure,
    readable,
    subscripted,
    table,
    tag,
    with_uncertainty,
)
from exhaustd.reports.modes import mode_sections
from exhaustd.store.trips import StoredTrip
from exhaustd.system.errors import InputError

_GONE = (
    "The store holds {:,} of this trip's {:,} samples, so this report has no charts, no checks "
    "and no drift correction. The totals and the points are those of the whole trip, as counted."
)


def write_trip_report(
    config: Config,
    wanted: str,
    path: Path,
    *bounds: str | None,
    modes: Path | None = None,
    recompute: bool = False,
    on_progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    """What it found, as plain data. Raises InputError and ServiceError."""
    with open_trip(config, wanted, *bounds) as (reader, found):
        title = f"{config.name}: {found.trip.name}"
        if found.kept_samples == len(found.seqs):
            interval = trip_interval(
                config, reader, found, recompute=recompute, on_progress=on_progress
            )
            marks = (
                marks_in(config, modes) if modes else marks_of(found, config, recompute=recompute)
            )
            report = write_report(interval, path, title, [_about(found)], marks=marks)
            if not modes and (recompute or interval.amendments):
                found = replace(found, points=report.evaluation.as_read.points())
            return report.plain() | {"trip": found.plain()}
    if recompute or modes:
        option = "--modes" if modes else "--recompute"
        raise InputError(option, "Samples of this trip have been dropped. Leave this out.")
    gone = _GONE.format(found.kept_samples, len(found.seqs))
    counted, cycle = modes_of(found.points), found.cycle
    is_same = {each.get("rig") for each in found.trip.made_with} == {config.provenance.id}
    rigs = [config.rig] if is_same else []
    results = gas_results(counted, config.standards_g_kwh) if counted else {}
    sections = [
        _about(found),
        _totals(found, gone),
        *mode_sections(found.points, cycle, rigs),
        _made_with(found),
    ]
    write_sections(path, title, result_block(results, counted, cycle, rigs), sections)
    return {
        **plain_result(results, counted, cycle, rigs),
        "samples": len(found.seqs),
        "notes": [gone],
        "trip": found.plain(),
    }


def _about(found: StoredTrip) -> Section:
    trip = found.heading()
    start, end = (
        f"{readable(t)} UTC" if t else "an unknown time" for t in (trip["start"], trip["end"])
    )
    has_ended, co2_g = trip["state"] == "ended", trip["totals"]["co2_g"]
    words = (
        f"Trip {trip['id']} started {'with the engine' if trip['automatic'] else 'by hand'} at "
        f"{start}, and {f'ended at {end}' if has_ended else 'has not ended'}."
    )
    counted = f"Trip {trip['id']} has {duration(trip['duration_s'])} of samples"
    counted += f", in which the odometer counted {figure(co2_g)} g." if co2_g is not None else "."
    for each in trip.get("amendments", ()):
        counted += f" That includes amendment {each['id']}: {each['reason']}"
    verdict = None if has_ended else Verdict("warn", "running", counted)
    if has_ended and trip["note"]:
        verdict = Verdict("none", "note", trip["note"])
    return Section(
        "Trip",
        [tag("p", f"{words} {counted}"), trip["note"] and tag("p", f"Note: {trip['note']}")],
        verdict,
    )


def _totals(found: StoredTrip, gone: str) -> Section:
    trip = found.heading()
    rows = (
        (
            subscripted(TOTALS[name].meaning),
            figure(total),
            TOTALS[name].unit,
            with_uncertainty(total, trip["uncertainty"].get(name))[1],
        )
        for name, total in trip["totals"].items()
        if total is not None
    )
    return Section(
        "Totals",
        [table(["", "Value", "Unit", "At 95 %"], rows, (1, 3))],
        Verdict("warn", "no samples", gone),
    )


def _made_with(found: StoredTrip) -> Section:
    parts = (
        (
            tag("h3", f"By exhaustd {each['version']}. Fuel: {each['fuel']}"),
            tag("p", applied_words(each)),
            tag("pre", each["config"]),
        )
        for each in found.trip.plain_made_with()
    )
    return Section("How this was made", [part for pair in parts for part in pair])
