"""One signal's lag behind others, and how far to trust it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from exhaustd.chemistry.numbers import Floats, floats
from exhaustd.history.delays.spectra import NO_RESPONSE, Spectra, responses
from exhaustd.history.delays.traces import Trace

SEARCHED_S = 30.0

_LEAST_SMOOTHING_S = 0.5
_SMOOTHING_PER_UPDATE = 0.7  # quiets the steps of a held reading, which would favour whole rows
_UNSEEN_PER_UPDATE = 0.7
_SMOOTHING_FACTORS = (1, 2.5, 6)
_WINDOW_PER_SMOOTHING = 60
_REACH_PER_SMOOTHING = 5
_STEPS_PER_SMOOTHING = 8
_LEAST_EXPLAINED = 0.4
_RIVAL_SHARE = 0.85
_LEAST_SEGMENTS = 3
_INDEPENDENT_SHARE = 0.75  # of half-overlapping windows
_FLOOR_PER_SMOOTHING = 0.25  # t50 rests on responses that are faster than the fit can see
_GOOD_ENOUGH_PER_SMOOTHING = 0.6


class CannotTellError(Exception):
    """Its message says why."""


@dataclass(frozen=True)
class Lag:
    lag_s: float
    uncertainty_s: float
    explained: float
    segments: int


@dataclass(frozen=True)
class Search:
    period_s: float
    smoothing_s: float
    slack: float
    """By what share another lag's misfit may exceed the best, and that lag still be the true one.

    What a model leaves unexplained need not be noise, so more data does not rule such a lag out.
    """

    def spectra(self, target: Floats, predictors: Sequence[Floats], *, wide: bool) -> Spectra:
        window_s = _WINDOW_PER_SMOOTHING * self.smoothing_s
        window_s = max(window_s, 8 * SEARCHED_S) if wide else window_s
        return Spectra(target, predictors, self.period_s, self.smoothing_s, window_s)

    def lags_s(self, reach_s: float, steps_per_smoothing: float) -> Floats:
        step_s = self.smoothing_s / steps_per_smoothing
        count = math.ceil(reach_s / step_s)
        return floats(np.arange(-count, count + 1) * step_s)

    @property
    def reach_s(self) -> float:
        """Of the fine search, either side of the rough lag."""
        return _REACH_PER_SMOOTHING * self.smoothing_s

    def on_grid(self, lag_s: float) -> float:
        return round(lag_s / self.period_s) * self.period_s


def at_best_smoothing(
    estimate: Callable[[Search], Lag], traces: Sequence[Trace], slack: float
) -> Lag:
    """Sharp edges tell the most; slow or noisy signals need more smoothing to tell anything."""
    update_s = max(trace.update_s for trace in traces)
    finest_s = max(_LEAST_SMOOTHING_S, _SMOOTHING_PER_UPDATE * update_s)
    found, failures = [], []
    for factor in _SMOOTHING_FACTORS:
        try:
            found.append(estimate(Search(traces[0].period_s, finest_s * factor, slack)))
        except CannotTellError as failure:
            failures.append(failure)
        if found and found[-1].uncertainty_s < _GOOD_ENOUGH_PER_SMOOTHING * finest_s * factor:
            break
    if not found:
        raise failures[0]
    return min(found, key=lambda lag: lag.uncertainty_s)


def lag_behind(target: Trace, predictors: Sequence[Floats], sign: int, search: Search) -> Lag:
    """Raises CannotTellError."""
    rough_s = search.on_grid(_clear_peak(*_explained(target, predictors, sign, search)))
    spectra = search.spectra(target.earlier(rough_s), predictors, wide=False)
    lags_s = search.lags_s(search.reach_s, _STEPS_PER_SMOOTHING)
    fits = spectra.fit(lags_s, responses(search.smoothing_s), sign)

    def residuals(best: int, step: int) -> Floats:
        return spectra.residuals(lags_s[best + step], fits.response_s[best], fits.weights[best])

    return _conclude(rough_s + lags_s, fits.misfit, fits.score, residuals, search)


def lag_within(predict: Callable[[float], Floats], target: Trace, sign: int, search: Search) -> Lag:
    """The lag for which `predict` best fits `target`, whatever the target's own lag is."""
    rough_lags_s = search.lags_s(SEARCHED_S, 0.5)
    curves = [_explained(target, [predict(s)], sign, search) for s in rough_lags_s]
    peaks = np.array([explained.max() for _, explained in curves])
    rough_s = _clear_peak(rough_lags_s, peaks)
    aligned = target.earlier(search.on_grid(_clear_peak(*curves[peaks.argmax()])))

    lags_s = rough_s + search.lags_s(search.reach_s, _STEPS_PER_SMOOTHING / 2)
    own_lags_s = search.lags_s(search.reach_s, _STEPS_PER_SMOOTHING)
    measures, residuals = [], []
    for lag_s in lags_s:
        spectra = search.spectra(aligned, [predict(lag_s)], wide=False)
        fits = spectra.fit(own_lags_s, responses(search.smoothing_s), sign)
        best = fits.score.argmin()
        measures.append((fits.misfit[best], fits.score[best]))
        residuals.append(
            spectra.residuals(own_lags_s[best], fits.response_s[best], fits.weights[best])
        )
    misfit, score = np.array(measures).T
    lag = _conclude(lags_s, misfit, score, lambda best, step: residuals[best + step], search)
    # What happens between two readings is lost to a ratio of them, and biases the lag.
    unseen_s = _UNSEEN_PER_UPDATE * target.update_s
    return replace(lag, uncertainty_s=math.hypot(lag.uncertainty_s, unseen_s))


