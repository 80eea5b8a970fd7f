"""Readings and a time in; samples and events out. No clock, and no I/O.

Live operation, replay and the tests all run this, and how they cut their input into blocks changes
no result.
"""

from exhaustd.pipeline.outline import outline_of
from exhaustd.pipeline.pipeline import Output, Pipeline
from exhaustd.pipeline.processor import Processor

__all__ = ["Output", "Pipeline", "Processor", "outline_of"]
