"""Imports run one way."""

import ast
from importlib import import_module
from pathlib import Path

PROJECT = Path(__file__).parent.parent
DAEMON, DRIVERS = PROJECT / "daemon" / "exhaustd", PROJECT / "drivers" / "exhaustd_drivers"

# Each may import only those before it.
ORDER = [
    *("chemistry", "system", "model", "instruments", "tables", "testing", "pipeline", "config"),
    *("simulation", "store", "history", "data", "reports", "live", "publish", "web"),
    *("service", "gateway", "commissioning", "cli", "__main__", "__init__"),
]


def imports(path):
    """Each dotted name that a file imports, wherever in the file."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def part_of(path):
    return path.relative_to(DAEMON).parts[0].removesuffix(".py")


def test_the_daemons_parts_import_only_those_before_them():
    upward = [
        f"{path.relative_to(PROJECT)} imports {'.'.join(name)}"
        for path in DAEMON.rglob("*.py")
        for name in imports(path)
        if name[0] == "exhaustd_drivers"
        or (name[0] == "exhaustd" and ORDER.index(name[1]) > ORDER.index(part_of(path)))
    ]
    assert upward == []


def test_the_pipeline_has_no_clock_and_no_io():
    used = {name[0] for path in (DAEMON / "pipeline").rglob("*.py") for name in imports(path)}
    assert not used & {"asyncio", "datetime", "logging", "os", "pathlib", "sqlite3", "time"}


def test_drivers_use_only_the_public_names():
    for path in DRIVERS.rglob("*.py"):
        public = {"chemistry", "instruments", "testing"}
        public |= {"tables"} if path.parent.name == "table" else set()
        for name in (name for name in imports(path) if name[0] == "exhaustd"):
            assert name[1] in public, path
            assert name[2] in import_module(f"exhaustd.{name[1]}").__all__, path