def _explained(
    target: Trace, predictors: Sequence[Floats], sign: int, search: Search
) -> tuple[Floats, Floats]:
    """The share of the target's changes that the predictors explain, at each lag searched."""
    spectra = search.spectra(target.values, predictors, wide=True)
    lags_s = search.lags_s(SEARCHED_S + search.smoothing_s, 2)
    explained = 1 - spectra.fit(lags_s, NO_RESPONSE, sign).misfit
    return lags_s, explained / spectra.overlap(lags_s) ** 2


def _clear_peak(lags_s: Floats, explained: Floats) -> float:
    best = int(explained.argmax())
    if explained[best] < _LEAST_EXPLAINED / 2:
        raise CannotTellError("they do not move together")
    if best in (0, len(lags_s) - 1):
        raise CannotTellError(f"no lag within {SEARCHED_S:g} s of the config's fits")
    rivals = explained > _RIVAL_SHARE * explained[best]
    if (np.diff(np.flatnonzero(rivals)) > 1).any():
        raise CannotTellError("several lags fit alike")
    return float(lags_s[best])


def _conclude(
    lags_s: Floats,
    misfit: Floats,
    score: Floats,
    residuals: Callable[[int, int], Floats],
    search: Search,
) -> Lag:
    """`residuals(best, step)` are those of each window, `step` places from the best lag."""
    best, step_s = int(score.argmin()), float(lags_s[1] - lags_s[0])
    if 1 - misfit[best] < _LEAST_EXPLAINED:
        raise CannotTellError("they do not move together")
    plausible = np.flatnonzero(score <= score[best] * (1 + search.slack))
    if plausible[0] == 0 or plausible[-1] == len(lags_s) - 1:
        raise CannotTellError("a wide range of lags fits alike")

    before, here, after = (residuals(best, step) for step in (-1, 0, 1))
    slope, bend = (after - before) / 2, np.maximum(before - 2 * here + after, 0)
    segments = _INDEPENDENT_SHARE * bend.sum() ** 2 / (bend**2).sum() if bend.any() else 0
    if segments < _LEAST_SEGMENTS:
        raise CannotTellError("too few changes show in both")
    # Each window alone would move the lag by slope / bend. Their scatter gives a standard error.
    offset = -slope.sum() / bend.sum()
    scatter = np.sqrt(((slope + offset * bend) ** 2).sum() / _INDEPENDENT_SHARE) / bend.sum()
    random_s = _t_95(segments - 1) * scatter * step_s * math.sqrt(segments / (segments - 1))
    model_s = (np.abs(plausible - best).max() + 0.5) * step_s
    return Lag(
        float(lags_s[best] + np.clip(offset, -0.5, 0.5) * step_s),
        math.hypot(random_s, model_s, _FLOOR_PER_SMOOTHING * search.smoothing_s),
        float(1 - misfit[best]),
        round(segments),
    )


def _t_95(degrees_of_freedom: float) -> float:
    """Student's t, two-sided, to within 2 % from two degrees of freedom up."""
    return 1.96 + 2.4 / degrees_of_freedom + 4.4 / degrees_of_freedom**2
