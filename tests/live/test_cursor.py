from types import SimpleNamespace

import pytest

from exhaustd.live import cursor as cursor_module
from exhaustd.live.cursor import Cursor


@pytest.mark.parametrize(("lasts_s", "settled_seq"), [(60, 540), (4, 10)])
def test_the_last_seconds_are_in_doubt_and_a_short_connection_gets_further(
    monkeypatch, lasts_s, settled_seq
):
    now = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(cursor_module, "time", now)
    cursor = Cursor(0)
    for second in range(1, lasts_s + 1):
        now.monotonic = lambda second=second: second
        cursor.acknowledge(cursor.seq, 10 * second)
    assert cursor.settled_seq == settled_seq


def test_an_acknowledgement_does_not_undo_a_request_to_resend():
    cursor = Cursor(100)
    cursor.acknowledge(100, 110)
    cursor.rewind(20)
    cursor.acknowledge(110, 120)
    assert (cursor.seq, cursor.settled_seq) == (20, 20)
