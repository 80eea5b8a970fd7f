"""The time that timeouts are measured in, and when periodic messages are due."""

import asyncio
from collections.abc import Hashable, Mapping
from typing import Generic, TypeVar

KeyT = TypeVar("KeyT", bound=Hashable)


def loop_time_s() -> float:
    """Unlike `time.monotonic`, it skips ahead with the replay of a capture."""
    return asyncio.get_running_loop().time()


class Schedule(Generic[KeyT]):
    """Each key is due at once, and then once a period. Missed turns are not made up."""

    def __init__(self, periods_s: Mapping[KeyT, float]) -> None:
        self._periods_s = periods_s
        self._last_turns: dict[KeyT, float] = {}

    def due(self, t_s: float) -> list[KeyT]:
        turns = {key: t_s // period_s for key, period_s in self._periods_s.items()}
        keys = [key for key, turn in turns.items() if turn != self._last_turns.get(key)]
        self._last_turns = turns
        return keys
