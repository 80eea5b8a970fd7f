"""Files that a command makes, never at the cost of one that is there."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from exhaustd.system.errors import InputError, ServiceError


@contextmanager
def new_file(path: Path, *, force: bool, inputs: Iterable[Path]) -> Iterator[TextIO]:
    """Not even `force` replaces one of the command's `inputs`."""
    try:
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(str(path), "This is one of the command's inputs. Name another file.")
        file = path.open("w" if force else "x", encoding="utf-8")
    except FileExistsError:
        raise InputError(str(path), "This exists. Name another file, or add --force.") from None
    except OSError as error:
        raise InputError(str(path), f"{error.strerror}. Name a file that can be made.") from None
    try:
        with file:
            yield file
    except OSError as error:
        raise ServiceError(f"Cannot write {path}: {error.strerror}. Free some space.") from None
