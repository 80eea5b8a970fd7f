"""Samples as files for other programs."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from exhaustd.history.interval import Interval, Stretch
from exhaustd.model.fields import Field
from exhaustd.model.samples import Samples
from exhaustd.system.errors import InputError, ServiceError

# Each module has a `writing`. One that needs an extra is named after it.
_MODULES = {".csv": "csv", ".parquet": "parquet", ".mf4": "mdf"}

Write = Callable[[Stretch, Samples], None]
RIG = Field("rig", "", "The rig and version that made the sample")


def rigs_json(interval: Interval) -> str:
    """What each value of the `rig` column stands for."""
    return json.dumps(
        {
            each.id: {"version": each.version, "rig": each.rig and each.rig.plain()}
            for each in (stretch.provenance for stretch in interval.by_rig)
        }
    )


@contextmanager
def export_to(path: Path, interval: Interval) -> Iterator[Write]:
    """Yields a function that takes each block. The file is replaced only once it is whole."""
    name = _MODULES.get(path.suffix.lower())
    if name is None:
        raise InputError(
            str(path), f"This format is unknown. End the name with one of {', '.join(_MODULES)}."
        )
    try:
        module = import_module(f"exhaustd.history.exports.{name}")
    except ModuleNotFoundError as error:
        raise InputError(
            str(path),
            f'This format needs {error.name}. In exhaustd\'s folder, run: pip install ".[{name}]"',
        ) from None
    with replacing(path) as draft, module.writing(draft, interval) as write:
        yield write


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft beside `path`, which takes its place if the block ends well."""
    draft = path.with_name(f".{path.stem}.part{path.suffix.lower()}")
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
