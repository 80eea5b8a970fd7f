"""Profiles: data files that hold a known instrument's settings and channels."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from exhaustd.config.source import Source
from exhaustd.config.validation import ConfigErrors
from exhaustd.instruments.plugins import profile_files
from exhaustd.instruments.settings import Settings
from exhaustd.system.errors import suggest


class About(Settings):
    title: str = ""
    evidence: Literal["real bytes", "manual", "unconfirmed"] = "unconfirmed"
    notes: str = ""


@dataclass(frozen=True)
class Profile:
    about: About
    table: dict[str, Any]


def load_profile(name: str, folder: Path) -> Profile:
    """An installed profile by name, or the user's own by its path. Raises ValueError."""
    if name.endswith(".toml"):
        path = folder / name
        if not path.is_file():
            raise ValueError(f"There is no file {path}. Give the path from the config's folder.")
    else:
        installed = profile_files()
        if name not in installed:
            raise ValueError(f'There is no profile "{name}". {suggest(name, installed)}')
        path = installed[name]
    findings = ConfigErrors(Source.read(path))
    table = findings.source.parse()
    about = findings.require(About, table.pop("about", {}), "about")
    own_folder = str(path.parent.resolve())
    return Profile(
        about,
        {
            key: value.replace("{profile_folder}", own_folder) if isinstance(value, str) else value
            for key, value in table.items()
        },
    )


def apply_profile(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """An instrument's table laid over its profile. `channels.NAME = false` drops a channel."""
    if "profile" not in table:
        return table
    own = dict(table)
    merged = _merge(load_profile(str(own.pop("profile")), folder).table, own)
    if isinstance(channels := merged.get("channels"), dict):
        merged["channels"] = {name: keys for name, keys in channels.items() if keys is not False}
    return merged


def _merge(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merge(merged[key], value) if both_tables else value
    return merged
