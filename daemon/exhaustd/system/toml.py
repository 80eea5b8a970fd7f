"""Parsing TOML that a user gives."""

import re
import tomllib
from typing import Any

STRING_OR_COMMENT = (
    r'"""(?:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"|' r"'''.*?'{3,5}|'[^'\n]*'|#[^\n]*"
)
_MOST_KEY_PARTS = 16
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*[\w-]+[ \t]*){{{_MOST_KEY_PARTS}}}")


def parse_toml(text: str) -> dict[str, Any]:
    """Raises tomllib.TOMLDecodeError, also for what would exhaust the memory or the stack."""
    # tomllib's memory grows with the square of a key's parts.
    bare = re.sub(STRING_OR_COMMENT, lambda m: "x" + "\n" * m[0].count("\n"), text, flags=re.DOTALL)
    if deep := _DEEP_KEY.search(bare):
        line = bare.count("\n", 0, deep.start()) + 1
        problem = f"A key has over {_MOST_KEY_PARTS} parts (at line {line}, column 1)"
        raise tomllib.TOMLDecodeError(problem)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise tomllib.TOMLDecodeError("Brackets nest too deeply") from None
