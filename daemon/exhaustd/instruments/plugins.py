"""Finding drivers, simulators and profiles through entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from exhaustd.instruments.contract import AnyDriver, Driver
from exhaustd.system.errors import suggest


@cache
def _installed(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"exhaustd.{group}s")}


def load_plugin(group: str, name: str) -> Any:
    """The "driver" or "simulator" of that name. Raises ValueError."""
    installed = _installed(group)
    if name not in installed:
        raise ValueError(f'No {group} "{name}" is installed. {suggest(name, sorted(installed))}')
    try:
        return installed[name].load()
    except Exception as error:
        raise ValueError(
            f'The {group} "{name}" does not load ({error!r}). Reinstall it.'
        ) from error


def load_driver(name: str) -> type[AnyDriver]:
    """Raises ValueError."""
    driver: type[AnyDriver] = load_plugin("driver", name)
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise ValueError(f'"{name}" is not a subclass of exhaustd.instruments.Driver. Update it.')
    return driver


def profile_files() -> dict[str, Path]:
    """Every installed profile by name. An entry point names a package that holds TOML files."""
    return {
        path.stem: path
        for name in _installed("profile")
        for folder in load_plugin("profile", name).__path__
        for path in sorted(Path(folder).glob("*.toml"))
    }
