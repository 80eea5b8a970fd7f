"""A warning that a quotient is creeping towards the drift limit."""

from collections.abc import Iterator
from itertools import combinations

from exhaustd.chemistry.numbers import median
from exhaustd.model.alerts import Alert, cleared
from exhaustd.pipeline.monitors.quotient import Quotient

_STEP_S = 300
_MOST_POINTS = 48
_LEAST_POINTS = 4
_WARN_AT, _CLEAR_AT = 0.6, 0.35


class Trend:
    """Scores are shares of the limit, and time counts only while the engine runs."""

    def __init__(self, quotient: Quotient) -> None:
        self._quotient, self.name = quotient, f"{quotient.alert}_trend"
        self.points: list[tuple[float, float]] = []
        self.active = False
        self._scores: list[float] = []
        self._ran_s = 0.0
        self._telling = 0

    def add(self, score: float, ran_s: float, t_s: float, *, telling: bool) -> Iterator[Alert]:
        """`ran_s` is the running since the last call. A `telling` score is beyond the weather's."""
        self._telling += telling
        self._scores.append(score)
        self._ran_s += ran_s
        if self._ran_s < _STEP_S:
            return
        last_s = self.points[-1][0] if self.points else 0.0
        self.points.append((last_s + self._ran_s, median(self._scores)))
        telling = 2 * self._telling > len(self._scores)
        self._scores, self._ran_s, self._telling = [], 0.0, 0
        if len(self.points) > _MOST_POINTS:
            # Thinning the older half keeps weeks of history in view.
            half = _MOST_POINTS // 2
            self.points = self.points[:half:2] + self.points[half:]
        if len(self.points) >= _LEAST_POINTS:
            yield from self._judge(t_s, may_warn=telling)

    def stop(self, t_s: float) -> Iterator[Alert]:
        if self.active:
            self.active = False
            yield cleared(self.name, t_s)

    def _judge(self, t_s: float, *, may_warn: bool) -> Iterator[Alert]:
        level = median([score for _, score in self.points[-3:]])
        if abs(level) < _CLEAR_AT:
            yield from self.stop(t_s)
        if self.active or abs(level) < _WARN_AT or not may_warn:
            return
        recent = self.points[-12:]
        rates = (_slope_per_s(recent), _slope_per_s(self.points))
        outward_per_s = max(rate if level > 0 else -rate for rate in rates)
        if outward_per_s <= 0:
            return
        self.active = True
        left_h = max(1 - abs(level), 0) / outward_per_s / 3600
        left = f"{left_h:.0f} hours" if left_h >= 2 else f"{max(60 * left_h, 5):.0f} minutes"
        message = (
            f"{self._quotient.label} is creeping {'up' if level > 0 else 'down'}: it has used "
            f"{100 * abs(level):.0f} % of the drift limit, and at this rate reaches it in about "
            f"{left} of running. Plan a zero and span of the {self._quotient.analyzers} analyzers."
        )
        evidence = {"share_of_limit": round(level, 2), "hours_left": round(left_h, 2)}
        yield Alert(self.name, True, t_s, message, evidence)


def _slope_per_s(points: list[tuple[float, float]]) -> float:
    """The median of the slopes between all pairs (Theil and Sen)."""
    return median([(b[1] - a[1]) / (b[0] - a[0]) for a, b in combinations(points, 2)])
