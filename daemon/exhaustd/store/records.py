"""What goes into the store."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from exhaustd.fields import Field
from exhaustd.samples import Samples, format_time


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
    odometer: Mapping[str, Any] | None = None
    delivered_seq: int = 0
    """The first sample that the broker has not acknowledged."""
    dropped_samples: int = 0


def newest_ledger(own: Ledger | None, copied: Ledger | None) -> Ledger:
    """The second copy is ahead where the database could not be written, or was damaged."""
    return max(filter(None, (own, copied)), key=lambda ledger: ledger.next_seq, default=Ledger())


@dataclass
class Batch:
    """What one commit writes."""

    ledger: Ledger = field(default_factory=Ledger)
    samples: list[tuple[Span, Samples]] = field(default_factory=list)
    alerts: list[AlertRecord] = field(default_factory=list)
    checks: list[CheckRecord] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)
    """JSON values by key, of which only those that changed are written."""
