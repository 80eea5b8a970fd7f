"""ASAM MDF4 bus logs. python-can's reader unpacks them one field at a time, which is slow."""

import gc
import heapq
import logging
import sys
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

from exhaustd_drivers.canbus.logs.rows import Row, UnreadableError, gist

_FRAMES = "CAN_DataFrame"
_CHUNK_FRAMES = 100_000


class MdfLog:
    def __init__(self, path: Path) -> None:
        self.progress = 0.0
        self._path = path

    def read_rows(self) -> Iterator[Row]:
        with _open(self._path) as mdf:
            counts = {
                group: mdf.groups[group].channel_group.cycles_nr
                for group, _ in mdf.channels_db.get(_FRAMES, ())
            }
            if not counts:
                raise UnreadableError(
                    'It holds no raw CAN frames. Read decoded signals with driver = "table".'
                )
            total = sum(counts.values())
            groups = [_read_group(mdf, group, count) for group, count in counts.items()]
            for done, row in enumerate(heapq.merge(*groups, key=itemgetter(0)), 1):
                self.progress = done / total
                yield row


def _open(path: Path) -> Any:
    try:
        from asammdf import MDF
    except ImportError:
        raise UnreadableError(
            'Reading MDF4 needs an extra: in the project, pip install ".[mdf]".'
        ) from None
    logging.getLogger("asammdf").setLevel(logging.CRITICAL)  # It logs what it then raises.
    # An MDF object that failed to open prints a traceback as it is collected.
    usual_hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            return MDF(path, process_bus_logging=False)  # type: ignore[call-arg]
        except Exception as error:
            reason = gist(error)
        gc.collect()
    finally:
        sys.unraisablehook = usual_hook
    raise UnreadableError(f"This MDF file is damaged ({reason}). Copy it from the logger again.")


def _read_group(mdf: Any, group: int, count: int) -> Iterator[Row]:
    # Local time is taken as UTC, as in every other format, and not as this machine's.
    start_s = mdf.header.abs_time / 1e9
    for offset in range(0, count, _CHUNK_FRAMES):
        signal = mdf.get(_FRAMES, group, record_offset=offset, record_count=_CHUNK_FRAMES)
        fields = {name.rpartition(".")[2]: signal[name] for name in signal.samples.dtype.names}
        marked = fields["ID"].astype("u4")
        identifiers = marked & 0x1FFFFFFF
        # Some loggers mark a 29-bit identifier in its top bit, rather than in a field of its own.
        extended = (marked > 0x7FF) | (fields.get("IDE", 0) != 0)
        buses = fields["BusChannel"].tolist() if "BusChannel" in fields else [group] * len(marked)
        payloads = fields["DataBytes"].tobytes()
        width = len(payloads) // len(marked)
        lengths = fields["DataLength" if "DataLength" in fields else "DLC"].clip(0, width).tolist()
        yield from zip(
            (signal.timestamps + start_s).tolist(),
            identifiers.tolist(),
            extended.tolist(),
            [payloads[n * width : n * width + length] for n, length in enumerate(lengths)],
            map(str, buses),
            strict=True,
        )
