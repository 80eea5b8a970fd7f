"""What a release offered keeps working. Each `VERSION.txt` here lists one, and never changes."""

from pathlib import Path

import pytest

from released.offered import offered

RELEASED = {
    line
    for path in Path(__file__).parent.glob("*.txt")
    for line in path.read_text(encoding="utf-8").splitlines()
}


def required(lines):
    return {line for line in lines if line.startswith("required ")}


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return offered(tmp_path_factory.mktemp("offered"))


def test_nothing_released_has_gone(today):
    gone = RELEASED - required(RELEASED) - today
    assert RELEASED
    assert not gone, "\n".join(sorted(gone))


def test_nothing_released_needs_more_than_it_did(today):
    """A new argument, option or key of something released must have a default."""
    new = {line for line in required(today) - RELEASED if " ".join(line.split()[1:-1]) in RELEASED}
    assert not new, "\n".join(sorted(new))
