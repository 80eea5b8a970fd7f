"""What goes into the store."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

from exhaustd.model.fields import Field
from exhaustd.model.point import Point
from exhaustd.model.samples import Samples, format_time
from exhaustd.model.trip import Trip

END = 1 << 62
"""A `seq` beyond every sample."""


@dataclass(frozen=True)
class Setup:
    """What made a stretch of samples."""

    version: str
    config_text: str
    """Without its secrets."""
    config_path: str
    rate_hz: float
    fields: Mapping[str, Field]


@dataclass(frozen=True)
class Span:
    """Samples from `first_seq` on, with one setup and no jump of the wall clock among them."""

    first_seq: int
    first_time_s: float
    clock_set: bool
    setup: Setup


@dataclass(frozen=True)
class AlertRecord:
    seq: int
    time_s: float
    name: str
    active: bool
    message: str
    evidence: Mapping[str, Any]


@dataclass(frozen=True)
class CheckRecord:
    """A zero or span period that ended just before `seq`. Values are in mol/mol."""

    seq: int
    time_s: float
    channel: str
    """Its key, such as "co2"."""
    gas: Literal["zero", "span"]
    as_found: float | None
    as_left: float | None
    bottle: float | None
    passed: bool | None

    def plain(self) -> dict[str, Any]:
        row = asdict(self)
        return {"time": format_time(row.pop("time_s")), **row}


@dataclass(frozen=True)
class Ledger:
    """What must never be lost, and so is kept twice."""

    next_seq: int = 0
    time_s: float | None = None
    clock_set: bool = False
    odometer: Mapping[str, Any] | None = None
    stored_seq: int = 0
    """The database has taken the samples before this one."""
    waiting_samples: int = 0
    """Those that are counted in the totals and are only in memory, since the disk fails."""
    delivered_seq: int = 0
    """The first sample that the broker may not have."""
    dropped_samples: int = 0

    @classmethod
    def from_plain(cls, saved: Mapping[str, Any]) -> "Ledger":
        """Passes over a newer exhaustd's keys."""
        return cls(**{each.name: saved[each.name] for each in fields(cls) if each.name in saved})


def newest_ledger(own: Ledger | None, copied: Ledger | None) -> Ledger:
    """The second copy is ahead where the database could not be written, or was damaged."""
    ledgers = filter(None, (own, copied))
    return max(ledgers, key=lambda ledger: (ledger.next_seq, ledger.stored_seq), default=Ledger())


@dataclass
class Batch:
    """What one commit writes."""

    ledger: Ledger
    """As it stands if the database does not take these samples."""
    samples: list[tuple[Span, Samples]] = field(default_factory=list)
    alerts: list[AlertRecord] = field(default_factory=list)
    checks: list[CheckRecord] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)
    """JSON values by key, of which only those that changed are written."""
    undelivered_seq: int = END
    """To drop a sample from this one on is a loss, and is counted."""
    finished: list[Trip | Point] = field(default_factory=list)
