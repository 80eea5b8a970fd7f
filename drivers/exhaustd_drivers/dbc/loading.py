"""Reads a DBC file as editors save it. cantools parses the text."""

import io
import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING

from exhaustd.instruments import InputError, read_text

if TYPE_CHECKING:
    from cantools.database import can as parsed

_LARGEST_FILE_BYTES = 50_000_000
_COMMENT = re.compile(r'^CM_ +[A-Z"].*(?:\n(?![ \t]*[A-Z][A-Z_]+_\s).*)*', re.MULTILINE)
"""Up to the next keyword. Comments are dropped, since a stray quote in one fails the whole file."""


def load_messages(path: Path) -> "list[parsed.Message]":
    """Raises InputError."""
    import cantools.database
    from cantools.database.errors import UnsupportedDatabaseFormatError

    logging.getLogger("cantools").setLevel(logging.ERROR)  # It warns of harmless duplicates.
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), _read_text(path))
    if not text.strip():
        raise InputError(str(path), "The file is empty. Check `dbc`.")
    try:
        database = cantools.database.load_string(text, "dbc", strict=False)
    except UnsupportedDatabaseFormatError as error:
        reason = str(error.e_dbc).partition("\n")[0][:200]
        raise InputError(str(path), f"This is not a valid DBC file. Mend it: {reason}") from None
    assert isinstance(database, cantools.database.Database)
    if not database.messages:
        raise InputError(str(path), "It describes no message. Check `dbc`.")
    return database.messages


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(str(path), f"It cannot be read: {error.strerror}. Check `dbc`.") from None
    if len(content) > _LARGEST_FILE_BYTES:
        raise InputError(str(path), "At over 50 MB it is too large for a DBC file. Check `dbc`.")
    text = "".join(read_text(io.BytesIO(content)))
    return text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0") + "\n"
