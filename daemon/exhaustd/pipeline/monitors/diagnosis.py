"""Which faults fit a drift.

Each cause is undone at every size, the balance is solved again, and the misfit to all the evidence
is summed as a chi-square. Every cause that fits nearly as well as the best is named.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exhaustd.arrays import Floats, floats
from exhaustd.chemistry import Air, Concentration, rq_from_balance, solve_balance
from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.config import Channel, Config
from exhaustd.pipeline.monitors.baseline import Baseline, band_of, median_point
from exhaustd.pipeline.monitors.calibration import GasCheck
from exhaustd.pipeline.monitors.causes import Cause, Reading, all_causes
from exhaustd.pipeline.monitors.series import median
from exhaustd.pipeline.monitors.steadiness import Point

_AS_GOOD_WITHIN = 5.0  # of chi-square: odds of 12 to 1
_POOR_FIT_PER_CLUE = 9.0
_LEAST_TICKS_IN_BAND = 5
_STOICHIOMETRIC_O2 = 0.015


class _Doubts(NamedTuple):
    """How far a healthy rig strays, as standard deviations: shares, or mol/mol for gases."""

    rq: float
    rq_per_carbon: float
    carbon_ratio: float
    lambda_ratio: float
    air_co2: float
    air_o2: float


_FROM_BASELINE = _Doubts(0.002, 0.00012, 0.0025, 0.005, 0.0002, 0.0004)
_FROM_THEORY = _Doubts(0.025, 0.0015, 0.025, 0.03, 0.0005, 0.002)
_BOTTLE_DOUBT = 0.004
_LEAST_STOICHIOMETRIC_O2_DOUBT = 0.0007


@dataclass(frozen=True)
class Evidence:
    """All of it from since the drift began."""

    points: Sequence[Point]
    air: Point | None
    checks: Sequence[GasCheck]


@dataclass(frozen=True)
class Fit:
    cause: Cause
    size: float
    misfit: float


class _Clues(NamedTuple):
    """Rows are bands of load. A clue that a band lacks is NaN."""

    now: Point
    healthy: Point
    doubt: Point


class Diagnosis:
    def __init__(self, config: Config, co2: Channel, o2: Channel) -> None:
        assumed = {name: assumption.value for name, assumption in config.assumptions.items()}
        self._air = Air(assumed["intake_h2o"], assumed["intake_co2"])
        self._dryer_h2o = assumed["dryer_h2o"]
        self._fuel = config.fuel.composition
        self._channels = {"co2": co2, "o2": o2}
        self._causes = all_causes(co2, o2, self._fuel, self._dryer_h2o)

    def fits(self, evidence: Evidence, baseline: Baseline | None) -> list[Fit]:
        """Best first, and empty if no single cause fits. Without a baseline, theory stands in."""
        clues = _clues(evidence.points, baseline)
        best: dict[str, Fit] = {}
        with np.errstate(all="ignore"):
            for cause in self._causes:
                misfit = (cause.sizes / cause.usual_size) ** 2
                misfit = misfit + self._running_misfit(cause, clues)
                misfit += self._air_misfit(cause, evidence.air, baseline)
                misfit += sum(self._bottle_misfit(cause, check) for check in evidence.checks)
                index = int(np.nan_to_num(misfit, nan=np.inf).argmin())
                fit = Fit(cause, float(cause.sizes[index]), float(misfit[index]))
                if (
                    math.isfinite(fit.misfit)
                    and fit.misfit < best.setdefault(cause.name, fit).misfit
                ):
                    best[cause.name] = fit
        ranked = sorted(best.values(), key=lambda fit: fit.misfit)
        clue_count = 2 * len(floats(clues.now.carbon)) + 2 + len(evidence.checks)
        if not ranked or ranked[0].misfit > _POOR_FIT_PER_CLUE * clue_count:
            return []
        # Where even the best fits loosely, the doubts were too small: widen them to match.
        slack = _AS_GOOD_WITHIN * max(1.0, ranked[0].misfit / clue_count)
        return [fit for fit in ranked if fit.misfit <= ranked[0].misfit + slack]

    def _as_read(self, point: Point) -> Reading:
        """The readings behind a point's dry gases."""
        dry = Concentration.dry(point.co2)
        h2o = solve_balance(self._fuel, self._air, co2=dry).h2o_exh

        def as_read(gas: str) -> Concentration:
            limit = 1.0 if self._channels[gas].basis == "wet" else self._dryer_h2o
            return Concentration(getattr(point, gas) * (1 - np.minimum(h2o, limit)), limit)

        return Reading(as_read("co2"), as_read("o2"), self._fuel)

    def _solve(self, reading: Reading) -> dict[str, Floats]:
        x = solve_balance(reading.fuel, self._air, co2=reading.co2)
        return {
            "o2_used": floats(reading.fuel.rq / rq_from_balance(x, reading.o2)),
            "fuel_per_air": floats(x.carbon * reading.fuel.mass_per_carbon_g_mol / x.air_supplied),
            "lambda": floats(x.air_lambda),
            "co2": floats(x.co2_dry),
            "o2": floats(reading.o2.dry_basis(x.h2o_exh)),
        }

    def _running_misfit(self, cause: Cause, clues: _Clues) -> Floats:
        now, healthy, doubt = clues
        reading = self._as_read(now)
        was, undone = self._solve(reading), self._solve(cause.undo(reading, cause.sizes[:, None]))

        def factor(name: str) -> Floats:
            return undone[name] / was[name]

        o2_excess = now.o2_excess + undone["o2_used"] - was["o2_used"]
        rq_misfit = np.atleast_2d((o2_excess - healthy.o2_excess) / doubt.o2_excess) ** 2
        # A meter's or a sensor's error is the same in every band, so more bands add no weight.
        shared = (
            (now.carbon_ratio * factor("fuel_per_air") - healthy.carbon_ratio) / doubt.carbon_ratio,
            (now.lambda_ratio * factor("lambda") - healthy.lambda_ratio) / doubt.lambda_ratio,
            (undone["o2"] - healthy.o2) / doubt.o2,
        )
        misfit: Floats = rq_misfit.sum(axis=1)
        for strays in map(np.atleast_2d, shared):
            bands = np.maximum(np.isfinite(strays).sum(axis=1), 1)
            misfit = misfit + np.nansum(strays**2, axis=1) / bands**0.5
        return misfit

    def _air_misfit(self, cause: Cause, air: Point | None, baseline: Baseline | None) -> Floats:
        if air is None:
            return np.zeros(1)
        undone = self._solve(cause.undo(self._as_read(air), cause.sizes))
        co2, o2, doubts = self._air.co2_dry, AIR_O2_PLUS_CO2 - self._air.co2_dry, _FROM_THEORY
        if baseline and baseline.air:
            co2, o2, doubts = baseline.air.co2, baseline.air.o2, _FROM_BASELINE
        co2_misfit = ((undone["co2"] - co2) / doubts.air_co2) ** 2
        return floats(co2_misfit + ((undone["o2"] - o2) / doubts.air_o2) ** 2)

    def _bottle_misfit(self, cause: Cause, check: GasCheck) -> Floats:
        span_gas = check.channel.span_gas
        if check.as_left is None or check.bottle is None or not span_gas:
            return np.zeros(1)
        shown = Concentration.dry(check.as_left)
        undone = cause.undo(Reading(shown, shown, self._fuel), cause.sizes)
        error = getattr(undone, check.channel.quantity).value - check.bottle
        return floats((error / (_BOTTLE_DOUBT * span_gas)) ** 2)


