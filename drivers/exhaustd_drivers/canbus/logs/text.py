"""The lines of a text log, in bounded memory."""

import io
import zlib
from collections.abc import Iterator

from exhaustd.instruments import read_text
from exhaustd_drivers.canbus.logs.rows import Damage

BATCH_LINES = 5000
_LONGEST_LINE = 4096
"""Of a longer line only the end is kept: after a power cut, frames follow a run of zeros."""


def read_lines(file: io.BufferedIOBase, damage: Damage) -> Iterator[list[str]]:
    """Batches of lines without their ends."""
    batch: list[str] = []
    unfinished = ""
    try:
        for piece in read_text(file):
            batch += [line[-_LONGEST_LINE:] for line in (unfinished + piece).split("\n")]
            unfinished = batch.pop()
            while len(batch) >= BATCH_LINES:
                yield batch[:BATCH_LINES]
                del batch[:BATCH_LINES]
        batch.append(unfinished)
    except (EOFError, OSError, zlib.error) as error:
        damage.break_off(error)
    yield batch
