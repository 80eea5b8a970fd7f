"""A file's path and name, as a config gives them."""

import re
from pathlib import Path


def from_folder(path: Path, folder: Path) -> str:
    """Relative if it is inside the config's folder, so that the two can move together."""
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def instrument_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-")[:40] or "log"