def _clues(points: Sequence[Point], baseline: Baseline | None) -> _Clues:
    by_band: defaultdict[int, list[Point]] = defaultdict(list)
    for point in points:
        by_band[band_of(point.carbon)].append(point)
    least = min(_LEAST_TICKS_IN_BAND, max(map(len, by_band.values())))
    rows = [_band_clues(median_point(ps), baseline) for ps in by_band.values() if len(ps) >= least]
    return _Clues(*(Point(*np.array(column).T) for column in zip(*rows, strict=True)))


def _band_clues(now: Point, baseline: Baseline | None) -> _Clues:
    unknown = Point(*[math.nan] * len(Point._fields))
    doubts, baseline_doubt = _FROM_THEORY, 0.0
    healthy = unknown._replace(o2_excess=0.0, carbon_ratio=1.0, lambda_ratio=1.0)
    o2_doubt = math.nan
    if baseline:
        doubts, chunks = _FROM_BASELINE, baseline.nearest_chunks(now.carbon)
        o2_excess, baseline_doubt = baseline.expect(now.carbon)
        healthy = median_point(chunks)._replace(o2_excess=o2_excess)
        # An engine held at lambda 1 is its own lambda sensor: its O2 should not have moved.
        if max(healthy.o2, now.o2) < _STOICHIOMETRIC_O2:
            scatter = 1.5 * median([abs(chunk.o2 - healthy.o2) for chunk in chunks])
            o2_doubt = math.hypot(scatter, _LEAST_STOICHIOMETRIC_O2_DOUBT)
    model_doubt = 0.05 * (now.o2_excess - healthy.o2_excess)
    doubt = unknown._replace(
        o2_excess=math.hypot(
            doubts.rq, doubts.rq_per_carbon / now.carbon, baseline_doubt, model_doubt
        ),
        carbon_ratio=math.hypot(doubts.carbon_ratio, doubts.air_co2 / now.carbon),
        lambda_ratio=math.hypot(doubts.lambda_ratio, doubts.air_co2 / now.carbon),
        o2=o2_doubt,
    )
    return _Clues(now, healthy, doubt)


def explain(fits: Sequence[Fit]) -> str:
    """What fits, by how much, and what to do."""
    if not fits:
        return (
            "No single fault fits. Zero and span the CO2 and O2 analyzers, and check the fuel and "
            "each channel's unit and basis."
        )
    causes = [fit.cause.describe(fit.size) for fit in fits]
    cures = _listed([fit.cause.cure for fit in fits], "and")
    if len(fits) == 1:
        return f"This fits {causes[0]}. To mend it, {cures}."
    return (
        f"This fits {_listed(causes, 'or')}; the data cannot tell them apart. To mend it, {cures}."
    )


def _listed(items: Sequence[str], last_joint: str) -> str:
    return f" {last_joint} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
