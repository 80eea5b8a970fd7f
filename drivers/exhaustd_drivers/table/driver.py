"""A recorded table as an instrument."""

from collections.abc import Iterator

import numpy as np

from exhaustd.instruments import Block, ConfigPath, Driver, FileSettings, Note, Series, Status
from exhaustd.tables.reader import read_rows


class TableSettings(FileSettings):
    file: ConfigPath
    time: str | int


class TableDriver(Driver[TableSettings]):
    settings_model = TableSettings

    def read_recording(self) -> Iterator[Block | Note]:
        channels = self.settings.channels
        columns = [self.settings.time, *(channel.source for channel in channels.values())]
        for rows in read_rows(self.settings.file, columns):
            t_s, *values = rows.T.copy()
            status = np.where(np.isfinite(values), Status.OK, Status.INVALID).astype(np.uint8)
            series = {name: Series(t_s, values[i], status[i]) for i, name in enumerate(channels)}
            yield Block(series, until_s=float(t_s[-1]))
