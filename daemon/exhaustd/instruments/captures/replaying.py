"""Captured traffic through a real driver, with no hardware and no waiting."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from exhaustd.instruments.attempts import Outcome, describe_failure, keep_reading
from exhaustd.instruments.captures.events import Event, Kind, spell
from exhaustd.instruments.captures.files import Capture
from exhaustd.instruments.captures.playback import LOOK_AHEAD_S, PlaybackLink
from exhaustd.instruments.contract import AnyDriver
from exhaustd.instruments.readings import Block, Faults, Note, Reading, Series
from exhaustd.instruments.virtual_time import VirtualClock, VirtualLoop, closing_loop
from exhaustd.system.errors import InputError

_STEP_S = 2.0
_OVERRUN_S = 1e-4
"""Lets the driver report what arrives at the very end of a step."""
_RETRY_S = 0.25
"""Less than in life, so that the driver is back before the captured one was."""
_LATEST_REPORT_S = 60.0
"""A driver may report a reading well after its stamp. One that takes longer has hung."""
_MOST_NOTES = 20


class ReplayedPart(NamedTuple):
    outcomes: list[Outcome]
    until_s: float


def play(
    driver: AnyDriver, events: Iterable[Event], place: str, start_wall_s: float = 0.0
) -> Iterator[ReplayedPart]:
    """What the driver makes of the events, which end with END. No event loop may be running."""
    link, upcoming = PlaybackLink(VirtualClock(start_wall_s), place), iter(events)
    link.events.append(next(upcoming))
    outcomes: list[Outcome] = []
    with closing_loop(VirtualLoop()) as loop:
        reading = loop.create_task(keep_reading(driver, link, outcomes.append, _RETRY_S))
        until_s, end_s = 0.0, math.inf
        while until_s < end_s:
            until_s += _STEP_S
            _load(link, upcoming, until_s + LOOK_AHEAD_S)
            if link.events[-1].kind is Kind.END:
                end_s = link.events[-1].t_s
                until_s = min(until_s, end_s)
            loop.run_until_complete(link.clock.sleep_until(until_s + _OVERRUN_S))
            yield ReplayedPart(outcomes.copy(), until_s)
            outcomes.clear()
        reading.cancel()
    if link.unknown_requests:
        note = Note(
            f"{link.unknown_requests} of the driver's requests are not in the capture and got no "
            f"reply, the first of them {spell(link.first_unknown_request)}. Use the sources that "
            "it was captured with."
        )
        yield ReplayedPart([note], until_s)


def _load(link: PlaybackLink, upcoming: Iterator[Event], horizon_s: float) -> None:
    while link.events[-1].kind is not Kind.END and link.events[-1].t_s <= horizon_s:
        link.events.append(next(upcoming))


def read_capture(driver: AnyDriver, capture: Capture) -> Iterator[Block | Note]:
    """The capture as a recording. Raises InputError."""
    held: list[Reading] = []
    told: dict[str, None] = {}  # a set that keeps its order
    until_s = released_s = 0.0
    start_s = capture.start_wall_s
    for outcomes, until_s in play(driver, capture.events(), str(capture.path), start_s):
        for outcome in outcomes:
            if isinstance(outcome, InputError):
                raise outcome
            if isinstance(outcome, Reading):
                held.append(outcome)
            elif len(told) < _MOST_NOTES:
                told |= dict.fromkeys(messages_of(outcome))
        if until_s - released_s > 2 * _LATEST_REPORT_S:
            released_s = until_s - _LATEST_REPORT_S
            yield _block([r for r in held if r.t_s <= released_s], start_s, released_s)
            held = [reading for reading in held if reading.t_s > released_s]
    yield _block(held, start_s, until_s)
    yield from (Note(f"{capture.instrument}: {message}") for message in told)


def messages_of(outcome: Outcome) -> tuple[str, ...]:
    """What the user should hear of it."""
    match outcome:
        case Exception():
            return (describe_failure(outcome),)
        case Faults(messages):
            return tuple(messages)
        case Note(message):
            return (message,)
        case Reading():
            return ()
    return (f"Asleep: {outcome.reason}.",)


def _block(readings: list[Reading], start_s: float, until_s: float) -> Block:
    by_channel: dict[str, list[Reading]] = {}
    for reading in sorted(readings, key=lambda reading: reading.t_s):
        by_channel.setdefault(reading.channel, []).append(reading)
    series = {}
    for channel, own in by_channel.items():
        _, t_s, values, statuses = zip(*own, strict=True)
        series[channel] = Series(
            start_s + np.array(t_s), np.array(values, float), np.array(statuses, np.uint8)
        )
    return Block(series, start_s + until_s, dated=True)
