"""From bytes to text, for every file that a user gives. Libraries tell the encoding."""

import codecs
import io
import json
from collections.abc import Iterator

_NOT_ASCII = bytes(range(128, 256))
_BYTEWISE = ["utf_8", "cp1252", "latin_1"]


def read_text(file: io.BufferedIOBase, encoding: str | None = None) -> Iterator[str]:
    """The text in pieces, with "\\n" for any line end. A byte order mark overrules `encoding`."""
    from charset_normalizer import from_bytes

    start = file.read1(1 << 20).rstrip(_NOT_ASCII)  # so that no character is cut in two
    # Detectors judge by prose, and take a table of numbers for UTF-16 or miss that it is.
    name: str = json.detect_encoding(start)
    if encoding and name not in ("utf-8-sig", "utf-16", "utf-32"):
        name = encoding
    elif name in ("utf-8", "utf-32-be"):  # the second is any file that starts with NULs
        name = from_bytes(start, steps=1, chunk_size=1, threshold=99, cp_isolation=_BYTEWISE)[
            0
        ].encoding
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(name)("replace"), True)
    file.seek(0)
    while data := file.read1(65_536):
        yield decoder.decode(data).replace("\ufeff", "")
    yield decoder.decode(b"", final=True)
