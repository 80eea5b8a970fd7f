"""JSON inside a zlib stream, for its checksum: one flipped digit makes a plausible total."""

import json
import sqlite3
import zlib
from typing import Any


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite itself does not see."""


def seal(value: object) -> bytes:
    return zlib.compress(json.dumps(value, separators=(",", ":")).encode())


def unseal(sealed: bytes) -> Any:
    """Whatever follows the stream is passed over. Raises DamageError."""
    try:
        return json.loads(zlib.decompress(sealed))
    except (zlib.error, TypeError):
        raise DamageError("a record fails its checksum") from None
