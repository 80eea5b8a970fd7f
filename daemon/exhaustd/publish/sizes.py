"""How large a message a broker takes.

Only some announce their limit. The others hang up on a larger message, or drop it.
"""

import math
import time

# Once may be a bad link.
_LOSSES_FOR_A_LIMIT = 2
_TRY_AGAIN_AFTER_S = 3600.0
# Messages of one topic differ by a few digits, and each failed try can cost the connection.
_NEARLY = 0.9


class SizeLimit:
    """Sizes are of whole packets. What it has learned outlasts a connection."""

    def __init__(self) -> None:
        self.announced_bytes = math.inf
        self.largest_taken_bytes = 0
        self._lost_bytes: list[int] = []
        self._found_bytes = math.inf
        self._found_s = -math.inf

    @property
    def too_large_bytes(self) -> float:
        """The smallest size that the broker is known to drop, though it did not say so."""
        is_recent = time.monotonic() - self._found_s < _TRY_AGAIN_AFTER_S
        return self._found_bytes if is_recent else math.inf

    @property
    def most_bytes(self) -> float:
        """Nothing larger is sent."""
        worth_trying = max(self.largest_taken_bytes, _NEARLY * self.too_large_bytes)
        return min(self.announced_bytes, worth_trying)

    @property
    def safe_bytes(self) -> float:
        """What to aim for, where a message can be of any size."""
        return min(self.announced_bytes, max(self.largest_taken_bytes, self.too_large_bytes / 4))

    def is_in_doubt(self, size_bytes: int) -> bool:
        return self.too_large_bytes < math.inf and size_bytes > self.largest_taken_bytes

    def note_taken(self, size_bytes: int) -> None:
        self.largest_taken_bytes = max(self.largest_taken_bytes, size_bytes)
        self._lost_bytes = [lost for lost in self._lost_bytes if lost > size_bytes]
        if size_bytes >= self._found_bytes:
            self._found_s = -math.inf

    def note_lost(self, size_bytes: int) -> None:
        """A broker that takes nothing, or has taken as much, has some other reason."""
        if not 0 < self.largest_taken_bytes < size_bytes:
            return
        self._lost_bytes.append(size_bytes)
        if len(self._lost_bytes) >= _LOSSES_FOR_A_LIMIT:
            self._found_bytes = min(max(self._lost_bytes), self.too_large_bytes)
            self._found_s, self._lost_bytes = time.monotonic(), []

    def connected(self, announced_bytes: float) -> None:
        """The broker may have been restarted with a lower limit, so it proves itself anew."""
        self.announced_bytes, self.largest_taken_bytes = announced_bytes, 0

    def forget(self) -> None:
        self._found_s, self._lost_bytes = -math.inf, []

    def explain(self, topic: str, size_bytes: int) -> str:
        if size_bytes > self.announced_bytes:
            return (
                f"{topic} is {size_bytes} bytes, and the broker takes at most "
                f"{self.announced_bytes:.0f}. Raise its limit (mosquitto: max_packet_size)."
            )
        return (
            f"{topic} is {size_bytes} bytes, and the broker has twice dropped a message of "
            f"{self.too_large_bytes:.0f} or less while it takes smaller ones. Raise its limit "
            "(mosquitto: message_size_limit, max_packet_size), then reload exhaustd."
        )
