"""What the simulators of serial instruments share."""

import math
from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple

from exhaustd.instruments import Status
from exhaustd.testing import Signals
from exhaustd_drivers.wire.flags import FlagT
from exhaustd_drivers.wire.flow import AmountChannel

_TANK_LASTS_S = 600
"""At `max_flow`. It is then full again at once."""


class Shown(NamedTuple):
    number: float
    """NaN where the value is bad and no flag can say so."""
    is_flagged: bool


class Display(Generic[FlagT]):
    """What an instrument with flags shows of its signals."""

    def __init__(
        self,
        signals: Signals,
        channels: Mapping[str, AmountChannel],
        own_flags: Mapping[str, Sequence[FlagT]],
        common_flags: Sequence[FlagT],
    ) -> None:
        self._signals = signals
        self._own_flags = own_flags
        self._common_flags = common_flags
        self._amounts = {name: _Amount(each) for name, each in channels.items() if each.flow_from}
        self._flags = [flag for own in own_flags.values() for flag in (*own, *common_flags)]

    def read(self, t_s: float) -> tuple[dict[str, Shown], list[tuple[FlagT, bool]]]:
        """Each channel's number, and each flag with whether it is raised.

        Raised flags come last, so that they prevail where several are written in one place.
        """
        sensed = {name: self._signals.read(name, t_s) for name in self._own_flags}
        # A common flag withholds every channel, so it can tell only of a status that all have.
        is_unanimous = len({status for _, status in sensed.values()}) == 1
        common_flags = self._common_flags if is_unanimous else ()
        has_fault = self._signals.has_fault(t_s)
        raised = {flag for flag in self._flags if has_fault and flag.status == "ok"}
        shown = {}
        for name, (value, status) in sensed.items():
            number = self._amounts[name].after(t_s, value) if name in self._amounts else value
            if status is Status.OK:
                shown[name] = Shown(number, is_flagged=False)
            elif flag := _flag_for(status, (*self._own_flags[name], *common_flags)):
                raised.add(flag)
                shown[name] = Shown(number, is_flagged=True)
            else:
                shown[name] = Shown(math.nan, is_flagged=False)
        flags = sorted(self._flags, key=lambda flag: flag in raised)
        return shown, [(flag, flag in raised) for flag in flags]


def _flag_for(status: Status, flags: Sequence[FlagT]) -> FlagT | None:
    """The flag that comes nearest to telling a status other than OK."""
    withholding = [flag for flag in flags if flag.status != "ok"]
    nearest = [status, Status.NOT_SAMPLING, Status.INVALID]
    return next((f for near in nearest for f in withholding if f.reading_status is near), None)


class _Amount:
    """The weight or total that a flow leaves behind."""

    def __init__(self, channel: AmountChannel) -> None:
        assert channel.flow_from is not None
        self._is_weight = channel.flow_from.kind == "weight"
        self._full_tank = channel.max_amount_per_s * _TANK_LASTS_S
        self._unit_factor = channel.unit_factor
        self._used = 0.0
        self._last_s: float | None = None

    def after(self, t_s: float, flow: float) -> float:
        if self._last_s is not None and math.isfinite(flow):
            self._used += flow / self._unit_factor * (t_s - self._last_s)
        self._last_s = t_s
        return self._full_tank - self._used % self._full_tank if self._is_weight else self._used
