"""Which faults fit a drift.

Each cause is undone at every size, the balance is solved again, and the misfit to all the evidence
is summed as a chi-square. Every cause that fits nearly as well as the best is named.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exhaustd.chemistry import Air, Concentration
from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.chemistry.numbers import Floats, floats, median
from exhaustd.pipeline.monitors.baseline import Baseline, median_point
from exhaustd.pipeline.monitors.causes import Cause, all_causes, water_cause
from exhaustd.pipeline.monitors.quotient import Quotient, Reading
from exhaustd.pipeline.monitors.steadiness import Steady
from exhaustd.pipeline.monitors.ticks import GasCheck
from exhaustd.pipeline.monitors.water import assumed_waters

_AS_GOOD_WITHIN = 5.0  # of chi-square: odds of 12 to 1
_NO_SIZE_TO_TUNE = 5.0  # a cause that fits with no size to tune is that much likelier
_LOAD_RATIO = 1.08
_POOR_FIT_PER_CLUE = 9.0
_LEAST_TICKS_IN_BAND, _LEAST_TICKS_OF_RATIO = 5, 12
_STOICHIOMETRIC_O2 = 0.015


class _Sigmas(NamedTuple):
    """How far a healthy rig strays, as standard deviations: shares, or mol/mol for gases."""

    rq: float
    rq_per_carbon: float
    carbon_ratio: float
    lambda_ratio: float
    air_co2: float
    air_o2: float


_FROM_BASELINE = _Sigmas(0.002, 0.00012, 0.0025, 0.005, 0.0002, 0.0004)
_FROM_THEORY = _Sigmas(0.025, 0.0015, 0.025, 0.03, 0.0005, 0.002)
_BOTTLE_SIGMA = 0.004
_LEAST_STOICHIOMETRIC_O2_SIGMA = 0.0007


@dataclass(frozen=True)
class Evidence:
    """All of it from since the drift began."""

    points: Sequence[Steady]
    air: Steady | None
    checks: Sequence[GasCheck]


@dataclass(frozen=True)
class Fit:
    cause: Cause
    size: float
    misfit: float


class _Clues(NamedTuple):
    """Rows are bands of load. A clue that a band lacks is NaN."""

    now: Steady
    healthy: Steady
    sigma: Steady


class _Solved(NamedTuple):
    o2_used: Floats
    """Over the fuel's due."""
    fuel_per_air: Floats
    air_lambda: Floats
    co2: Floats
    o2: Floats


