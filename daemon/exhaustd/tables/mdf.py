"""ASAM MDF files of decoded signals, as INCA, CANape and CANedge's tools write them."""

import gc
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exhaustd.system.errors import InputError
from exhaustd.tables.cells import Source
from exhaustd.tables.findings import library_errors, missing_extra
from exhaustd.tables.signals import Signal, SignalTable, TimeBase, signal_table

_BUS_EVENT = re.compile(r"(CAN|LIN|FLX|ETH)_\w*(Frame|Error)\b")
_BYTES_AT_ONCE = 8 << 20
_SYNC_TIME = 1
_LOCAL_TIME_FLAG = 1
_YEAR_2000_S = 946_684_800
_guarded = partial(library_errors, what="MDF file", fix="Copy it from the logger again.")


def open_mdf(path: Path, sources: Sequence[Source]) -> SignalTable:
    """Raises InputError."""
    mdf = _open(path)
    with _guarded(path):
        mdf.configure(read_fragment_size=_BYTES_AT_ONCE)
        signals = list(_signals(path, mdf))
    # Version 3 knows only local time.
    flags = getattr(mdf.header, "time_flags", _LOCAL_TIME_FLAG)
    return signal_table(path, signals, sources, is_local_time=bool(flags & _LOCAL_TIME_FLAG))


def _open(path: Path) -> Any:
    try:
        from asammdf import MDF
    except ImportError:
        raise missing_extra(path, "MDF", "mdf") from None
    logging.getLogger("asammdf").disabled = True  # it logs what it then raises
    usual_hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        with _guarded(path):
            return MDF(path, process_bus_logging=False)  # type: ignore[call-arg]
    except InputError as error:
        damaged = InputError(error.place, error.problem)
    finally:
        gc.collect()  # a half-opened file prints a traceback as it goes
        sys.unraisablehook = usual_hook
    raise damaged


def _signals(path: Path, mdf: Any) -> Iterator[Signal]:
    # The header's own `start_time` would bring in this machine's time zone.
    start_s = getattr(mdf.header, "abs_time", 0) / 1e9
    start_s = start_s if start_s > _YEAR_2000_S else 0.0

    def times(group: int, first: int, count: int) -> NDArray[Any]:
        with _guarded(path):
            master = mdf.get_master(group, record_offset=first, record_count=count)
            return np.asarray(master, np.float64) + start_s

    def values(group: int, index: int, first: int, count: int) -> NDArray[Any]:
        span = {"record_offset": first, "record_count": count, "samples_only": True}
        with _guarded(path):
            samples, invalid = mdf.get(None, group, index, ignore_invalidation_bits=True, **span)
            if samples.ndim > 1:
                raise ValueError(f"{mdf.groups[group].channels[index].name} is an array")
            if invalid is None:
                return np.asarray(samples)
            return np.where(invalid, np.nan if samples.dtype.kind in "biuf" else b"NaN", samples)

    for number, group in enumerate(mdf.groups):
        master, size = mdf.masters_db.get(number), group.channel_group.cycles_nr
        clock = None if master is None else group.channels[master]
        if not size or any(_BUS_EVENT.match(channel.name) for channel in group.channels):
            continue
        base = TimeBase("time", None, size, None)
        if clock and getattr(clock, "sync_type", _SYNC_TIME) == _SYNC_TIME:
            base = TimeBase(clock.name, "s", size, partial(times, number))
        group_name = getattr(group.channel_group, "acq_name", "") or number + 1
        for index, channel in enumerate(group.channels):
            if index != master and not group.channel_dependencies[index]:
                # INCA adds the device to a name: "Speed\ETK:1".
                aliases = (f"{group_name}/{channel.name}", channel.name.partition("\\")[0])
                unit = mdf.get_channel_unit(group=number, index=index)
                is_number = channel.bit_count <= 64 and channel.data_type not in (6, 7, 8, 10)
                read = partial(values, number, index)
                yield Signal(channel.name, aliases, unit, is_number, base, read)
