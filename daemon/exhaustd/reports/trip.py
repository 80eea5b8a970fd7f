"""The report on a trip. Once samples of it are gone, it has what the trip itself keeps."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from exhaustd.config import Config
from exhaustd.history.of_trip import averaged_again, open_trip, trip_interval
from exhaustd.model.fields import TOTALS
from exhaustd.reports.document import applied_words, write_report, write_sections
from exhaustd.reports.markup import (
    Section,
    Verdict,
    duration,
    figure,
    readable,
    subscripted,
    table,
    tag,
)
from exhaustd.reports.modes import mode_sections
from exhaustd.store.trips import StoredTrip
from exhaustd.system.errors import InputError

_GONE = (
    "The store holds {:,} of this trip's {:,} samples, so this report has no charts and no checks. "
    "The totals and the points are those of the whole trip, as they were counted."
)


def write_trip_report(
    config: Config,
    wanted: str,
    path: Path,
    *bounds: str | None,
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
            if recompute:
                found = replace(found, points=averaged_again(found.points, interval))
            sections = [_about(found), *mode_sections(found.points)]
            return write_report(interval, path, title, sections).plain() | {"trip": found.plain()}
    if recompute:
        raise InputError("--recompute", "Samples of this trip have been dropped. Leave this out.")
    gone = _GONE.format(found.kept_samples, len(found.seqs))
    write_sections(
        path,
        title,
        [_about(found), _totals(found, gone), *mode_sections(found.points), _made_with(found)],
    )
    return {"samples": len(found.seqs), "notes": [gone], "trip": found.plain()}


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
    verdict = (
        Verdict("none", "ended", counted) if has_ended else Verdict("warn", "running", counted)
    )
    return Section(
        "Trip", [tag("p", words), trip["note"] and tag("p", f"Note: {trip['note']}")], verdict
    )


def _totals(found: StoredTrip, gone: str) -> Section:
    rows = (
        (subscripted(TOTALS[name].meaning), figure(total), TOTALS[name].unit)
        for name, total in found.trip.totals(found.now).items()
        if total is not None
    )
    return Section(
        "Totals", [tag("p", gone, css="notice"), table(["", "Value", "Unit"], rows, (1,))]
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
