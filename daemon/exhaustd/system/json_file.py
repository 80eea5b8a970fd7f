"""A small JSON file that a power cut leaves either as it was or as it should be."""

import json
import os
from pathlib import Path

from exhaustd.system import posix


def write_json(path: Path, content: object) -> None:
    """Returns once it is on the disk. Raises OSError."""
    draft = path.with_suffix(".new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(json.dumps(content))
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    posix.sync_folder(path.parent)
