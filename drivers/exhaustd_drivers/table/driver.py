"""A recorded table as an instrument."""

from collections.abc import Iterator

from exhaustd.instruments import Block, Driver, Note
from exhaustd.tables import TableSettings, read_table


class TableDriver(Driver[TableSettings]):
    settings_model = TableSettings

    def read_recording(self) -> Iterator[Block | Note]:
        return read_table(self.settings)
