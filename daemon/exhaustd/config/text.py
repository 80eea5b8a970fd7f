"""A config's values written back as TOML, a channel to a line."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

# The other keys run the service. They change no result, and they are where secrets live.
MEASURING = (
    *("name", "rate_hz", "sampling", "exhaust_methods", "no2_percent"),
    *("fuel", "fuels", "assume", "corrections", "energy", "drift", "limits", "instruments"),
    *("uncertainty", "test", "in_use", "calibration"),
)
_URL_PASSWORD = re.compile(r"""(://[^\s:/]*:)[^\n"]*@""")
_SECRET_KEY = re.compile("password|token|secret|api_?key", re.IGNORECASE)


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_assignments(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def _assignments(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    return (f"{prefix}{toml_key(key)} = {toml_value(value)}" for key, value in table.items())


def without_passwords(text: str) -> str:
    return _URL_PASSWORD.sub(r"\1***@", text)


def _without_secrets(key: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_secrets(name, each) for name, each in value.items()}
    if _SECRET_KEY.search(key):
        return "***"
    return without_passwords(value) if isinstance(value, str) else value


def shareable_text(written: Mapping[str, Any]) -> str:
    """All that the results depend on, with no comment, address of a service or secret."""
    kept = {key: _without_secrets(key, written[key]) for key in MEASURING if key in written}
    tables = {key: kept.pop(key) for key in list(kept) if isinstance(kept[key], dict)}
    instruments = tables.pop("instruments")
    tables |= {f"instruments.{toml_key(name)}": table for name, table in instruments.items()}
    lines = list(_assignments(kept))
    for name, table in tables.items():
        channels = table.pop("channels", {})
        lines += ["", f"[{name}]", *_assignments(table), *_assignments(channels, "channels.")]
    if left_out := [key for key in written if key not in MEASURING]:
        lines += ["", f"# Not shown: {', '.join(left_out)}"]
    return "\n".join(lines).strip()
