"""Zero and span periods: what the analyzer read, against the bottle."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Literal

import numpy as np

from exhaustd.model.alerts import Alert, cleared
from exhaustd.model.channel import Channel
from exhaustd.model.frames import State
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.monitor import Monitor
from exhaustd.pipeline.monitors.quotient import quotient_of
from exhaustd.pipeline.monitors.ticks import GasCheck, Ticker, Ticks

_PLATEAU_S = 6
_AVERAGED_S = 20
_PLATEAU_SHARE_OF_SPAN = 0.003
_ADJUSTED_SHARE_OF_SPAN = 0.01
_ONE_CALIBRATION_S = 1800
_GASES: dict[int, Literal["zero", "span"]] = {State.ZERO: "zero", State.SPAN: "span"}


class _Period:
    """Finds where the reading has settled: first as found, and last as left."""

    def __init__(self, state: int, ticker: Ticker, channel: Channel) -> None:
        self.state = state
        self._scale = channel.span_gas or channel.about.possible[1]
        self._flushing = ticker.count(channel.flush_s, least=0)
        self._recent: deque[float] = deque(maxlen=ticker.count(_PLATEAU_S, least=2))
        self._averaged = ticker.count(_AVERAGED_S)
        self._first: list[float] = []
        self._last: deque[float] = deque(maxlen=self._averaged)
        self._adjusted = False

    @property
    def as_found(self) -> float | None:
        return fmean(self._first) if self._first else None

    @property
    def as_left(self) -> float | None:
        return fmean(self._last) if self._last else None

    def add(self, shown: float) -> None:
        self._flushing -= 1
        if self._flushing >= 0 or shown != shown:
            return
        self._recent.append(shown)
        values, half = list(self._recent), len(self._recent) // 2
        if len(values) != self._recent.maxlen:
            return
        level = fmean(values[half:])
        if abs(level - fmean(values[:half])) > _PLATEAU_SHARE_OF_SPAN * self._scale:
            return
        if self._last and abs(level - fmean(self._last)) > _ADJUSTED_SHARE_OF_SPAN * self._scale:
            self._last.clear()
            self._adjusted = True
        self._last.append(level)
        if not self._adjusted and len(self._first) < self._averaged:
            self._first.append(level)


class Calibration(Monitor):
    def __init__(self, rig: Rig, ticker: Ticker) -> None:
        self._ticker = ticker
        self._rq_limit = rig.drift.calibration_limit_percent / 100
        self._channels = [c for c in rig.channels if c.is_gas]
        quotient = quotient_of(rig)
        self._watched = [quotient.product, quotient.o2] if quotient else [None]
        self._periods: dict[Channel, _Period] = {}
        self._passed_t_s: dict[tuple[Channel | None, str], float] = {}
        self._failed: set[str] = set()
        """The checks that stand failed, like "co2 span"."""
        self.commanded: set[str] = set()
        """The channels, by label, whose gas exhaustd is switching. It judges those itself."""

    def _limit(self, channel: Channel) -> float:
        """The pollutants' analyzers are noisier, and 1065.550 allows them 4 %."""
        return self._rq_limit * (1 if channel.quantity in ("co2", "o2", "h2o") else 2)

    def watch(self, ticks: Ticks) -> Iterator[Alert]:
        checks = [check for channel in self._channels for check in self._follow(channel, ticks)]
        for check in sorted(checks, key=lambda check: check.t_s):
            alerts, complete = self._verdict(check)
            ticks.checks.append(replace(check, completes_calibration=complete))
            yield from alerts

    def judged(
        self, channel: Channel, gas: Literal["zero", "span"], reading: float, t_s: float
    ) -> GasCheck:
        """A settled reading of an analyzer that no one adjusted."""
        return self._judge(channel, gas, reading, reading, t_s)

    def see_commanded(self, checks: Sequence[GasCheck]) -> list[Alert]:
        alerts = [alert for check in checks for alert in self._verdict(check)[0]]
        self._passed_t_s.clear()
        return alerts

    def save(self) -> list[str]:
        return sorted(self._failed)

    def restore(self, saved: list[str]) -> set[str]:
        keys = {channel.key for channel in self._channels if channel.span_gas}
        self._failed = {which for which in saved if which.split()[0] in keys}
        return {f"calibration:{which.split()[0]}" for which in self._failed}

    def _follow(self, channel: Channel, ticks: Ticks) -> list[GasCheck]:
        if channel.label in self.commanded:
            self._periods.pop(channel, None)
            return []
        states = ticks.state[channel]
        on_gas = (states == State.ZERO) | (states == State.SPAN)
        after_gas = np.concatenate([[channel in self._periods], on_gas[:-1]])
        checks = []
        for index in np.flatnonzero(on_gas | after_gas).tolist():
            period = self._periods.get(channel)
            if period and period.state != states[index]:
                del self._periods[channel]
                readings = period.as_found, period.as_left
                checks.append(
                    self._judge(channel, _GASES[period.state], *readings, ticks.t_s[index])
                )
            if on_gas[index]:
                if channel not in self._periods:
                    self._periods[channel] = _Period(int(states[index]), self._ticker, channel)
                self._periods[channel].add(float(ticks.shown[channel][index]))
        return checks

    def _judge(
        self,
        channel: Channel,
        gas: Literal["zero", "span"],
        as_found: float | None,
        as_left: float | None,
        t_s: float,
    ) -> GasCheck:
        bottle = channel.span_gas if gas == "span" else channel.zero_gas or 0.0
        passed = None
        if channel.span_gas and bottle is not None and as_left is not None:
            passed = abs(as_left - bottle) <= self._limit(channel) * channel.span_gas
        return GasCheck(float(t_s), channel, gas, as_found, as_left, bottle, passed)

    def _verdict(self, check: GasCheck) -> tuple[list[Alert], bool]:
        """A check's alerts, and whether it completes a passed zero and span of the quotient."""
        channel, which = check.channel, f"{check.channel.key} {check.gas}"
        name = f"calibration:{channel.key}"
        if check.passed is None:
            return [], False
        if not check.passed:
            self._failed.add(which)
            self._passed_t_s.pop((channel, check.gas), None)
            return [self._failure(name, check)], False

        alerts = []
        if which in self._failed:
            self._failed.remove(which)
            if not self._failed & {f"{channel.key} zero", f"{channel.key} span"}:
                alerts.append(cleared(name, check.t_s))
        self._passed_t_s[channel, check.gas] = check.t_s
        complete = all(
            check.t_s - self._passed_t_s.get((watched, gas), -np.inf) < _ONE_CALIBRATION_S
            for watched in self._watched
            for gas in _GASES.values()
        )
        if complete:
            self._passed_t_s.clear()
        return alerts, complete

    def _failure(self, name: str, check: GasCheck) -> Alert:
        channel, reading, bottle = check.channel, check.as_left, check.bottle
        assert reading is not None
        assert bottle is not None
        assert channel.span_gas
        error_percent = 100 * (reading - bottle) / channel.span_gas
        message = (
            f"{channel.label} read {channel.show(reading)} on {check.gas} gas of "
            f"{channel.show(bottle)}: {error_percent:+.1f} % of span, against a limit of "
            f"{100 * self._limit(channel):g} %. Adjust its {check.gas} and check again, or correct "
            f"{check.gas}_gas if the bottle was changed."
        )
        evidence = {"gas": check.gas, "error_percent_of_span": round(error_percent, 2)}
        return Alert(name, True, check.t_s, message, evidence)
