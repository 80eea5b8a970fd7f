"""How far the history has been delivered."""

import time
from collections import deque

# A broker that dies loses what it had acknowledged and not yet passed on.
_LONGEST_DOUBT_S = 5.0
# A young connection doubts only its later half, or a flapping link would never get further.
_SHORTEST_DOUBT_S = 0.5


class Cursor:
    def __init__(self, seq: int) -> None:
        self.seq = seq
        """The next sample to send."""
        self._in_doubt: deque[tuple[float, int]] = deque()
        self._connected_s = time.monotonic()

    def connected(self) -> None:
        self._connected_s = time.monotonic()

    @property
    def settled_seq(self) -> int:
        """Where to go on from after the broker, or this process, has died."""
        return self._in_doubt[0][1] if self._in_doubt else self.seq

    def acknowledge(self, start_seq: int, end_seq: int) -> None:
        """The broker has these samples. A cursor that was moved meanwhile stays where it is."""
        if start_seq != self.seq:
            return
        now_s, self.seq = time.monotonic(), end_seq
        self._in_doubt.append((now_s, start_seq))
        doubt_s = max(min((now_s - self._connected_s) / 2, _LONGEST_DOUBT_S), _SHORTEST_DOUBT_S)
        while self._in_doubt[0][0] < now_s - doubt_s:
            self._in_doubt.popleft()

    def settle(self) -> None:
        """The broker has outlived our connection, so it has all that it acknowledged."""
        self._in_doubt.clear()

    def rewind(self, seq: int) -> None:
        self.seq = min(self.seq, seq)
        while self._in_doubt and self._in_doubt[-1][1] >= self.seq:
            self._in_doubt.pop()

    def skip_to(self, seq: int) -> None:
        """Pass over what the store has dropped."""
        self.seq = max(self.seq, seq)
