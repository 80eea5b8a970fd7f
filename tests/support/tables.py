"""Writes small logs and reads them through the table driver."""

from typing import NamedTuple

import numpy as np
import pytest

from exhaustd.instruments import Block, InputError, Note, Series
from exhaustd.tables.opening import open_unconfigured
from exhaustd_drivers.table.driver import TableDriver

CHANNELS = {"co2": {"source": "CO2", "unit": "%"}, "fuel_flow": {"source": "Fuel", "unit": "g/h"}}
BY_NUMBER = {"co2": {"source": 2, "unit": "%"}, "fuel_flow": {"source": 3, "unit": "g/h"}}


class Result(NamedTuple):
    series: dict
    blocks: list
    notes: str

    def t_s(self, channel="co2"):
        return self.series[channel].t_s.tolist()

    def values(self, channel="co2"):
        return self.series[channel].value.tolist()

    def status(self, channel="co2"):
        return self.series[channel].status.tolist()


def driver(path, **keys):
    defaults = {"driver": "table", "file": path, "channels": CHANNELS}
    if "interval_s" not in keys:
        defaults["time"] = "Time"
    return TableDriver(TableDriver.settings_model.model_validate(defaults | keys))


def read_file(path, **keys):
    items = list(driver(path, **keys).read_recording())
    blocks = [item for item in items if isinstance(item, Block)]
    series = {
        name: Series(*map(np.concatenate, zip(*(b.series[name] for b in blocks), strict=True)))
        for name in blocks[0].series
    }
    return Result(series, blocks, "\n".join(i.message for i in items if isinstance(i, Note)))


def read_columns(path):
    return open_unconfigured(path).layout.columns


def save(folder, content):
    path = folder / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, **keys):
    return read_file(save(folder, content), **keys)


def refusal(folder, content, **keys):
    """The message with which a log is refused. It names the file."""
    with pytest.raises(InputError) as caught:
        read(folder, content, **keys)
    assert "log.csv" in caught.value.place
    return str(caught.value)


def with_times(stamps, header="Time"):
    """A log whose time columns hold `stamps`, and whose CO2 counts its rows."""
    rows = (f"{stamp};{row};1\n" for row, stamp in enumerate(stamps))
    return f"{header};CO2;Fuel\n{''.join(rows)}"
