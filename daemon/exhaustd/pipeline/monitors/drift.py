"""The verdict on drift: a steady quotient against a frozen baseline, and loosely theory."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Literal

from exhaustd.chemistry.numbers import median
from exhaustd.model.alerts import Alert, cleared
from exhaustd.model.channel import Channel
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.baseline import CHUNK_S, Baseline, median_point
from exhaustd.pipeline.monitors.diagnosis import Diagnosis, Evidence, Fit, explain, sizes_of
from exhaustd.pipeline.monitors.quotient import Quotient
from exhaustd.pipeline.monitors.recovery import Shown, is_healthy, is_recovering
from exhaustd.pipeline.monitors.soot import Soot
from exhaustd.pipeline.monitors.steadiness import Steady
from exhaustd.pipeline.monitors.suspicion import Suspicion
from exhaustd.pipeline.monitors.ticks import GasCheck, Ticker
from exhaustd.pipeline.monitors.trend import Trend
from exhaustd.pipeline.monitors.water import WaterRange, assumed_waters
from exhaustd.pipeline.monitors.window import UNJUDGED, Distance, Window

_WINDOW_S, _SHORT_WINDOW_S = 60, 22
_JUDGE_EVERY_S = 5
_EVIDENCE_S = 900
_REWORD_EVERY_S = 120
_QUIET, _CLEAR, _CLEAR_OF_THEORY = 0.5, 0.6, 0.75  # shares of a limit
# A fault may show at one load only, so health at another load takes this long to clear it.
_CLEAR_ANYWHERE_S = 1800
_CLEAR_SLOWLY_S = 86_400  # through a whole day's weather
_SAME_LOAD_RATIO = 1.5
_BASELINE_SIGMAS, _WANDER_SIGMAS = 2.5, 3.5
_LEAST_NOISE, _WATER_NOISES, _LEAST_EFFECT = 0.003, 1.0, 0.1
_OFF_THEORY = 0.05
_SOOTY_H_PER_C = 2.3
_RICH_O2 = 0.005
_CLEANER = 0.0001
# In lean gas a small error of O2 is a large one of RQ, so each limit grows by this over carbon.
_WANDER_PER_CARBON, _THEORY_PER_CARBON, _OFF_THEORY_PER_CARBON = 0.0004, 0.002, 0.003
_UNKNOWN_FUEL = (
    " The config does not say what is burnt, so exhaustd cannot tell drift from a change of fuel."
)


@dataclass(frozen=True)
class Comparison:
    """The median of the last minute of steady running."""

    value: float
    baseline: float | None
    limit_percent: float | None
    """At this load."""
    product: float
    o2: float


class Drift:
    def __init__(self, rig: Rig, ticker: Ticker, quotient: Quotient) -> None:
        self._ticker, self._quotient = ticker, quotient
        self.name, self.theory_name = f"{quotient.alert}_drift", f"{quotient.alert}_off_theory"
        self._limit = rig.drift.limit_percent / 100
        self._theory_limit = rig.drift.theory_limit_percent / 100
        self._fuel_known = rig.fuel_known
        self._reads_rich_gas = rig.measures(quotient.rich_gas)
        self._assumed = assumed_waters(quotient)
        self._diagnosis = Diagnosis(quotient)
        self._window_ticks = ticker.count(_WINDOW_S, least=7)
        self._short_ticks = ticker.count(_SHORT_WINDOW_S, least=6)
        self._judge_every = ticker.count(_JUDGE_EVERY_S)
        is_sooty = float(rig.fuel.composition.alpha) < _SOOTY_H_PER_C
        self._makes_soot = quotient.field == "rq" and is_sooty
        self._soot = Soot()
        self._forget()

    def _forget(self) -> None:
        self.baseline = Baseline(self._ticker.count(CHUNK_S))
        self.trend = Trend(self._quotient)
        self.suspicion = Suspicion(self._ticker, self._assumed)
        self.alarm: Literal["baseline", "theory"] | None = None
        self.shown = Shown(math.nan, math.nan, math.nan)
        self.waters = [WaterRange(water) for water in self._assumed]
        self._waited_to_s = -math.inf
        self.off_theory = False
        self._window = Window(self._window_ticks)
        self._to_learn: list[Steady] = []
        self._since_judged = self._since_worded = self._healthy_ticks = self._gone_ticks = 0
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
        standing = {self.name: self.alarm, self.theory_name: self.off_theory}
        alerts = [*self.trend.stop(t_s), *(cleared(n, t_s) for n, on in standing.items() if on)]
        self._forget()
        return alerts

    def see_air(self, air: Steady, *, misread: bool) -> Iterator[Alert]:
        self._air_misread = misread
        is_news = not self._air or air.t_s - self._air.t_s > _REWORD_EVERY_S
        # The less CO2 or water a sample of air holds, the less exhaust still lingers in it.
        if self._air and not is_news and self._air.product < air.product + _CLEANER:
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
        window, distance = self._window, UNJUDGED
        if self.baseline.progress < 1:
            if not self.alarm:
                self.baseline.learn(point)
            self._waited_to_s = point.t_s
        else:
            if point.t_s - self._waited_to_s >= _JUDGE_EVERY_S:
                self._let_water_move(point.t_s)
            distance = self._distance(point)
            self.suspicion.see(point, self.baseline)
            if window.oldest_was_judged:
                self._to_learn.append(window.points[0])
        window.add(point, distance)
        if self.alarm:
            self._points.append(point)
        self._since_judged += 1
        if self._since_judged < self._judge_every or not window.is_full:
            return []
        self._since_judged = 0
        return list(self._judge(point.t_s, ran_s))

    def forget_since(self, t_s: float) -> None:
        """The readings since then have turned out not to be live."""
        self.baseline = self.baseline.before(t_s)
        self._window, self._to_learn = Window(self._window_ticks), []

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
        value = now.expected / (1 + now.o2_excess)
        if self.baseline.progress < 1:
            return Comparison(value, None, None, now.product, now.o2)
        shift, limit, *_ = self._distance(now)
        return Comparison(value, value / (1 + shift), 100 * limit, now.product, now.o2)

    def _distance(self, point: Steady) -> Distance:
        healthy, sigma = self.baseline.expect(point.carbon)
        above = below = 0.0
        for each in self.waters:
            effect = point.effect_of(each.water)
            healthy += effect * each.centre
            above += effect * each.above
            below += effect * each.below
        wander = self.baseline.wander / point.carbon
        limit = math.hypot(
            self._limit,
            max(_WANDER_PER_CARBON / point.carbon, _WANDER_SIGMAS * wander),
            _BASELINE_SIGMAS * sigma,
            point.lag_error,
            point.rounding,
        )
        noise = math.hypot(_LEAST_NOISE, 2 * wander, sigma, point.lag_error, point.rounding)
        water = above if point.o2_excess > healthy else below
        shift = (healthy - point.o2_excess) / (1 + healthy)
        return Distance(shift, max(limit, water + noise), water, noise)

    def _let_water_move(self, t_s: float) -> None:
        # Under an alarm the fault hides the water, which is then taken to stay where it was.
        for each in () if self.alarm else self.waters:
            each.wait(t_s - self._waited_to_s)
        self._waited_to_s = t_s

    def _follow_water(self) -> None:
        point, distance = self._window.points[-1], self._window.distances[-1]
        if distance is UNJUDGED:
            return
        unexplained = point.o2_excess - self.baseline.expect(point.carbon)[0]
        for each in self.waters:
            if (effect := point.effect_of(each.water)) > _LEAST_EFFECT:
                others = self._water_effect(point) - effect * each.likeliest
                each.narrow(
                    (unexplained - others) / effect, _WATER_NOISES * distance.noise / effect
                )

    def _water_effect(self, point: Steady) -> float:
        return sum([point.effect_of(each.water) * each.likeliest for each in self.waters])

    def _without_water(self, point: Steady) -> Steady:
        return point._replace(o2_excess=point.o2_excess - self._water_effect(point))

    def _ticks_beyond_limit(self, scores: list[float]) -> int:
        """How many of the last ticks show a fault. `scores` are the window's, in order of size."""
        if max(-scores[0], scores[-1]) <= 1:
            return 0
        latest = sorted(list(self._window.scores)[-self._short_ticks :])
        few, third = len(latest) // 10, len(scores) // 3
        at_once = latest[few] > 1 or (latest[-1 - few] < -1 and not self._may_be_rich())
        if at_once and self.baseline.knows_its_noise:
            return self._short_ticks
        # Two thirds must agree, which asks more of a noisy minute than of a quiet one.
        return self._window_ticks // 2 if scores[third] > 1 or scores[-1 - third] < -1 else 0

    def _may_be_soot(self, ticks: int, ran_s: float) -> bool:
        now = median_point(list(self._window.points)[-ticks:])
        shift, _, _, noise = self._distance(now)
        drier = sum([now.effect_of(w.water) * (w.centre - w.likeliest) for w in self.waters])
        return (
            self._makes_soot
            and shift > 0
            and self._soot.explains(shift - drier - noise, now, ran_s)
        )

    def _may_be_rich(self) -> bool:
        """Without a CO reading, a short enrichment lowers RQ too."""
        return not self._reads_rich_gas and self._window.points[-1].o2 < _RICH_O2

    def _from_theory(self) -> tuple[float, float]:
        """The least that it is off the fuel's, as a share, and the load at which it is."""
        now = sorted(self._window.points, key=attrgetter("o2_excess"))[self._window_ticks // 2]
        water = sum([now.effect_of(each) * each.swing for each in self._assumed])
        o2_excess = (now.o2_excess - min(max(now.o2_excess, -water), water)) * self._fuel_known
        return abs(o2_excess) / max(1 + o2_excess, 1e-9), now.carbon

    def _judge(self, t_s: float, ran_s: float) -> Iterator[Alert]:
        scores = sorted(self._window.scores)
        score, beyond_limit = scores[len(scores) // 2], self._ticks_beyond_limit(scores)
        if beyond_limit and not self.alarm and self._may_be_soot(beyond_limit, ran_s):
            beyond_limit = 0
        from_theory, carbon = self._from_theory()
        theory_score = from_theory / math.hypot(self._theory_limit, _THEORY_PER_CARBON / carbon)

        to_learn, self._to_learn = self._to_learn, []
        if self.alarm and beyond_limit and is_recovering(self._window):
            beyond_limit = 0
        if beyond_limit or theory_score > 1:
            # The window's older part may be from before the fault.
            showing = list(self._window.points)[-(beyond_limit or self._window_ticks // 2) :]
            now = median_point(showing)
            shift, limit, *_ = self._distance(now) if beyond_limit else UNJUDGED
            if self.alarm and beyond_limit and abs(shift) < _CLEAR * limit:
                return  # a repair is passing through the window, and must not pass for the fault
            self._showing, self._healthy_ticks, self._gone_ticks = showing, 0, 0
            was_raised = self.alarm
            if beyond_limit or was_raised != "baseline":
                self.alarm = "baseline" if beyond_limit else "theory"
                self.shown = Shown(shift, now.carbon, now.o2)
            if not was_raised:
                yield from self._raise(t_s)
        elif self.alarm:
            yield from self._clear_if_gone(theory_score, carbon, t_s)
        else:
            self._follow_water()
            if abs(score) < _QUIET or self._is_within_water():
                self._learn(to_learn)

        if self.alarm:
            self._since_worded += self._judge_every
            if self._since_worded >= self._ticker.count(_REWORD_EVERY_S) and self._points:
                yield from self._reword(t_s)
        else:
            yield from self._judge_theory(from_theory, carbon, t_s)
            if self.baseline.progress >= 1 and self._judged_at_ran_s is not None:
                telling = abs(score) > _QUIET and not self._is_within_water()
                yield from self.trend.add(
                    score, ran_s - self._judged_at_ran_s, t_s, telling=telling
                )
        self._judged_at_ran_s = ran_s

    def _is_within_water(self) -> bool:
        beyond = [abs(each.shift) - each.water - each.noise / 3 for each in self._window.distances]
        return median(beyond) < 0

    def _learn(self, points: list[Steady]) -> None:
        for point in points:
            if self.baseline.is_learning_at(point.carbon):
                self.baseline.learn(self._without_water(point))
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

    def _clear_if_gone(self, theory_score: float, carbon: float, t_s: float) -> Iterator[Alert]:
        healthy = theory_score < _CLEAR_OF_THEORY and is_healthy(self._window)
        if self.alarm == "baseline":
            gone, anywhere_s = self.shown.has_gone(self._window), _CLEAR_SLOWLY_S
            self.shown = self.shown.faded(self._window, self._judge_every * self._ticker.period_s)
        else:
            gone = abs(math.log(carbon / self.shown.carbon)) < math.log(_SAME_LOAD_RATIO)
            anywhere_s = _CLEAR_ANYWHERE_S
        self._healthy_ticks += self._judge_every * healthy
        self._gone_ticks += self._judge_every * (healthy and gone)
        count = self._ticker.count
        if self._gone_ticks >= count(_WINDOW_S / 2) or self._healthy_ticks >= count(anywhere_s):
            self.alarm, self.trend, self._air = None, Trend(self._quotient), None
            yield cleared(self.name, t_s)

    def _reword(self, t_s: float) -> Iterator[Alert]:
        """Diagnose with all the evidence so far, and speak if the causes named have changed."""
        self._since_worded = 0
        in_evidence = self._showing and self._showing[0].t_s >= self._points[0].t_s
        if self._gone_ticks or not in_evidence:
            return
        since_s, points = self._began_t_s, [*self._points]
        baseline = self.baseline if self.alarm == "baseline" else None
        if baseline and self._quotient.follows_humidity:
            points = [*map(self._without_water, points)]
        evidence = Evidence(
            points,
            self._air if self._air and self._air.t_s > since_s else None,
            [check for check in self._checks.values() if check.t_s > since_s],
        )
        fits = self._diagnosis.fits(evidence, baseline)
        now = median_point(self._showing)
        compared = self._compare(now)
        reference = compared.baseline if baseline and compared.baseline else now.expected
        shift_percent = 100 * (compared.value / reference - 1)
        named = [*sorted(fit.cause.name for fit in fits), f"{shift_percent:.0f}"]
        if named != self._named:
            self._named = named
            message = (
                f"{self._quotient.label} is {abs(shift_percent):.1f} % "
                f"{'above' if shift_percent > 0 else 'below'} "
                f"{'its baseline' if baseline else 'that of the fuel'} "
                f"({compared.value:.3f} against {reference:.3f}). {explain(fits, self._quotient)}"
                + ("" if self._fuel_known else _UNKNOWN_FUEL)
            )
            facts: dict[str, Any] = {
                "against": self.alarm,
                self._quotient.field: round(compared.value, 4),
                f"reference_{self._quotient.field}": round(reference, 4),
                "shift_percent": round(shift_percent, 2),
                "causes": sizes_of(fits),
            }
            yield Alert(self.name, True, t_s, message, facts)

    def _judge_theory(self, from_theory: float, carbon: float, t_s: float) -> Iterator[Alert]:
        score = from_theory / math.hypot(_OFF_THEORY, _OFF_THEORY_PER_CARBON / carbon)
        if self.off_theory and score < _QUIET and from_theory < _CLEAR * _OFF_THEORY:
            self.off_theory = False
            yield cleared(self.theory_name, t_s)
        elif not self.off_theory and score > 1:
            self.off_theory = True
            points = self._window.points
            now, fits = median_point(points), self._diagnosis.fits(Evidence(points, None, []), None)
            message = (
                f"{self._quotient.label} is {self._compare(now).value:.3f} and the fuel's is "
                f"{now.expected:.3f}; a good rig is within 2 %. {explain(fits, self._quotient)}"
            )
            yield Alert(self.theory_name, True, t_s, message)
