"""Opens a CAN log, telling its format from its content and not from its name."""

import contextlib
import gzip
import io
import re
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from exhaustd.instruments import InputError, read_text
from exhaustd_drivers.canbus.logs import candump, frame_table, text
from exhaustd_drivers.canbus.logs.mdf import MdfLog
from exhaustd_drivers.canbus.logs.rows import Damage, Row, UnreadableError, in_batches

Batch = tuple[list[Row], float]
"""Rows in file order, and the share of the file read so far."""

_HEAD_BYTES = 1 << 16
_BINARY_FORMATS = {b"LOGG": "blf", b"MDF ": "mf4", b"UnFinMF": "mf4", b"SQLite format": "sqlite"}
_TEXT_FORMATS = {
    "asc": r"base\s+(hex|dec)|\d+\.\d+\s+\d+\s+\w+\s+[RT]x\s+d\s",
    "trc": r";\$FILEVERSION|\d+\)\s+[\d.]+\s",
    "csv": r"(?i)timestamp *, *arbitration.id *, *extended *, *remote *, *error *, *dlc *, *data$",
}
_UNKNOWN = (
    "This is not a CAN log in a known format. Use candump -l (or -ta), Vector ASC or BLF, "
    "PEAK TRC, MDF4, python-can's SQLite, or CSV with a time, an ID and data, gzipped or not. "
    'A table of decoded values needs driver = "table".'
)


def read_log(path: Path, damage: Damage) -> Iterator[Batch]:
    """Raises InputError. Damage that reading can get past, or that ends it, goes in `damage`."""
    try:
        with path.open("rb") as raw:
            zipped = raw.peek(2).startswith(b"\x1f\x8b")
            file = gzip.GzipFile(fileobj=raw) if zipped else raw
            head = _read_head(file)
            name = _tell_format(head)
            if name in ("candump", "table", *_TEXT_FORMATS):
                size = max(path.stat().st_size, 1)
                for rows in _read_text(name, file, damage):
                    yield rows, min(raw.tell() / size, 1.0)
            else:
                with _unzipped(file, damage) if zipped else contextlib.nullcontext(path) as plain:
                    yield from _read_binary(name, plain, damage)
    except UnreadableError as error:
        raise InputError(str(path), str(error)) from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(str(path), f"It cannot be read: {reason}. Check `file`.") from None


def _read_head(file: io.BufferedIOBase) -> bytes:
    head = b""
    try:
        while len(head) < _HEAD_BYTES and (chunk := file.read1(_HEAD_BYTES)):
            head += chunk
    except EOFError:  # A gzip file that was cut short is read as far as it goes.
        pass
    if not head.strip():
        raise UnreadableError("The file is empty. Check `file`.")
    file.seek(0)
    return head


def _tell_format(head: bytes) -> str:
    for magic, name in _BINARY_FORMATS.items():
        if head.startswith(magic):
            return name
    for line in "".join(read_text(io.BytesIO(head))).splitlines():
        if candump.is_frame(line):
            return "candump"
        for name, pattern in _TEXT_FORMATS.items():
            if re.match(pattern, line.strip()):
                return name
        if frame_table.find_header(line[:4096]):
            return "table"
    raise UnreadableError(_UNKNOWN)


def _read_text(name: str, file: io.BufferedIOBase, damage: Damage) -> Iterator[list[Row]]:
    lines = text.read_lines(file, damage)
    if name == "candump":
        return candump.read_rows(lines, damage)
    if name == "table":
        return in_batches(frame_table.read_rows(lines, damage), damage)
    from exhaustd_drivers.canbus.logs.python_can import read_frames

    return in_batches(read_frames(name, lines, damage), damage)


def _read_binary(name: str, path: Path, damage: Damage) -> Iterator[Batch]:
    from exhaustd_drivers.canbus.logs.python_can import BinaryLog

    log = MdfLog(path) if name == "mf4" else BinaryLog(name, path)
    for rows in in_batches(log.read_rows(), damage):
        yield rows, log.progress


@contextlib.contextmanager
def _unzipped(file: io.BufferedIOBase, damage: Damage) -> Iterator[Path]:
    """The readers of binary formats seek, or want a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        with path.open("wb") as plain:
            try:
                while chunk := file.read1(_HEAD_BYTES):
                    plain.write(chunk)
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                damage.break_off(error)
        yield path
