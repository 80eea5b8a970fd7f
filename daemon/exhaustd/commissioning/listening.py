"""A short look at what each instrument gives."""

from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import islice

from exhaustd.config import Config, Instrument
from exhaustd.instruments.attempts import Outcome, describe_failure, keep_reading
from exhaustd.instruments.captures.events import Event, Kind
from exhaustd.instruments.captures.replaying import messages_of
from exhaustd.instruments.captures.tap import TappedLink
from exhaustd.instruments.contract import Frame
from exhaustd.instruments.links import SharedLink
from exhaustd.instruments.readings import Block, Note, Reading, Status
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InputError
from exhaustd.system.tasks import run_loop, running

_SHORTEST_S, _LONGEST_S = 3.0, 15.0
_MOST_KEPT = 20_000
_FEWEST_BLOCKS, _MOST_BLOCKS = 3, 20
_MOST_MESSAGES = 10


@dataclass
class Look:
    """All that was heard of one instrument."""

    instrument: Instrument
    readings: dict[str, deque[Reading]] = field(default_factory=dict)
    traffic: deque[Event] = field(default_factory=lambda: deque(maxlen=_MOST_KEPT))
    identifiers: Counter[str] = field(default_factory=Counter)
    failures: dict[str, None] = field(default_factory=dict)
    messages: dict[str, None] = field(default_factory=dict)
    until_s: float = 0.0

    def hear(self, outcome: Outcome) -> None:
        if isinstance(outcome, Reading):
            self.readings.setdefault(outcome.channel, deque(maxlen=_MOST_KEPT)).append(outcome)
        elif isinstance(outcome, Exception):
            # The first failure is often the cause, and the latest is the state of things.
            first = islice(self.failures, 1)
            self.failures = dict.fromkeys([*first, describe_failure(outcome)])
        elif len(self.messages) < _MOST_MESSAGES:
            self.messages |= dict.fromkeys(messages_of(outcome))

    def overhear(self, event: Event) -> None:
        self.traffic.append(event)
        if event.kind is Kind.RECEIVED and isinstance(frame := event.payload, Frame):
            self.identifiers[f"{frame.identifier:0{8 if frame.extended else 3}X}"] += 1

    @property
    def is_settled(self) -> bool:
        """Whether listening for longer would tell nothing new."""
        return bool(self.failures) or (
            self.readings.keys() == self.instrument.channels.keys()
            and all(
                len(own) > 1 and own[-1].status != Status.NOT_SAMPLING
                for own in self.readings.values()
            )
            # On a bus, a value may wait for a slow message, as torque does for its reference.
            and (self.has_every_value or not self.identifiers)
        )

    @property
    def has_every_value(self) -> bool:
        owns = (self.readings.get(name, ()) for name in self.instrument.channels)
        return all(any(each.status == Status.OK for each in reversed(own)) for own in owns)


def open_recordings(config: Config) -> None:
    """Raises InputError if a recording's start does not fit the config."""
    for name, instrument in config.instruments.items():
        if instrument.file and not instrument.file.is_file():
            problem = f"There is no file {instrument.file}. Give its path from the config's folder."
            raise config.source.error(["instruments", name, "file"], problem)
        if instrument.file:
            next(instrument.driver.read_recording(), None)


def look_at(config: Config, duration_s: float | None) -> list[Look]:
    """Without a duration, for as long as the slowest instrument needs."""
    looks = [Look(instrument) for instrument in config.instruments.values()]
    for look in looks:
        if look.instrument.file:
            _read_start(look)
    if live := [look for look in looks if not look.instrument.file]:
        run_loop(_listen(live, duration_s or _SHORTEST_S, duration_s or _LONGEST_S))
    return looks


async def _listen(looks: list[Look], shortest_s: float, longest_s: float) -> None:
    link = SharedLink(clock := Clock())
    jobs = (
        keep_reading(look.instrument.driver, TappedLink(link, look.overhear), look.hear)
        for look in looks
    )
    async with running(*jobs):
        await clock.sleep(shortest_s)
        while clock.now_s() < longest_s and not all(look.is_settled for look in looks):
            await clock.sleep(0.1)
        for look in looks:
            look.until_s = clock.now_s()


def _read_start(look: Look) -> None:
    try:
        items = islice(look.instrument.driver.read_recording(), _MOST_BLOCKS)
        for count, item in enumerate(items, 1):
            if isinstance(item, Note):
                look.hear(item)
            else:
                _hear_block(look, item)
            if count >= _FEWEST_BLOCKS and look.has_every_value:
                break
    except InputError as error:
        look.hear(error)


def _hear_block(look: Look, block: Block) -> None:
    look.until_s = block.until_s
    for name, series in block.series.items():
        for t_s, value, status in zip(*(array.tolist() for array in series), strict=True):
            look.hear(Reading(name, t_s, value, Status(status)))
