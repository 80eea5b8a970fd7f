"""What format 1 did not keep, worked out as nearly as it can be."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from exhaustd.chemistry.numbers import known, only, otherwise
from exhaustd.config import Config, Source, parse_config
from exhaustd.config.text import shareable_text
from exhaustd.model.fields import COUNTER_FUEL
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.pipeline.series import Previous
from exhaustd.store.reader import Reader
from exhaustd.store.records import Span
from exhaustd.system.errors import InputError

_BOOT_S = 600
_ROUNDING = 1e-5  # of a stored rate


def resolved(given: Config, provenance: Provenance) -> Provenance:
    """With its text's rig. Its files are looked for where it stood, and then beside `given`."""
    for path in (Path(provenance.config_path), given.source.path):
        source = Source(path, provenance.config_text)
        try:
            rig = parse_config(source, format_1=True).rig
        except InputError as error:
            problem = error.problem
        else:
            return replace(provenance, rig=rig, config_text=shareable_text(source.parse()))
    raise InputError(
        str(given.state_dir),
        f"An earlier config that made these samples cannot be read now: {problem} Put its files "
        "beside this config, or choose a later --from.",
    )


def downtime_between(before: Span, span: Span) -> float:
    """From the stamps, in which a reload leaves no gap."""
    period_s = 1 / before.provenance.rate_hz
    gap_s = span.first_time_s - before.first_time_s - (span.first_seq - before.first_seq) * period_s
    return gap_s + _BOOT_S if gap_s > 1 / span.provenance.rate_hz else 0.0


def with_bookings(
    read: Callable[[range], Iterator[Samples]], reader: Reader, rig: Rig, seqs: range
) -> Iterator[Samples]:
    """What a fuel counter booked is what the stored odometer gained beyond the rate."""
    odometer = Previous(np.nan if seqs.start else 0.0)
    for earlier in reader.samples(max(seqs.start - 1, 0), seqs.start):
        odometer.update(otherwise(earlier.columns["co2_total_g"], 0.0))
    counter, co2_per_fuel = rig.first_source("fuel_total"), rig.fuel.composition.co2_kg_kg
    for samples in read(seqs):
        if counter:
            total_g = otherwise(samples.columns["co2_total_g"], 0.0)
            by_rate_g = np.fmax(samples.get("co2_g_s"), 0.0) / rig.rate_hz
            beyond_g = total_g - odometer.update(total_g) - by_rate_g
            booked_g = np.where(beyond_g > _ROUNDING * (by_rate_g + total_g / 1e9), beyond_g, 0.0)
            is_read = known(samples.columns[counter.field])
            samples.columns[COUNTER_FUEL.name] = only(is_read, booked_g / co2_per_fuel)
        yield samples
