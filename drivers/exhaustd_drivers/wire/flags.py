"""What an instrument's own status bits or words mean for its readings."""

from collections.abc import Iterable
from typing import Literal, TypeVar

from exhaustd.instruments import Settings, Status

_GRAVEST_FIRST = (Status.INVALID, Status.NOT_SAMPLING, Status.ZERO, Status.SPAN)


class Flag(Settings):
    """What follows while a flag is raised. Each driver adds how it is read."""

    status: Literal["invalid", "not_sampling", "zero", "span", "ok"] = "invalid"
    fault: str | None = None

    @property
    def reading_status(self) -> Status:
        return Status[self.status.upper()]


FlagT = TypeVar("FlagT", bound=Flag)


def status_under(raised: Iterable[Flag]) -> Status:
    statuses = {flag.reading_status for flag in raised}
    return next((status for status in _GRAVEST_FIRST if status in statuses), Status.OK)
