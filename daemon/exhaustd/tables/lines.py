"""From a file's bytes to its numbered lines: compression, encoding and line ends."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple, cast

from exhaustd.system.text import read_text
from exhaustd.tables.findings import Findings, refusal

MAX_LINE_CHARACTERS = 131_072
BLOCK_LINES = 4096
BLOCK_CHARACTERS = 4_000_000
BREAK = "\0"
"""Stands where writing may have stopped short: for a run of NULs, or for a missing line end."""

_NULS = re.compile("\0+")
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
    rb"(?i)(\xef\xbb\xbf)?\s*<(html|table|!doctype|\?xml)": "HTML or XML, whatever its name",
}
_PACKED_BINARY = re.compile(rb"MDF {5}|UnFinMF |TDSm|\xd0\xcf\x11\xe0|PK\x03\x04")


class Lines(NamedTuple):
    numbers: Sequence[int]
    texts: list[str]
    progress: float | None = None


def _unpacked(path: Path, file: IO[bytes]) -> io.BufferedIOBase:
    magic = file.read(8)
    file.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if re.match(rb"BZh\d1AY", magic):
        return bz2.BZ2File(file)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(file)
    if magic.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(file)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            problem = (
                f"This archive holds {len(names)} files. Unpack it, or save it as CSV or .xlsx."
            )
            raise refusal(path, None, problem)
        return cast(io.BufferedIOBase, archive.open(names[0]))
    return cast(io.BufferedIOBase, file)


def _refuse_other_formats(path: Path, stream: io.BufferedIOBase) -> None:
    start = stream.read(32)
    stream.seek(0)
    if _PACKED_BINARY.match(start):
        raise refusal(path, None, "This is a packed workbook, MDF or TDMS file. Unpack it.")
    for magic, name in _OTHER_FORMATS.items():
        if re.match(magic, start):
            raise refusal(path, None, f"This is {name}. Save it as CSV or as a plain .xlsx.")


def _decode(path: Path, encoding: str | None) -> Iterator[tuple[str, float]]:
    """Pieces of text, each with the share of the file read. Raises EOFError if it is cut off."""
    try:
        size = max(path.stat().st_size, 1)
        with path.open("rb") as file, _unpacked(path, file) as stream:
            _refuse_other_formats(path, stream)
            for piece in read_text(stream, encoding):
                yield piece, min(file.tell() / size, 1.0)
    except UnicodeError as error:
        problem = f"This is not {encoding} ({error}). Set `encoding` to the file's, or remove it."
        raise refusal(path, None, problem) from None
    except (
        OSError,
        ValueError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged ({error})"
        raise refusal(path, None, f"Cannot read the file: {reason}.") from None


def _split(
    path: Path, encoding: str | None, findings: Findings
) -> Iterator[tuple[list[str], float]]:
    unfinished, count = "", 0
    try:
        for piece, progress in _decode(path, encoding):
            # Files that were joined carry DOS's end mark in the middle.
            text = unfinished + piece.replace("\x1a", "")
            *lines, unfinished = (_NULS.sub(BREAK, text) if "\0" in text else text).split("\n")
            # A piece is shorter than the limit, so only a line that spans pieces can pass it.
            if len(lines[0] if lines else unfinished) > MAX_LINE_CHARACTERS:
                problem = f"The line is longer than {MAX_LINE_CHARACTERS:,} characters."
                raise refusal(path, count + 1, f"{problem} Check that the file is a table.")
            count += len(lines)
            yield lines, progress
    except EOFError:
        findings.remark(f"The compressed file is cut off. It was read as far as line {count}.")
    else:
        yield [unfinished.removesuffix(BREAK) + BREAK] if unfinished else [], 1.0


def in_blocks(pieces: Iterator[tuple[list[str], float]]) -> Iterator[Lines]:
    """Numbers consecutive lines from 1, and gathers them into blocks."""
    texts: list[str] = []
    first, characters, progress = 1, 0, 0.0
    for lines, progress in pieces:
        texts += lines
        characters += len("".join(lines))
        while len(texts) >= BLOCK_LINES or characters > BLOCK_CHARACTERS:
            block, texts, characters = texts[:BLOCK_LINES], texts[BLOCK_LINES:], 0
            yield Lines(range(first, first + len(block)), block, progress)
            first += len(block)
    yield Lines(range(first, first + len(texts)), texts, progress)


def read_lines(path: Path, encoding: str | None, findings: Findings) -> Iterator[Lines]:
    return in_blocks(_split(path, encoding, findings))
