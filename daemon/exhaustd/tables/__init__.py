"""Reading logs that were saved as tables. See docs/drivers/table.md."""

from exhaustd.tables.columns import Column
from exhaustd.tables.reader import read_table
from exhaustd.tables.settings import TableSettings

__all__ = ["Column", "TableSettings", "read_table"]
