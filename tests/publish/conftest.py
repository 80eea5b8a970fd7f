import logging

import pytest

from exhaustd.publish import mqtt
from exhaustd.system import tasks


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch, caplog):
    monkeypatch.setattr(tasks, "_LONGEST_RETRY_S", 0.1)
    monkeypatch.setattr(mqtt, "_RETRY_REFUSED_S", 0.1)
    yield
    records = caplog.get_records("call")
    assert not [each for each in records if each.exc_info or each.levelno > logging.WARNING]
