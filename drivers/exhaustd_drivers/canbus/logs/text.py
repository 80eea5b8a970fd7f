"""The lines of a text log, in bounded memory, however an editor or a shell saved it."""

import codecs
import io
import zlib
from collections.abc import Iterator

from exhaustd_drivers.canbus.logs.rows import Damage

CHUNK_BYTES = 1 << 18
_LONGEST_LINE = 4096
"""Of a longer line only the end is kept: after a power cut, frames follow a run of zeros."""


def encoding_of(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows by a zero in every other byte.
    even, odd = head[0:16:2], head[1:16:2]
    if all(even) and not any(odd):
        return "utf-16-le"
    if all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8-sig"


def read_lines(file: io.BufferedIOBase, encoding: str, damage: Damage) -> Iterator[list[str]]:
    """Batches of lines without their ends."""
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    unfinished = ""
    try:
        while chunk := file.read1(CHUNK_BYTES):
            *lines, unfinished = (unfinished + newlines.decode(chunk)).split("\n")
            unfinished = unfinished[-_LONGEST_LINE:]
            yield [line[-_LONGEST_LINE:] for line in lines]
    except (EOFError, OSError, zlib.error) as error:
        damage.break_off(error)
    else:
        yield [unfinished]