class Diagnosis:
    def __init__(self, quotient: Quotient) -> None:
        self._quotient, rig, o2 = quotient, quotient.rig, quotient.o2
        assumed = {name: assumption.value for name, assumption in rig.assumptions.items()}
        self._air = Air(assumed["intake_h2o"], assumed["intake_co2"])
        self._dryer_h2o = assumed["dryer_h2o"]
        self._fuel = rig.fuel.composition
        self._causes = all_causes(quotient)
        # With one analyzer wet and one dry, the water that reaches O2 is the one that matters.
        self._waters = [
            water
            for water in assumed_waters(quotient)
            if any(c == o2 or c.quantity == "h2o" for c in water.dilutes) and not water.sensors
        ]

    def fits(self, evidence: Evidence, baseline: Baseline | None) -> list[Fit]:
        """Best first, and empty if no single cause fits. Without a baseline, theory stands in."""
        clues = _clues(evidence.points, baseline)
        as_read = self._as_read(clues.now)
        solved = self._solve(as_read)
        air = evidence.air and self._as_read(evidence.air)

        def strays(cause: Cause, sizes: Floats) -> Floats:
            """A row for each size, and a column for each clue."""
            found = _running_strays(clues, solved, self._solve(cause.undo(as_read, sizes[:, None])))
            if air:
                found += self._air_strays(self._solve(cause.undo(air, sizes[:, None])), baseline)
            rows = [np.atleast_1d(each) + np.zeros((len(sizes), 1)) for each in found]
            return np.concatenate(rows, axis=1)

        def misfits(cause: Cause, sizes: Floats) -> Floats:
            found = strays(cause, sizes)
            misfit = (sizes / cause.usual_size) ** 2 + (found**2).sum(axis=1)
            # Beside any fault, assumed water has moved by whatever usual amount fits best.
            for name, by_water in waters.items():
                if name != cause.name:
                    misfit -= (found @ by_water) ** 2 / (1 + by_water @ by_water)
            misfit += sum(self._bottle_misfit(cause, sizes, check) for check in evidence.checks)
            return floats(np.nan_to_num(misfit, nan=np.inf, posinf=np.inf))

        best: dict[str, Fit] = {}
        with np.errstate(all="ignore"):
            waters = {}
            for water in self._waters:
                cause = water_cause(water)
                size = water.sudden if baseline and self._quotient.follows_humidity else water.swing
                usual = np.diff(strays(cause, np.array([0, size / 2])), axis=0)[0]
                waters[cause.name] = np.nan_to_num(usual)
            for fit in (_best_fit(cause, misfits) for cause in self._causes):
                if fit.cause.name not in best or fit.misfit < best[fit.cause.name].misfit:
                    best[fit.cause.name] = fit
        ranked = sorted(best.values(), key=lambda fit: fit.misfit)
        clue_count = len(floats(clues.now.carbon)) + 2 + len(evidence.checks)
        if ranked[0].misfit > _POOR_FIT_PER_CLUE * clue_count:
            return []
        # Where even the best fits loosely, the sigmas were too small: widen them to match.
        slack = _AS_GOOD_WITHIN * max(1.0, ranked[0].misfit / clue_count)
        return [fit for fit in ranked if fit.misfit <= ranked[0].misfit + slack]

    def _as_read(self, point: Steady) -> Reading:
        product, o2 = Concentration.dry(point.product), Concentration.dry(point.o2)
        dry = Reading(product, o2, self._quotient.fuel_at(point.expected), self._air)
        return self._quotient.as_read(dry, self._dryer_h2o)

    def _solve(self, reading: Reading) -> _Solved:
        x, quotient = self._quotient.solve(reading)
        return _Solved(
            o2_used=floats(self._quotient.of_fuel(reading.fuel) / quotient),
            fuel_per_air=floats(x.fuel_g_mol / x.air_supplied),
            air_lambda=floats(x.air_lambda),
            co2=floats(x.co2_dry),
            o2=floats(reading.o2.dry_basis(x.h2o_exh)),
        )

    def _air_strays(self, undone: _Solved, baseline: Baseline | None) -> list[Floats]:
        co2, o2, sigmas = self._air.co2_dry, AIR_O2_PLUS_CO2 - self._air.co2_dry, _FROM_THEORY
        if baseline and baseline.air:
            co2, o2, sigmas = baseline.air.product, baseline.air.o2, _FROM_BASELINE
        by_co2 = [(undone.co2 - co2) / sigmas.air_co2] if self._quotient.field == "rq" else []
        return [*by_co2, (undone.o2 - o2) / sigmas.air_o2]

    def _bottle_misfit(self, cause: Cause, sizes: Floats, check: GasCheck) -> Floats:
        span_gas = check.channel.span_gas
        if check.as_left is None or check.bottle is None or not span_gas:
            return np.zeros(1)
        shown = Concentration.dry(check.as_left)
        undone = cause.undo(Reading(shown, shown, self._fuel, self._air), sizes)
        error = undone.of(check.channel.quantity).value - check.bottle
        return floats((error / (_BOTTLE_SIGMA * span_gas)) ** 2)


def _best_fit(cause: Cause, misfits: Callable[[Cause, Floats], Floats]) -> Fit:
    sizes, misfit = cause.sizes, misfits(cause, cause.sizes)
    if len(sizes) == 1:
        return Fit(cause, float(sizes[0]), float(misfit[0]) - _NO_SIZE_TO_TUNE)
    best = int(misfit.argmin())
    sizes = np.linspace(sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)], 41)
    misfit = misfits(cause, sizes)
    return Fit(cause, float(sizes[misfit.argmin()]), float(misfit.min()))


