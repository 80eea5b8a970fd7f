"""An interval of samples with its alerts, checks and configs, read as often as needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from exhaustd.config import Config
from exhaustd.model.fields import Field
from exhaustd.model.samples import Samples, format_time
from exhaustd.pipeline import outline_of
from exhaustd.store.records import AlertRecord, CheckRecord, Setup
from exhaustd.system.version import VERSION


@dataclass(frozen=True)
class Stretch:
    """Samples that one config made, with no restart or jump of the clock among them."""

    setup: Setup
    seqs: range
    read: Callable[[range], Iterator[Samples]]
    """In blocks. It can read a little beyond `seqs`, as far as the stretch itself went on."""
    load_config: Callable[[], Config]
    """Raises InputError if a stored config names a file that is gone."""


@dataclass
class Interval:
    """A recording's alerts, checks and notes are known once its blocks have been read."""

    config: Config
    """The one that the user gave, which need not have made any of the samples."""
    source: str
    dated: bool
    """Whether the `time_s` of alerts and checks is since 1970, rather than a sample's `t_s`."""
    stretches: list[Stretch] = field(default_factory=list)
    alerts: list[AlertRecord] = field(default_factory=list)
    """Those that stood at its start, and every change within it."""
    checks: list[CheckRecord] = field(default_factory=list)
    """All that the source has, since drift is judged by checks outside the interval."""
    notes: list[str] = field(default_factory=list)
    recorded_with: list[Stretch] = field(default_factory=list)
    """The `makers` of the record, if the samples have been recomputed from it."""

    def blocks(self) -> Iterator[tuple[Stretch, Samples]]:
        for stretch in self.stretches:
            for samples in stretch.read(stretch.seqs):
                yield stretch, samples

    @property
    def fields(self) -> dict[str, Field]:
        """Of all its stretches together."""
        return {n: f for stretch in self.stretches for n, f in stretch.setup.fields.items()}

    @property
    def makers(self) -> list[Stretch]:
        """A stretch for each config and version."""
        return list({(s.setup.version, s.setup.config_text): s for s in self.stretches}.values())

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def moment(self, time_s: float) -> str:
        """As `--from` and `--to` take it."""
        return str(format_time(time_s)) if self.dated else f"{time_s:.10g} s"


def setup_of(config: Config) -> Setup:
    source = config.source
    return Setup(
        VERSION,
        source.without_secrets,
        str(source.path.absolute()),
        config.settings.rate_hz,
        outline_of(config).fields,
    )


def alerts_during(alerts: list[AlertRecord], seqs: range) -> list[AlertRecord]:
    """Each change within `seqs`, after the raising and newest wording of those that stood then."""
    standing: dict[str, list[AlertRecord]] = {}
    for alert in (each for each in alerts if each.seq < seqs.start):
        raising = standing.get(alert.name, [])[:1]
        standing[alert.name] = [*raising, alert] if alert.active else []
    before = sorted((a for each in standing.values() for a in each), key=lambda a: a.seq)
    return before + [alert for alert in alerts if seqs.start <= alert.seq <= seqs.stop]
