"""Zero gas and then each span gas through one line, each until its analyzers have settled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from exhaustd.config.calibration import CalibrationSettings, GasLine
from exhaustd.instruments.readings import Reading, Status
from exhaustd.live.checks.valves import Valves
from exhaustd.model.channel import Channel
from exhaustd.model.gas_correction import MAIN_GASES, WRONG_BOTTLE, Response
from exhaustd.system.clock import Clock

_LOOK_EVERY_S = 1.0
_LEAST_READINGS = 4
_SETTLED_MAIN, _SETTLED_OTHER = 0.002, 0.006  # shares of the span gas


class Level(NamedTuple):
    """A settled reading, in mol/mol."""

    value: float
    is_near: bool
    """Whether it can be of the right bottle."""


class Settling:
    def __init__(self, channel: Channel, gas: Status, from_s: float, window_s: float) -> None:
        self._channel, self._gas, self._window_s = channel, gas, window_s
        self._from_s = from_s + channel.flush_s + max(channel.delay_s, 0)
        self._readings: list[tuple[float, float]] = []

    def add(self, reading: Reading) -> None:
        if reading.status is self._gas and reading.t_s >= self._from_s:
            value = float(self._channel.conversion.apply(reading.value))
            self._readings.append((reading.t_s, value))

    def level(self, now_s: float, expected: float) -> Level | None:
        """The mean of the last window, once its two halves agree."""
        readings, channel = self._readings, self._channel
        if len(readings) < _LEAST_READINGS or readings[-1][0] - readings[0][0] < self._window_s:
            return None
        count = sum(t_s >= readings[-1][0] - self._window_s for t_s, _ in readings)
        times_s, values = zip(*readings[-max(count, _LEAST_READINGS) :], strict=True)
        half, span_gas = len(values) // 2, channel.span_gas or 0.0
        allowed = _SETTLED_MAIN if channel.quantity in MAIN_GASES else _SETTLED_OTHER
        is_still = abs(fmean(values[half:]) - fmean(values[:half])) <= allowed * span_gas
        if not is_still or now_s - times_s[-1] > times_s[-1] - times_s[0]:
            return None
        return Level(fmean(values), abs(fmean(values) - expected) <= WRONG_BOTTLE * span_gas)


@dataclass
class GasSequence:
    line: GasLine
    valves: Valves
    settings: CalibrationSettings
    clock: Clock
    expected: Callable[[Channel], Response]
    gas: Status = Status.OK
    zeros: dict[Channel, Level] = field(default_factory=dict)
    spans: dict[Channel, Level] = field(default_factory=dict)
    _settling: dict[Channel, Settling] = field(default_factory=dict)

    def hear(self, channel: Channel, reading: Reading) -> None:
        if channel in self._settling:
            self._settling[channel].add(reading)

    @property
    def lacks_zero_gas(self) -> bool:
        """They all share it, and only the main gases' analyzers may show that it did not come."""
        return any(c.quantity in MAIN_GASES and not z.is_near for c, z in self.zeros.items())

    async def run(self, *, is_manual: bool) -> None:
        """It leaves the line on a bottle. Raises InstrumentError."""
        if is_manual:
            await self.valves.set_manual(False)
        self.zeros = await self._flow(Status.ZERO, "", self.line.checked)
        for bottle, channels in () if self.lacks_zero_gas else self.line.spans.items():
            if zeroed := [c for c in channels if c in self.zeros and self.zeros[c].is_near]:
                self.spans |= await self._flow(Status.SPAN, bottle, zeroed)

    async def _flow(
        self, gas: Status, bottle: str, channels: Sequence[Channel]
    ) -> dict[Channel, Level]:
        """A reading that is still but far off has until the time limit: its gas may be late."""
        self.gas, clock = gas, self.clock
        await self.valves.select(gas, bottle)
        from_s, levels = clock.now_s(), dict[Channel, Level]()
        self._settling = {c: Settling(c, gas, from_s, self.settings.settle_s) for c in channels}
        while self._settling and clock.now_s() - from_s < self.settings.timeout_s:
            await clock.sleep(_LOOK_EVERY_S)
            await self.valves.require(gas, bottle)
            for channel, settling in list(self._settling.items()):
                usual = self.expected(channel)
                level = settling.level(
                    clock.now_s(), usual.zero if gas is Status.ZERO else usual.span
                )
                levels |= {channel: level} if level else {}
                if level and level.is_near:
                    del self._settling[channel]
        self._settling = {}
        return levels
