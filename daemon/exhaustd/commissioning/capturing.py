"""Saving a live instrument's traffic."""

import asyncio
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from exhaustd.commissioning.new_files import new_file
from exhaustd.config import Config, Instrument
from exhaustd.instruments.attempts import Outcome, describe_failure, keep_reading
from exhaustd.instruments.captures.events import Event, Kind
from exhaustd.instruments.captures.files import CaptureWriter
from exhaustd.instruments.captures.tap import TappedLink
from exhaustd.instruments.links import SharedLink
from exhaustd.instruments.readings import Reading
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InputError, suggest
from exhaustd.system.tasks import on_signals, run_loop, running, wait_at_most

_SAVE_EVERY_S = 0.25
_MOST_FAILURES = 5


@dataclass
class CaptureCount:
    duration_s: float = 0.0
    sent: int = 0
    received: int = 0
    readings: int = 0
    failures: list[str] = field(default_factory=list)


def capture_to(
    path: Path, config: Config, name: str, duration_s: float, *, force: bool
) -> CaptureCount:
    """Raises InputError and ServiceError."""
    if name not in config.instruments:
        problem = f'There is no instrument "{name}". {suggest(name, config.instruments)}'
        raise InputError(str(config.source.path), problem)
    if config.instruments[name].file:
        problem = "This is a recording already. Capture an instrument on a port or a bus."
        raise config.source.error(["instruments", name], problem)
    with new_file(path, force=force, inputs=config.files) as file:
        return run_loop(_capture(config.instruments[name], file, duration_s))


async def _capture(instrument: Instrument, file: TextIO, duration_s: float) -> CaptureCount:
    stop, clock, tally = asyncio.Event(), Clock(), CaptureCount()
    on_signals(SIGTERM=stop.set, SIGINT=stop.set)
    writer = CaptureWriter(file, instrument.name, instrument.driver.settings, clock.wall_s())
    # Writing happens here and not in the driver's calls, so that a full disk is not its failure.
    unsaved: deque[Event | Outcome] = deque()

    def save() -> None:
        while unsaved:
            _save(unsaved.popleft(), writer, tally)
        file.flush()

    link = TappedLink(SharedLink(clock), unsaved.append)
    async with running(keep_reading(instrument.driver, link, unsaved.append)):
        while not stop.is_set() and (left_s := duration_s - clock.now_s()) > 0:
            await wait_at_most(stop, min(left_s, _SAVE_EVERY_S))
            save()
        tally.duration_s = clock.now_s()
    unsaved.append(Event(tally.duration_s, Kind.END))
    save()
    return tally


def _save(item: Event | Outcome, writer: CaptureWriter, tally: CaptureCount) -> None:
    if isinstance(item, Event):
        writer.write(item)
        tally.sent += item.kind is Kind.SENT
        tally.received += item.kind is Kind.RECEIVED
    elif isinstance(item, Exception):
        writer.remark(failure := describe_failure(item))
        tally.failures = [*dict.fromkeys([*tally.failures, failure])][:_MOST_FAILURES]
    tally.readings += isinstance(item, Reading)
