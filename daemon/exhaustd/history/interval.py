"""An interval of samples with its alerts, checks and configs, read as often as needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from exhaustd.config import Config
from exhaustd.model.alerts import Alert
from exhaustd.model.amendment import Amendment
from exhaustd.model.fields import Field
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples, format_time
from exhaustd.model.totals import Totals
from exhaustd.store.records import CheckRecord
from exhaustd.system.errors import InputError

_LEAD_IN_S, _COUNTER_LEAD_IN_S, _MOST_LEAD_IN = 400, 7200, 200_000


@dataclass(frozen=True)
class Stretch:
    """Samples that one rig made, with no restart or jump of the clock among them."""

    provenance: Provenance
    seqs: range
    read: Callable[[range], Iterator[Samples]]
    """In blocks. It can read beyond `seqs`, as far as the stretch itself went on."""
    downtime_s: float = 0.0
    """The longest that counting can have been stopped before `seqs`."""
    unresolved: InputError | None = None
    """Why a config from format 1 gives no rig."""

    @property
    def rig(self) -> Rig:
        """Raises InputError."""
        if self.unresolved:
            raise self.unresolved
        assert self.provenance.rig
        return self.provenance.rig


@dataclass
class Interval:
    """A recording's alerts, checks and notes are known once its blocks have been read."""

    config: Config
    """The one that the user gave, which need not have made any of the samples."""
    source: str
    dated: bool
    """Whether the time of alerts and checks is since 1970, rather than a sample's `t_s`."""
    stretches: list[Stretch] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    """Those that stood at its start, and every change within it."""
    checks: list[CheckRecord] = field(default_factory=list)
    """All that the source has, since drift is judged by checks outside the interval."""
    notes: list[str] = field(default_factory=list)
    config_changes: list[str] = field(default_factory=list)
    """How `config` differs from the rigs that recorded the samples."""
    lead_in: list[Stretch] = field(default_factory=list)
    """The samples just before, which a recompute runs through first, as the daemon did."""
    recorded: "Interval | None" = None
    """As it stands on the record, if these samples have been recomputed with `config`."""

    amendments: list[Amendment] = field(default_factory=list)
    """Those that its stretches or `stated` have in them."""
    stated: Totals = field(default_factory=lambda: Totals({}, {}))
    """Amounts that belong to its time, and are in no sample."""
    times_s: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Of the first and last sample that have been read, by each stretch's first `seq`."""

    def blocks(self) -> Iterator[tuple[Stretch, Samples]]:
        for stretch in self.stretches:
            for samples in stretch.read(stretch.seqs):
                self.note_times(stretch, samples)
                yield stretch, samples

    @property
    def fields(self) -> dict[str, Field]:
        """Of all its stretches together."""
        fields: dict[str, Field] = {}
        for name, each in (pair for s in self.stretches for pair in s.provenance.fields.items()):
            is_alike = fields.get(name, each).unit == each.unit
            fields[name] = each if is_alike else replace(each, unit="differs by rig")
        return fields

    @property
    def by_rig(self) -> list[Stretch]:
        """A stretch for each rig."""
        return list({stretch.provenance.id: stretch for stretch in self.stretches}.values())

    def note_times(self, stretch: Stretch, samples: Samples) -> None:
        """For `applied`."""
        first_s, last_s = samples.columns["time" if self.dated else "t_s"][[0, -1]].tolist()
        self.times_s[stretch.seqs.start] = (
            self.times_s.get(stretch.seqs.start, (first_s,))[0],
            last_s,
        )

    def applied(self) -> list[dict[str, Any]]:
        """Each rig, with the times for which it applied, of the samples that have been read."""
        periods: dict[str, list[dict[str, str]]] = {s.provenance.id: [] for s in self.by_rig}
        read = (stretch for stretch in self.stretches if stretch.seqs.start in self.times_s)
        for rig_id, run in groupby(read, key=lambda stretch: stretch.provenance.id):
            times_s = [self.times_s[stretch.seqs.start] for stretch in run]
            periods[rig_id].append(
                {"from": self.moment(times_s[0][0]), "to": self.moment(times_s[-1][1])}
            )
        return [
            {"rig": each.id, "version": each.version, "applied": periods[each.id]}
            for each in (stretch.provenance for stretch in self.by_rig)
        ]

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def moment(self, time_s: float) -> str:
        """As `--from` and `--to` take it."""
        return str(format_time(time_s)) if self.dated else f"{time_s:.10g} s"


def lead_in_to(seq: int, rig: Rig) -> range:
    """Longer than the pipeline remembers. A coarse counter at idle takes long to step."""
    lead_s = _COUNTER_LEAD_IN_S if rig.measures("fuel_total") else _LEAD_IN_S
    return range(max(seq - min(round(lead_s * rig.rate_hz), _MOST_LEAD_IN), 0), seq)


def alerts_during(alerts: list[Alert], seqs: range) -> list[Alert]:
    """Each change within `seqs`, after the raising and newest wording of those that stood then."""
    standing: dict[str, list[Alert]] = {}
    for alert in (each for each in alerts if each.seq < seqs.start):
        raising = standing.get(alert.name, [])[:1]
        standing[alert.name] = [*raising, alert] if alert.active else []
    before = sorted((a for each in standing.values() for a in each), key=lambda a: a.seq)
    return before + [alert for alert in alerts if seqs.start <= alert.seq <= seqs.stop]
