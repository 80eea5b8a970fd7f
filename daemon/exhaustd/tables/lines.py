"""From a file's bytes to its numbered lines: compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple, cast

from exhaustd.tables.findings import Findings, refusal

MAX_LINE_CHARACTERS = 131_072
BLOCK_LINES = 4096
BLOCK_CHARACTERS = 4_000_000
BREAK = "\0"
"""Stands where writing may have stopped short: for a run of NULs, or for a missing line end."""

_READ_BYTES = 65_536
_NULS = re.compile("\0+")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or a password-protected workbook",
    b"TDSm": "a TDMS file",
    b"MDF     ": "an MDF file",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF file",
}


class Lines(NamedTuple):
    numbers: Sequence[int]
    texts: list[str]
    progress: float | None = None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# The first byte that is not UTF-8 may come anywhere in a file, so the choice is made byte by byte.
codecs.register_error("exhaustd.cp1252", _as_windows_1252)


def _unmarked_encoding(start: bytes) -> str:
    """In UTF-16, every other byte of a table is a NUL."""
    even_nuls, odd_nuls = start[0::2].count(0), start[1::2].count(0)
    if abs(even_nuls - odd_nuls) <= 1 + len(start.strip(b"\0")) / 4:
        return "utf-8"
    return "utf-16-be" if even_nuls > odd_nuls else "utf-16-le"


def _decoder(start: bytes, encoding: str | None) -> io.IncrementalNewlineDecoder:
    marked = next((name for bom, name in _BYTE_ORDER_MARKS.items() if start.startswith(bom)), None)
    name = marked or encoding or _unmarked_encoding(start[:2000])
    errors = "exhaustd.cp1252" if name == "utf-8" else "replace"
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(name)(errors), translate=True)


def _unpacked(path: Path, file: IO[bytes]) -> io.BufferedIOBase:
    magic = file.read(8)
    file.seek(0)
    for start, name in _OTHER_FORMATS.items():
        if magic.startswith(start):
            raise refusal(path, None, f"This is {name}. Save it as CSV or as a plain .xlsx.")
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


def _decode(path: Path, encoding: str | None) -> Iterator[tuple[str, float]]:
    """Pieces of text, each with the share of the file read. Raises EOFError if it is cut off."""
    try:
        size = max(path.stat().st_size, 1)
        with path.open("rb") as file, _unpacked(path, file) as stream:
            data = stream.read1(_READ_BYTES)
            decoder = _decoder(data, encoding)
            while data:
                yield decoder.decode(data), min(file.tell() / size, 1.0)
                data = stream.read1(_READ_BYTES)
            yield decoder.decode(b"", final=True), 1.0
    except UnicodeError as error:
        raise refusal(path, None, f"This is not {encoding} ({error}). Mend encoding.") from None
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
            # Files that were joined carry a byte order mark, or DOS's end mark, in the middle.
            text = unfinished + piece.replace("\ufeff", "").replace("\x1a", "")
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


def read_text(path: Path, encoding: str | None, findings: Findings) -> Iterator[Lines]:
    return in_blocks(_split(path, encoding, findings))
