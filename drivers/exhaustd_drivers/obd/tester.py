"""What the poller needs of a way to ask a car, be it a CAN bus or an ELM327 adapter."""

from enum import Enum, auto
from typing import Protocol

from exhaustd_drivers.obd.codec import Reply


class Sign(Enum):
    """What can be told about a car without disturbing it."""

    QUIET = auto()
    """It is asleep, and will show when it wakes."""
    STIRRED = auto()
    """It has just shown life."""
    NONE = auto()
    """Only asking would tell."""


class Tester(Protocol):
    async def ask(self, pid: int) -> list[Reply]:
        """The replies that came meanwhile, to this request or to anyone's."""

    async def wait(self, duration_s: float) -> list[Reply]:
        """Sends nothing for so long on the link's clock."""

    async def learn_running(self) -> None:
        """Takes note of how the car looks with its engine running."""

    async def sign_of_life(self) -> Sign: ...
