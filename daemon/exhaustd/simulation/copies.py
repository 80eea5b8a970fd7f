"""The copy of a config that reads the simulated instruments."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from exhaustd.config import Config
from exhaustd.config.profiles import apply_profile
from exhaustd.config.service import split_address
from exhaustd.system.errors import InputError


def write_copy(
    config: Config, connections: Mapping[str, Mapping[str, Any]], folder: Path, *, isolated: bool
) -> Path:
    """`connections` holds new keys by instrument. An isolated copy reaches nothing real."""
    path, state_dir = folder / "simulated.toml", folder / "simulated.state"
    overwrites = path.resolve() == config.source.path.resolve()
    if overwrites or (isolated and state_dir.resolve() == config.state_dir.resolve()):
        raise InputError(
            str(folder), "The simulation's files would replace the config's. Use another folder."
        )
    table = _absolute(config.source.parse(), config.settings)
    for name, instrument in config.instruments.items():
        own = apply_profile(table["instruments"][name], config.source.path.parent)
        own = _absolute(own, instrument.driver.settings)
        table["instruments"][name] = {**own, **connections.get(name, {})}
    table["name"] = config.name
    table["state_dir"] = str(state_dir if isolated else config.state_dir.absolute())
    if isolated:
        table.pop("mqtt", None)
        table.pop("webhook", None)
        _, http_port = split_address(config.settings.http.listen)
        table.setdefault("http", {})["listen"] = f"127.0.0.1:{http_port}"
    path.touch(mode=0o600)  # a broker's URL can hold a password
    path.write_text(tomli_w.dumps(table), encoding="utf-8")
    return path


def _absolute(written: Any, resolved: object) -> Any:
    """A value as written, with every path in it as the checked settings have resolved it."""
    if isinstance(resolved, Path):
        return str(resolved.absolute())
    if isinstance(written, dict) and isinstance(resolved, BaseModel | Mapping):
        fields = dict(resolved)
        return {key: _absolute(value, fields.get(key)) for key, value in written.items()}
    if isinstance(written, list) and isinstance(resolved, list | tuple):
        if len(written) != len(resolved):
            return written
        return [_absolute(*pair) for pair in zip(written, resolved, strict=True)]
    return written
