"""An interval as one self-contained, printable HTML file. See docs/reports.md."""

from exhaustd.reports.document import write_report
from exhaustd.reports.markup import Section

__all__ = ["Section", "write_report"]
