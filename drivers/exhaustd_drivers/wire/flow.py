"""A flow from an amount: the falling weight on a scale, or the rising count of a totalizer."""

import math
import statistics
from collections import deque
from itertools import pairwise
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from exhaustd.instruments import ChannelSettings, Settings, Status, convert
from exhaustd_drivers.wire.text import split_number

_SETTLE_S = 1.0
_MAX_POINTS = 1000
_NOISE_SAMPLES = 51
_NOISE_WOBBLES = 5
_NOISE_DIGITS = 2.5


def _convert(value: float, from_unit: str, to_unit: str) -> float:
    """An aux channel's unit may be any text. Raises ValueError."""
    is_same = from_unit.replace(" ", "") == to_unit.replace(" ", "")
    return value if is_same else convert(value, from_unit, to_unit)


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
        return _convert(number, unit, f"{self.unit}/s") if number > 0 and unit else math.nan


class AmountChannel(ChannelSettings):
    """A channel whose source may be the amount that its flow is worked out from."""

    flow_from: FlowFrom | None = None

    @model_validator(mode="after")
    def _units_agree(self) -> Self:
        if self.flow_from and self.unit:
            _convert(1, f"{self.flow_from.unit}/s", self.unit)
        return self

    @property
    def source_unit(self) -> str:
        """The unit that the number at the source is wanted in."""
        return self.flow_from.unit if self.flow_from else self.unit or "1"

    def from_stated(self, value: float, unit: str) -> float:
        """In `source_unit`, from the unit that the instrument states. Raises ValueError."""
        if self.quantity == "aux" and not (self.unit or self.flow_from):
            return value
        return _convert(value, unit, self.source_unit)

    @property
    def max_amount_per_s(self) -> float:
        """In amounts as the source gives them: the daemon applies `scale` afterwards."""
        assert self.flow_from is not None
        return self.flow_from.max_per_s() / abs(self.scale or 1)

    @property
    def unit_factor(self) -> float:
        """From an amount a second to the channel's unit."""
        per_second = f"{self.source_unit}/s"
        return _convert(1, per_second, self.unit or per_second)


class Differentiator:
    """Turns the amounts of one channel into flows."""

    def __init__(self, channel: AmountChannel) -> None:
        assert channel.flow_from is not None
        self._is_weight = channel.flow_from.kind == "weight"
        self._max_per_s = channel.max_amount_per_s
        self._unit_factor = channel.unit_factor
        self._window = _Window(channel.flow_from.window_s)
        self._last: tuple[float, float] | None = None
        self._settles_at_s = -math.inf
        self._falls: deque[float] = deque(maxlen=_NOISE_SAMPLES)
        self._smallest_fall = 0.0

    def flow(self, t_s: float, amount: float, status: Status) -> tuple[float, Status]:
        if status is not Status.OK:
            self._last = None
            self._window.clear()
            return math.nan, status
        last, self._last = self._last, (t_s, amount)
        if last is not None:
            last_s, last_amount = last
            if self._is_weight:
                is_taken = self._take_weight(t_s, t_s - last_s, last_amount - amount)
            else:
                is_taken = self._take_total(t_s - last_s, last_amount, amount)
            if not is_taken:
                return math.nan, Status.NOT_SAMPLING
        if (slope := self._window.slope()) is None:
            return math.nan, Status.NOT_SAMPLING
        status = Status.OK if abs(slope) <= self._max_per_s else Status.INVALID
        return slope * self._unit_factor, status

    def _take_total(self, elapsed_s: float, before: float, now: float) -> bool:
        """False for a wrap, a reset or a jump, whose interval is left out."""
        # A coarse counter rises in lumps, so one step may hold a whole window's worth.
        limit = self._max_per_s * (elapsed_s + self._window.length_s)
        restarted = before - now > abs(before) / 2
        if restarted or abs(now - before) > limit:
            return False
        self._window.extend(elapsed_s, now - before)
        return True

    def _take_weight(self, t_s: float, elapsed_s: float, fall: float) -> bool:
        """False during a refill or a tare, and until the scale has settled."""
        limit = self._max_per_s * (elapsed_s + _SETTLE_S)
        rise = self._window.given_back() - fall
        disturbed = fall > limit or rise > min(self._noise(), limit)
        self._falls.append(fall)
        if 0 < fall <= limit:
            self._smallest_fall = min(self._smallest_fall or fall, fall)
        if disturbed:
            self._window.clear()
            self._settles_at_s = t_s + _SETTLE_S
        if t_s <= self._settles_at_s:
            return False
        self._window.extend(elapsed_s, fall)
        return True

    def _noise(self) -> float:
        """How far the weight can rise without a refill, by vibration or its last digit."""
        wobbles = [abs(later - earlier) for earlier, later in pairwise(self._falls)]
        vibration = _NOISE_WOBBLES * statistics.median(wobbles or [0.0])
        return max(vibration, _NOISE_DIGITS * self._smallest_fall)


class _Point(NamedTuple):
    t_s: float
    used: float


class _Window:
    """The amount used against time, with the intervals that held a jump cut out of both."""

    def __init__(self, length_s: float) -> None:
        self.length_s = length_s
        self._points: deque[_Point] = deque()

    def clear(self) -> None:
        self._points.clear()

    def extend(self, elapsed_s: float, used: float) -> None:
        points = self._points
        if not points:
            points.append(_Point(0.0, 0.0))
        last = points[-1]
        if len(points) > 1 and last.t_s - points[-2].t_s < self.length_s / _MAX_POINTS:
            points.pop()
        points.append(_Point(last.t_s + elapsed_s, last.used + used))
        # With the window's edge between two readings, jitter does not change how many it holds.
        edge_s = points[-1].t_s - self.length_s + elapsed_s / 2
        while len(points) > 2 and points[1].t_s <= edge_s:
            points.popleft()

    def given_back(self) -> float:
        """How far the amount used now stands below its highest."""
        points = self._points
        return max(point.used for point in points) - points[-1].used if points else 0.0

    def slope(self) -> float | None:
        """By least squares. None until the window is half full."""
        points = self._points
        if not points or points[-1].t_s - points[0].t_s < self.length_s / 2:
            return None
        times_s, used = zip(*points, strict=True)
        return statistics.linear_regression(times_s, used).slope
