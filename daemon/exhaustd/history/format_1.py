"""What format 1 did not keep, worked out as nearly as it can be."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from exhaustd.config import Config, Source, parse_config
from exhaustd.config.text import shareable_text
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.pipeline.counter import FuelCounter
from exhaustd.store.records import Span
from exhaustd.system.errors import InputError

_BOOT_S = 600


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


class Bookings:
    """The fuel counter's, found again as the stretches are read in turn."""

    def __init__(self) -> None:
        self._before: dict[int, dict[str, Any]] = {}

    def add_to(
        self, read: Callable[[range], Iterator[Samples]], rig: Rig, downtime_s: float, seqs: range
    ) -> Iterator[Samples]:
        counter = FuelCounter(rig)
        counter.restore(self._before.get(seqs.start, {}), downtime_s)
        for samples in read(seqs):
            counter.book(samples)
            yield samples
        self._before[seqs.stop] = counter.snapshot()