def _running_strays(clues: _Clues, was: _Solved, undone: _Solved) -> list[Floats]:
    """In standard deviations, with a column for each load."""
    now, healthy, sigma = clues
    o2_excess = now.o2_excess + undone.o2_used - was.o2_used
    carbon_ratio = now.carbon_ratio * undone.fuel_per_air / was.fuel_per_air
    lambda_ratio = now.lambda_ratio * undone.air_lambda / was.air_lambda
    found = [(o2_excess - healthy.o2_excess) / sigma.o2_excess]
    # Much of a meter's or a sensor's error is the same at every load, so loads count for less.
    for strays in (
        (carbon_ratio - healthy.carbon_ratio) / sigma.carbon_ratio,
        (lambda_ratio - healthy.lambda_ratio) / sigma.lambda_ratio,
        (undone.o2 - healthy.o2) / sigma.o2,
    ):
        loads = np.maximum(np.isfinite(strays).sum(axis=-1, keepdims=True), 1)
        found.append(np.nan_to_num(strays) / loads**0.25)
    return found


def _clues(points: Sequence[Steady], baseline: Baseline | None) -> _Clues:
    by_band: defaultdict[int, list[Steady]] = defaultdict(list)
    for point in points:
        by_band[round(math.log(point.carbon, _LOAD_RATIO))].append(point)
    most = max(map(len, by_band.values()))
    rows = [
        _band_clues(_typical(band, min(_LEAST_TICKS_OF_RATIO, most / 2)), baseline)
        for band in by_band.values()
        if len(band) >= min(_LEAST_TICKS_IN_BAND, most)
    ]
    return _Clues(*(Steady(*np.array(column).T) for column in zip(*rows, strict=True)))


def _typical(points: Sequence[Steady], least: float) -> Steady:
    """A ratio that was steady only briefly may be of readings from different moments."""
    seldom = [
        name
        for name in ("carbon_ratio", "lambda_ratio")
        if sum(math.isfinite(getattr(point, name)) for point in points) < least
    ]
    return median_point(points)._replace(**dict.fromkeys(seldom, math.nan))


def _band_clues(now: Steady, baseline: Baseline | None) -> _Clues:
    unknown = Steady(*[math.nan] * len(Steady._fields))
    sigmas, baseline_sigma = _FROM_THEORY, 0.0
    healthy = unknown._replace(o2_excess=0.0, carbon_ratio=1.0, lambda_ratio=1.0)
    o2_sigma = math.nan
    if baseline:
        sigmas, chunks = _FROM_BASELINE, baseline.nearest_chunks(now.carbon)
        o2_excess, baseline_sigma = baseline.expect(now.carbon)
        healthy = median_point(chunks)._replace(o2_excess=o2_excess)
        # An engine held at lambda 1 is its own lambda sensor: its O2 should not have moved.
        if max(healthy.o2, now.o2) < _STOICHIOMETRIC_O2:
            scatter = 1.5 * median([abs(chunk.o2 - healthy.o2) for chunk in chunks])
            o2_sigma = math.hypot(scatter, _LEAST_STOICHIOMETRIC_O2_SIGMA)
    model_sigma = 0.02 * (now.o2_excess - healthy.o2_excess)
    sigma = unknown._replace(
        o2_excess=math.hypot(
            sigmas.rq,
            sigmas.rq_per_carbon / now.carbon,
            baseline_sigma,
            model_sigma,
            (now.lag_error + now.rounding) / 3,
        ),
        carbon_ratio=math.hypot(sigmas.carbon_ratio, sigmas.air_co2 / now.carbon),
        lambda_ratio=math.hypot(sigmas.lambda_ratio, sigmas.air_co2 / now.carbon),
        o2=o2_sigma,
    )
    return _Clues(now, healthy, sigma)


def sizes_of(fits: Sequence[Fit]) -> dict[str, float]:
    return {fit.cause.name: round(fit.size, 5) for fit in fits}


def explain(fits: Sequence[Fit], quotient: Quotient) -> str:
    """What fits, by how much, and what to do."""
    if not fits:
        return (
            f"No single fault fits. Zero and span the {quotient.analyzers} analyzers, and check "
            "the fuel and each channel's unit and basis."
        )
    causes = [fit.cause.describe(fit.size) for fit in fits]
    cures = _listed([fit.cause.cure for fit in fits], "and")
    if len(fits) == 1:
        return f"This fits {causes[0]}. To put it right, {cures}."
    fitting = f"This fits {_listed(causes, 'or')}; the data cannot tell them apart."
    return f"{fitting} To put it right, {cures}."


def _listed(items: Sequence[str], last_joint: str) -> str:
    return f" {last_joint} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
