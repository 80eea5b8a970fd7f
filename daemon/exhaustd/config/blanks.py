"""The places that `exhaustd init` leaves for the user."""

from collections.abc import Iterator
from typing import Any

from exhaustd.config.validation import ConfigErrors

BLANK = "FILL IN"


def refuse_blanks(table: dict[str, Any], findings: ConfigErrors) -> None:
    """All at once, each with the advice that stands beside it. Raises InputError."""
    for key in blanks_in(table):
        advice = findings.source.line_at(key).partition(f'"{BLANK}"')[2].partition("#")[2].strip()
        findings.add(key, f"Fill this in{f': {advice}' if advice else ''}.")
    findings.raise_any()


def blanks_in(value: object, key: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if value == BLANK:
        yield key
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from blanks_in(inner, (*key, name))
