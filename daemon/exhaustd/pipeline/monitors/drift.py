"""The verdict on drift: steady RQ against a frozen baseline, and loosely against theory."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from exhaustd.chemistry.numbers import median
from exhaustd.model.alerts import Alert, cleared
from exhaustd.model.channel import Channel
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.baseline import CHUNK_S, Baseline, median_point
from exhaustd.pipeline.monitors.diagnosis import Diagnosis, Evidence, Fit, explain, sizes_of
from exhaustd.pipeline.monitors.steadiness import Steady
from exhaustd.pipeline.monitors.ticks import GasCheck, Ticker
from exhaustd.pipeline.monitors.trend import Trend
from exhaustd.pipeline.monitors.window import Window

_WINDOW_S = 60
_JUDGE_EVERY_S = 5
_EVIDENCE_S = 900
_REWORD_EVERY_S = 120
_QUIET, _CLEAR, _CLEAR_OF_THEORY = 0.5, 0.6, 0.75  # shares of a limit
# A fault may show at one load only, so health at another load takes this long to clear it.
_CLEAR_ANYWHERE_S = 1800
_SAME_LOAD_RATIO = 1.5
_BASELINE_SIGMAS, _WANDER_SIGMAS = 2.5, 3.5
_OFF_THEORY = 0.05
_CLEANER_CO2 = 0.0001
# In lean gas a small error of O2 is a large one of RQ, so each limit grows by this over carbon.
_WANDER_PER_CARBON, _THEORY_PER_CARBON, _OFF_THEORY_PER_CARBON = 0.0004, 0.002, 0.003
_UNKNOWN_FUEL = (
    " The config does not say what is burnt, so exhaustd cannot tell drift from a change of fuel."
)


@dataclass(frozen=True)
class Comparison:
    """The median of the last minute of steady running."""

    rq: float
    baseline_rq: float | None
    limit_percent: float | None
    """At this load."""


class Drift:
    def __init__(self, rig: Rig, ticker: Ticker, co2: Channel, o2: Channel) -> None:
        self._ticker = ticker
        self._limit = rig.drift.limit_percent / 100
        self._theory_limit = rig.drift.theory_limit_percent / 100
        self._fuel_known = rig.fuel_known
        self._diagnosis = Diagnosis(rig, co2, o2)
        self._window_ticks = ticker.count(_WINDOW_S, least=7)
        self._judge_every = ticker.count(_JUDGE_EVERY_S)
        self._forget()

    def _forget(self) -> None:
        self.baseline = Baseline(self._ticker.count(CHUNK_S))
        self.trend = Trend()
        self.alarm: Literal["baseline", "theory"] | None = None
        self.alarm_carbon = math.nan
        self.off_theory = False
        self._window = Window(self._window_ticks)
        self._to_learn: list[Steady] = []
        self._since_judged = self._since_worded = self._healthy_ticks = 0
        self._judged_at_ran_s: float | None = None
        self._points: deque[Steady] = deque(maxlen=self._ticker.count(_EVIDENCE_S))
        self._air: Steady | None = None
        self._air_misread = False
        self._checks: dict[tuple[Channel, str], GasCheck] = {}
        self._named: list[str] = []
        self._began_t_s = -math.inf
        self._showing: list[Steady] = []
        """The last ticks that were beyond a limit."""

    def reset(self, t_s: float) -> list[Alert]:
        """Start a new baseline."""
        standing = {"rq_drift": self.alarm, "rq_off_theory": self.off_theory}
        alerts = [*self.trend.stop(t_s), *(cleared(n, t_s) for n, on in standing.items() if on)]
        self._forget()
        return alerts

    def see_air(self, air: Steady, *, misread: bool) -> Iterator[Alert]:
        self._air_misread = misread
        is_news = not self._air or air.t_s - self._air.t_s > _REWORD_EVERY_S
        # The less CO2 a sample of air holds, the less exhaust still lingers in it.
        if self._air and not is_news and self._air.co2 < air.co2 + _CLEANER_CO2:
            return
        self._air = air
        if self.alarm and self._points:
            yield from self._reword(air.t_s)

    def see_check(self, check: GasCheck) -> Iterator[Alert]:
        self._checks[check.channel, check.gas] = check
        if self.alarm and self._points:
            yield from self._reword(check.t_s)

    def see(self, point: Steady, ran_s: float) -> list[Alert]:
        """Take a steady tick. `ran_s` is how long the engine has run in all."""
        window, score = self._window, math.nan
        if self.baseline.progress < 1:
            if not self.alarm:
                self.baseline.learn(point)
        else:
            healthy, limit = self._allowed(point)
            score = (healthy - point.o2_excess) / (1 + healthy) / limit
            if window.oldest_was_judged:
                self._to_learn.append(window.points[0])
        window.add(point, score)
        if self.alarm:
            self._points.append(point)
        self._since_judged += 1
        if self._since_judged < self._judge_every or not window.is_full:
            return []
        self._since_judged = 0
        return list(self._judge(point.t_s, ran_s))

    def fits_since(self, air: Steady) -> list[Fit] | None:
        """What explains a reading of air, once a whole window of running has followed it."""
        if not self._window.is_full or self._window.points[0].t_s < air.t_s:
            return None
        evidence = Evidence(self._window.points, air, [])
        return self._diagnosis.fits(
            evidence, self.baseline if self.baseline.progress >= 1 else None
        )

    def comparison(self) -> Comparison | None:
        if not self._window.points:
            return None
        return self._compare(median_point(self._window.points))

    def _compare(self, now: Steady) -> Comparison:
        rq = now.rq_expected / (1 + now.o2_excess)
        if self.baseline.progress < 1:
            return Comparison(rq, None, None)
        healthy, limit = self._allowed(now)
        return Comparison(rq, now.rq_expected / (1 + healthy), 100 * limit)

    def _allowed(self, point: Steady) -> tuple[float, float]:
        """The healthy `o2_excess` at a point's load, and how far from it the alarm stands."""
        healthy, sigma = self.baseline.expect(point.carbon)
        wander = max(_WANDER_PER_CARBON, _WANDER_SIGMAS * self.baseline.wander) / point.carbon
        sigmas = (wander, _BASELINE_SIGMAS * sigma, point.lag_error, point.rounding)
        return healthy, math.hypot(self._limit, *sigmas)

    def _judge(self, t_s: float, ran_s: float) -> Iterator[Alert]:
        # A tick from before there was a baseline is part of it, and so scores zero.
        scores = sorted([s if s == s else 0.0 for s in self._window.scores])
        score, third = scores[len(scores) // 2], len(scores) // 3
        # Two thirds must agree, which asks more of a noisy minute than of a quiet one.
        beyond_limit = scores[third] > 1 or scores[-1 - third] < -1
        carbon = median([point.carbon for point in self._window.points])
        o2_excess = median([point.o2_excess for point in self._window.points])
        from_theory = abs(o2_excess) / max(1 + o2_excess, 1e-9) if self._fuel_known else 0.0
        theory_score = from_theory / math.hypot(self._theory_limit, _THEORY_PER_CARBON / carbon)

        to_learn, self._to_learn = self._to_learn, []
        if beyond_limit or theory_score > 1:
            self.alarm_carbon, self._healthy_ticks = carbon, 0
            # The window's older half may be from before the fault.
            showing = list(self._window.points)[-(self._window_ticks // 2) :]
            was_raised, self.alarm = self.alarm, "baseline" if beyond_limit else "theory"
            self._showing = showing
            if not was_raised:
                yield from self._raise(t_s)
        elif self.alarm and abs(score) < _CLEAR and theory_score < _CLEAR_OF_THEORY:
            yield from self._clear_if_shown(carbon, t_s)
        elif not self.alarm and abs(score) < _QUIET:
            self._learn(to_learn)

        if self.alarm:
            self._since_worded += self._judge_every
            if self._since_worded >= self._ticker.count(_REWORD_EVERY_S) and self._points:
                yield from self._reword(t_s)
        else:
            yield from self._judge_theory(from_theory, carbon, t_s)
            if self.baseline.progress >= 1 and self._judged_at_ran_s is not None:
                yield from self.trend.add(score, ran_s - self._judged_at_ran_s, t_s)
        self._judged_at_ran_s = ran_s

    def _learn(self, points: list[Steady]) -> None:
        for point in points:
            self.baseline.learn(point)
        air = None if self._air_misread else self._air
        if not self.baseline.air and air and air.t_s < self._window.points[0].t_s:
            self.baseline.air = air

    def _raise(self, t_s: float) -> Iterator[Alert]:
        self._named = []
        if self.baseline.progress < 1:
            self.baseline = Baseline(self._ticker.count(CHUNK_S))
        self._points.clear()
        self._points.extend(self._showing)
        self._began_t_s = self._points[0].t_s
        yield from self.trend.stop(t_s)
        yield from self._reword(t_s)

    def _clear_if_shown(self, carbon: float, t_s: float) -> Iterator[Alert]:
        self._healthy_ticks += self._judge_every
        same_load = abs(math.log(carbon / self.alarm_carbon)) < math.log(_SAME_LOAD_RATIO)
        long_enough = self._ticker.count(_WINDOW_S / 2 if same_load else _CLEAR_ANYWHERE_S)
        if self._healthy_ticks >= long_enough:
            self.alarm, self.trend, self._air = None, Trend(), None
            yield cleared("rq_drift", t_s)

    def _reword(self, t_s: float) -> Iterator[Alert]:
        """Diagnose with all the evidence so far, and speak if the causes named have changed."""
        self._since_worded = 0
        in_evidence = self._showing and self._showing[0].t_s >= self._points[0].t_s
        if self._healthy_ticks or not in_evidence:
            return
        since_s = self._began_t_s
        evidence = Evidence(
            self._points,
            self._air if self._air and self._air.t_s > since_s else None,
            [check for check in self._checks.values() if check.t_s > since_s],
        )
        baseline = self.baseline if self.alarm == "baseline" else None
        fits = self._diagnosis.fits(evidence, baseline)
        now = median_point(self._showing)
        compared = self._compare(now)
        reference = compared.baseline_rq if baseline and compared.baseline_rq else now.rq_expected
        shift_percent = 100 * (compared.rq / reference - 1)
        named = [*sorted(fit.cause.name for fit in fits), f"{shift_percent:.0f}"]
        if named != self._named:
            self._named = named
            message = (
                f"RQ is {abs(shift_percent):.1f} % {'above' if shift_percent > 0 else 'below'} "
                f"{'its baseline' if baseline else 'that of the fuel'} "
                f"({compared.rq:.3f} against {reference:.3f}). {explain(fits)}"
                + ("" if self._fuel_known else _UNKNOWN_FUEL)
            )
            facts: dict[str, Any] = {
                "against": self.alarm,
                "rq": round(compared.rq, 4),
                "reference_rq": round(reference, 4),
                "shift_percent": round(shift_percent, 2),
                "causes": sizes_of(fits),
            }
            yield Alert("rq_drift", True, t_s, message, facts)

    def _judge_theory(self, from_theory: float, carbon: float, t_s: float) -> Iterator[Alert]:
        score = from_theory / math.hypot(_OFF_THEORY, _OFF_THEORY_PER_CARBON / carbon)
        if self.off_theory and score < _QUIET and from_theory < _CLEAR * _OFF_THEORY:
            self.off_theory = False
            yield cleared("rq_off_theory", t_s)
        elif not self.off_theory and score > 1:
            self.off_theory = True
            points = self._window.points
            now, fits = median_point(points), self._diagnosis.fits(Evidence(points, None, []), None)
            message = (
                f"RQ is {self._compare(now).rq:.3f} and the fuel's is {now.rq_expected:.3f}; a "
                f"good rig is within 2 %. {explain(fits)}"
            )
            yield Alert("rq_off_theory", True, t_s, message)
