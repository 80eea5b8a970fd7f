"""How well the changes in one signal follow those in others, at any lag and response.

The model is a straight-line mix of the predictors, delayed, with their own first-order response
taken out and the target's put in. It is fitted to changes, not to levels, so that slow drift and
whatever else sets the level count for little.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from exhaustd.chemistry.numbers import Floats, floats, known

Complexes = NDArray[np.complex128]

_BAND = 3.0  # in radians per smoothing time; beyond it the weight is 1e-4
_TIME_CONSTANTS = np.array([0.0, 0.4, 0.8, 1.3, 2.0, 3.2, 5.0, 8.0])  # in smoothing times
# Noise in a predictor passes for a slightly slow target, so unequal responses cost extra.
_COST_OF_DIFFERENCE, _COST_OF_SLOWNESS = 0.3, 0.01
_RIDGE = 1e-6

NO_RESPONSE = np.zeros((1, 2))


def responses(smoothing_s: float) -> Floats:
    """The pairs of time constants to try: the predictors', and the target's."""
    pairs = [(a, b) for a, b in product(_TIME_CONSTANTS, repeat=2) if a != b or a == 0]
    return floats(pairs) * smoothing_s


@dataclass(frozen=True)
class Fits:
    """The best model for each of a list of lags."""

    misfit: Floats
    """The share of the target's changes that it leaves unexplained."""
    score: Floats
    """The misfit, raised for the responses that it takes. The lowest is the best."""
    response_s: Floats
    weights: Floats


class Spectra:
    """Of half-overlapping windows."""

    def __init__(
        self,
        target: Floats,
        predictors: Sequence[Floats],
        period_s: float,
        smoothing_s: float,
        window_s: float,
    ) -> None:
        changes = np.diff([target, *predictors], axis=1)
        changes[:, ~known(changes.sum(axis=0))] = 0
        hop = max(round(window_s / period_s / 2), 4)
        padded = np.pad(changes, [(0, 0), (hop, 2 * hop)])
        windows = sliding_window_view(padded, 2 * hop, axis=1)[:, ::hop]
        taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        omega = 2 * np.pi * np.fft.rfftfreq(2 * hop, period_s)
        band = slice(1, min(int(omega.searchsorted(_BAND / smoothing_s)), hop))
        self._omega = omega[band]
        self._window_s, self._smoothing_s = 2 * hop * period_s, smoothing_s
        smoothing = np.exp(-((self._omega * smoothing_s) ** 2) / 2)
        spectra = np.fft.rfft(windows * taper)[..., band] * smoothing
        self._target: Complexes = spectra[0]
        self._predictors: Complexes = spectra[1:]
        self.power = float((np.abs(self._target) ** 2).sum())

    def overlap(self, lags_s: Floats) -> Floats:
        """How much of a perfect match the windows let through at each lag."""
        angle = np.pi * np.abs(lags_s) / self._window_s
        return np.asarray((1 - angle / np.pi) * np.cos(angle) + np.sin(angle) / np.pi)

    def _response(self, response_s: Floats) -> Complexes:
        """Each pair's gain and phase, less the time that it adds to t50."""
        theirs, own = (1j * self._omega * response_s[:, [column]] for column in (0, 1))
        return np.asarray((1 + theirs) / (1 + own) * np.exp((own - theirs) * math.log(2)))

    def fit(self, lags_s: Floats, response_s: Floats, sign: int = 0) -> Fits:
        """A `sign` admits only lags at which the target rises (or falls) with the predictors."""
        by_frequency = self._predictors.transpose(2, 0, 1)
        gram = (by_frequency.conj() @ by_frequency.transpose(0, 2, 1)).real
        cross = (self._predictors.conj() * self._target).sum(axis=1)
        response = self._response(response_s)
        normal = np.einsum("rf,fpq->rpq", np.abs(response) ** 2, gram)
        scale = np.trace(normal, axis1=1, axis2=2)[:, None, None]
        normal += np.eye(len(cross)) * (_RIDGE * scale + np.finfo(float).tiny ** 0.5)
        # Not matrix products: at this size BLAS's threads cost more than they save.
        angles, turned = np.outer(lags_s, self._omega), response.conj()[:, None] * cross
        moments = np.einsum("rpf,lf->rpl", turned.real.copy(), np.cos(angles))
        moments -= np.einsum("rpf,lf->rpl", turned.imag.copy(), np.sin(angles))
        weights = np.linalg.inv(normal) @ moments
        explained = (weights * moments).sum(axis=1) / (self.power or 1.0)
        if sign:
            explained *= sign * moments.sum(axis=1) > 0
        theirs, own = response_s.T / self._smoothing_s
        difference = np.minimum(np.abs(own - theirs), 1)
        cost = 1 + _COST_OF_DIFFERENCE * difference + _COST_OF_SLOWNESS * (own + theirs)
        misfit = np.maximum(1 - explained, 0)
        score = misfit * cost[:, None]
        best, lag = score.argmin(axis=0), np.arange(len(lags_s))
        return Fits(misfit[best, lag], score[best, lag], response_s[best], weights[best, :, lag])

    def residuals(self, lag_s: float, response_s: Floats, weights: Floats) -> Floats:
        """What one model leaves unexplained in each window."""
        shaping = self._response(response_s[None])[0] * np.exp(-1j * self._omega * lag_s)
        model = np.einsum("p,pwf->wf", weights, self._predictors) * shaping
        return np.asarray((np.abs(self._target - model) ** 2).sum(axis=1))
