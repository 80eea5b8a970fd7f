"""A flow from an amount: the falling weight on a scale, or the rising count of a totalizer."""

import math
import statistics
from collections import deque
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from exhaustd.instruments import ChannelSettings, Settings, Status, convert
from exhaustd_drivers.wire.text import split_number

_SETTLE_S = 1.0
_MAX_POINTS = 1000
_NOISE_SAMPLES = 51
_NOISE_MULTIPLE = 5


class FlowFrom(Settings):
    kind: Literal["weight", "total"]
    unit: str
    """Of the amount."""
    max_flow: str
    """A faster change is a tare, a reset or a glitch."""
    window_s: float = Field(default=5.0, gt=0, le=3600)

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not self.max_per_s() > 0:
            raise ValueError('max_flow is the most that the engine can use, like "200 kg/h".')
        return self

    def max_per_s(self) -> float:
        number, unit = split_number(self.max_flow.strip())
        return convert(number, unit, f"{self.unit}/s") if number > 0 and unit else math.nan


class AmountChannel(ChannelSettings):
    """A channel whose source may be the amount that its flow is worked out from."""

    flow_from: FlowFrom | None = None

    @model_validator(mode="after")
    def _units_agree(self) -> Self:
        if self.flow_from and self.unit:
            convert(1, f"{self.flow_from.unit}/s", self.unit)
        return self

    @property
    def source_unit(self) -> str:
        """The unit that the number at the source is wanted in."""
        return self.flow_from.unit if self.flow_from else self.unit or "1"


class _Meter:
    def __init__(self, channel: AmountChannel) -> None:
        assert channel.flow_from is not None
        self._spec = channel.flow_from
        # Amounts are as the source gives them: the daemon applies `scale` afterwards.
        self._max_per_s = self._spec.max_per_s() / abs(channel.scale or 1)
        per_second = f"{channel.source_unit}/s"
        self._to_channel_unit = convert(1, per_second, channel.unit or per_second)


class Differentiator(_Meter):
    """Turns the amounts of one channel into flows: the least-squares slope over a window."""

    def __init__(self, channel: AmountChannel) -> None:
        super().__init__(channel)
        self._used: deque[tuple[float, float]] = deque()
        """Amount used against time, with the intervals that held a jump cut out of both."""
        self._last: tuple[float, float] | None = None
        self._settles_at_s = -math.inf
        self._steps: deque[float] = deque(maxlen=_NOISE_SAMPLES)
        self._resolution = 0.0

    def flow(self, t_s: float, amount: float, status: Status) -> tuple[float, Status]:
        if status is not Status.OK:
            self._last = None
            self._used.clear()
            return math.nan, status
        last, self._last = self._last, (t_s, amount)
        if last is not None:
            take = self._take_weight if self._spec.kind == "weight" else self._take_total
            if not take(t_s, t_s - last[0], last[1], amount):
                return math.nan, Status.NOT_SAMPLING
        return self._slope()

    def _take_total(self, t_s: float, elapsed_s: float, before: float, now: float) -> bool:
        # A coarse counter rises in lumps, so one step may hold a whole window's worth.
        limit = self._max_per_s * (elapsed_s + self._spec.window_s)
        restarted = before - now > abs(before) / 2
        if restarted or abs(now - before) > limit:
            return False
        self._extend(elapsed_s, now - before)
        return True

    def _take_weight(self, t_s: float, elapsed_s: float, before: float, now: float) -> bool:
        step = before - now
        limit = self._max_per_s * (elapsed_s + _SETTLE_S)
        used = [used for _, used in self._used] or [0.0]
        rise = max(used) - used[-1] - step
        disturbed = step > limit or rise > min(self._noise(), limit)
        self._steps.append(step)
        if 0 < step <= limit:
            self._resolution = min(self._resolution or step, step)
        if disturbed:
            self._used.clear()
            self._settles_at_s = t_s + _SETTLE_S
        if t_s <= self._settles_at_s:
            return False
        self._extend(elapsed_s, step)
        return True

    def _noise(self) -> float:
        """How far the weight can rise without a refill, by vibration or its last digit."""
        wobbles = [abs(later - earlier) for earlier, later in pairwise(self._steps)]
        return max(_NOISE_MULTIPLE * statistics.median(wobbles or [0.0]), 2.5 * self._resolution)

    def _extend(self, elapsed_s: float, step: float) -> None:
        points, window_s = self._used, self._spec.window_s
        if not points:
            points.append((0.0, 0.0))
        t_s, used = points[-1]
        if len(points) > 1 and t_s - points[-2][0] < window_s / _MAX_POINTS:
            points.pop()
        points.append((t_s + elapsed_s, used + step))
        # With the window's edge between two readings, jitter does not change how many it holds.
        while len(points) > 2 and points[1][0] <= points[-1][0] - window_s + elapsed_s / 2:
            points.popleft()

    def _slope(self) -> tuple[float, Status]:
        if not self._used or self._used[-1][0] - self._used[0][0] < self._spec.window_s / 2:
            return math.nan, Status.NOT_SAMPLING
        times_s, used = zip(*self._used, strict=True)
        slope = statistics.linear_regression(times_s, used).slope
        status = Status.OK if abs(slope) <= self._max_per_s else Status.INVALID
        return slope * self._to_channel_unit, status


class Accumulator(_Meter):
    """The other way, for simulators: the amount that a flow leaves behind."""

    def __init__(self, channel: AmountChannel) -> None:
        super().__init__(channel)
        self._used = 0.0
        self._last_s: float | None = None

    def amount(self, t_s: float, flow: float) -> float:
        if self._last_s is not None and math.isfinite(flow):
            self._used += flow / self._to_channel_unit * (t_s - self._last_s)
        self._last_s = t_s
        full_tank = self._max_per_s * 600
        return self._used if self._spec.kind == "total" else full_tank - self._used % full_tank
