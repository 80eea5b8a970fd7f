"""Samples as files for other programs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from exhaustd.errors import InputError, ServiceError
from exhaustd.exports.csv import write_csv
from exhaustd.fields import Field
from exhaustd.samples import Samples


@contextmanager
def export_to(path: Path, fields: Mapping[str, Field]) -> Iterator[Callable[[Samples], None]]:
    """Yields a function that takes each block. The file is replaced only once it is whole."""
    if path.suffix.lower() != ".csv":
        raise InputError(str(path), "This format is unknown. End the name with .csv.")
    with replacing(path) as draft, write_csv(draft, fields) as write:
        yield write


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft beside `path`, which takes its place if the block ends well."""
    draft = path.with_name(f".{path.stem}.part{path.suffix}")
    try:
        if path.is_dir():
            raise InputError(str(path), "This is a folder. Name a file.")
        draft.touch()
    except OSError as error:
        raise InputError(str(path), f"{error.strerror}. Name a file that can be written.") from None
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise ServiceError(f"{path} could not be written: {error.strerror}.") from None
    finally:
        draft.unlink(missing_ok=True)
