"""What the readers of all log formats produce."""

from collections.abc import Iterable, Iterator

Row = tuple[float, int, bool, bytes, str]
"""A frame's stamp, identifier, whether that is 29-bit, data, and the name of its bus.

A plain tuple, because a log holds millions.
"""

_BATCH_ROWS = 10_000


class UnreadableError(Exception):
    """The file cannot be read at all. The message says what to do about it."""


def gist(error: Exception) -> str:
    """As much of another library's message as fits in one of ours."""
    return str(error).partition("\n")[0][:120]


class Damage:
    """What had to be left out of a log."""

    def __init__(self) -> None:
        self._lines = 0
        self._first_line = 0
        self._broken_off = ""

    def skip_line(self, number: int) -> None:
        self._lines += 1
        self._first_line = self._first_line or number

    def break_off(self, error: Exception) -> None:
        reason = gist(error) or type(error).__name__
        self._broken_off = f"the file is cut short or damaged, and was read up to there: {reason}"

    def describe(self) -> str:
        """Empty if there was none."""
        plural = "s" if self._lines > 1 else ""
        lines = f"{self._lines} damaged line{plural} skipped, the first at line {self._first_line}"
        return "; ".join(filter(None, [lines if self._lines else "", self._broken_off]))


def in_batches(rows: Iterable[Row], damage: Damage) -> Iterator[list[Row]]:
    """Batches from another library's reader, which may raise anything at a damaged spot."""
    batch: list[Row] = []
    try:
        for row in rows:
            batch.append(row)
            if len(batch) >= _BATCH_ROWS:
                yield batch
                batch = []
    except UnreadableError:
        raise
    except Exception as error:
        damage.break_off(error)
    yield batch
