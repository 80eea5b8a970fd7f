"""LabVIEW's TDMS files."""

import logging
import re
import weakref
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exhaustd.tables.cells import Source, fold
from exhaustd.tables.columns import split_name
from exhaustd.tables.findings import library_errors, missing_extra
from exhaustd.tables.signals import Signal, SignalTable, TimeBase, signal_table

_TIME_CHANNEL = re.compile(r"(elapsed|relative|absolute)?[ _]?time([ _]?stamps?)?\*?|t|zeit")
_CUT_OFF = "The file is cut off. It was read as far as it goes."
_guarded = partial(library_errors, what="TDMS file", fix="Copy it from the logger again.")


def open_tdms(path: Path, sources: Sequence[Source]) -> SignalTable:
    """Raises InputError."""
    try:
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    except ImportError:
        raise missing_extra(path, "TDMS", "mdf") from None
    log_manager.set_level(logging.CRITICAL)
    with _guarded(path):
        file = TdmsFile.open(path)
        signals = list(_signals(path, file))
        damage = _CUT_OFF if file.file_status.incomplete_final_segment else None
    table = signal_table(path, signals, sources, damage=damage)
    weakref.finalize(table, file.close)
    return table


def _epoch_s(stamps: Any) -> NDArray[np.float64]:
    return np.asarray((stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _read(path: Path, channel: Any, first: int, count: int) -> NDArray[Any]:
    with _guarded(path):
        samples: NDArray[Any] = channel.read_data(first, count)
    return _epoch_s(samples) if samples.dtype.kind == "M" else samples


def _unit(channel: Any) -> str:
    stated = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
    return "s" if channel.dtype.kind == "M" else str(stated or split_name(channel.name)[1] or "")


def _is_time(channel: Any) -> bool:
    is_named = _TIME_CHANNEL.fullmatch(fold(split_name(channel.name)[0]))
    return channel.dtype.kind == "M" or bool(is_named and channel.dtype.kind in "iuf")


def _signals(path: Path, file: Any) -> Iterator[Signal]:
    @cache
    def waveform(start_s: float, step_s: float, size: int) -> TimeBase:
        def read(first: int, count: int) -> NDArray[Any]:
            return start_s + np.round(np.arange(first, first + count) * step_s, 9)

        return TimeBase("time", "s", size, read if step_s > 0 else None)

    for group in file.groups():
        channels = [channel for channel in group.channels() if len(channel)]
        # LabVIEW states a step of 1 where it knows none, so a channel of times comes first.
        clock = next(filter(_is_time, channels), None)
        stamped = None
        if clock is not None:
            read = partial(_read, path, clock)
            stamped = TimeBase(clock.name, _unit(clock) or None, len(clock), read)
        for channel in (each for each in channels if each is not clock):
            facts = channel.properties
            # A waveform with no date starts in 1904.
            start_s = max(float(_epoch_s(facts.get("wf_start_time", np.datetime64(0, "s")))), 0)
            start_s += float(facts.get("wf_start_offset", 0))
            base = waveform(start_s, float(facts.get("wf_increment", 0)), len(channel))
            if stamped and abs(stamped.size - base.size) <= 1:
                base = stamped
            aliases, is_number = (f"{group.name}/{channel.name}",), channel.dtype.kind in "biuf"
            read = partial(_read, path, channel)
            yield Signal(channel.name, aliases, _unit(channel), is_number, base, read)
