"""What goes into the store."""

import secrets
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

from exhaustd.model.alerts import Alert
from exhaustd.model.point import Point
from exhaustd.model.provenance import Provenance
from exhaustd.model.samples import Samples, format_time
from exhaustd.model.trip import Trip
from exhaustd.pipeline.monitors import GasCheck

END = 1 << 62
"""A `seq` beyond every sample."""


@dataclass(frozen=True)
class Span:
    """Samples from `first_seq` on, with one rig and no restart or jump of the clock among them."""

    first_seq: int
    first_time_s: float
    clock_set: bool
    provenance: Provenance
    downtime_s: float | None = None
    """The longest that counting can have been stopped before it. Format 1 did not keep this."""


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

    @classmethod
    def of(cls, check: GasCheck, seq: int, time_s: float) -> "CheckRecord":
        readings = (check.as_found, check.as_left, check.bottle, check.passed)
        return cls(seq, time_s, check.channel.key, check.gas, *readings)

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
    store_id: str = ""
    """Tells one store from another. Those that began in format 1 have none."""
    sure_time_s: float | None = None
    """What the time would be if the clock had not leapt ahead, until the leap has stood."""
    leap_stood_s: float = 0.0

    @property
    def reliable_time_s(self) -> float | None:
        return self.sure_time_s or (self.time_s if self.clock_set else None)

    @classmethod
    def from_plain(cls, saved: Mapping[str, Any]) -> "Ledger":
        """Passes over a newer exhaustd's keys."""
        return cls(**{each.name: saved[each.name] for each in fields(cls) if each.name in saved})


def newest_ledger(own: Ledger | None, copied: Ledger | None) -> Ledger:
    """The second copy is ahead where the database could not be written, or was damaged."""
    ledgers = filter(None, (own, copied))
    newest = max(ledgers, key=lambda ledger: (ledger.next_seq, ledger.stored_seq), default=None)
    return newest or Ledger(store_id=secrets.token_hex(4))


@dataclass
class Batch:
    """What one commit writes."""

    ledger: Ledger
    """As it stands if the database does not take these samples."""
    samples: list[tuple[Span, Samples]] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    checks: list[CheckRecord] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)
    """JSON values by key, of which only those that changed are written."""
    undelivered_seq: int = END
    """To drop a sample from this one on is a loss, and is counted."""
    finished: list[Trip | Point] = field(default_factory=list)
