"""The drift watch as a whole: which ticks reach the drift monitor, its state, and what it keeps."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Bools, Codes
from exhaustd.model.alerts import Alert, DriftState
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.air_check import AirCheck
from exhaustd.pipeline.monitors.drift import Drift
from exhaustd.pipeline.monitors.monitor import Monitor
from exhaustd.pipeline.monitors.quotient import Quotient
from exhaustd.pipeline.monitors.recovery import Shown
from exhaustd.pipeline.monitors.steadiness import (
    AIR,
    STEADY,
    Condition,
    Steadiness,
    Steady,
    reason,
)
from exhaustd.pipeline.monitors.ticks import GasCheck, Ticker, Ticks
from exhaustd.pipeline.series import Count, Latch

_VERDICT_LASTS_S = 120
_UNSEEN_S = 1800
_SAVED = [{"product": "co2", "expected": "rq_expected"}.get(n, n) for n in Steady._fields]
"""The names that stores already have."""


@dataclass(frozen=True)
class Verdict:
    state: DriftState
    reason: str | None = None
    """Why nothing is being judged."""
    for_s: float | None = None
    """How long nothing has been judged, also while an earlier verdict lasts."""
    learned_percent: float = 0.0
    rq: float | None = None
    baseline_rq: float | None = None
    limit_percent: float | None = None
    co2_dry_mol_mol: float | None = None
    o2_dry_mol_mol: float | None = None
    """The gas in which `rq` was judged."""
    suspect_percent: float | None = None
    """A lasting shift that is worth a check with gas, though it may raise no alarm."""


@dataclass(frozen=True)
class WaterVerdict(Verdict):
    """Its RQs are None."""

    water_quotient: float | None = None
    baseline_water_quotient: float | None = None


class DriftWatch(Monitor):
    def __init__(self, rig: Rig, ticker: Ticker, quotient: Quotient) -> None:
        self._ticker, self.quotient = ticker, quotient
        self._identity = _identity(quotient)
        self._steadiness = Steadiness(rig, ticker, quotient)
        self._drift = Drift(rig, ticker, quotient)
        self._air_check = AirCheck(rig, ticker, quotient)
        self._ran, self._unjudged, self._ran_unjudged = Count(), Count(), Count()
        self._unseen = Latch()
        self._unjudged_s = 0.0
        self._has_judged = False
        self._frozen = {f"frozen:{channel.key}": channel for channel in quotient.channels}
        self._is_frozen = dict.fromkeys(self._frozen, False)
        self._condition = Condition.NO_READING

    def watch(self, ticks: Ticks) -> list[Alert]:
        period_s = self._ticker.period_s
        freezes = [alert for alert in ticks.alerts if alert.name in self._frozen]
        conditions = self._steadiness.judge(ticks, self._frozen_ticks(ticks, freezes))
        ran_s = self._ran.update(ticks.firing, np.zeros_like(ticks.firing)) * period_s
        useful = np.flatnonzero(conditions <= AIR)
        rows = self._steadiness.points(ticks)[useful].tolist()
        is_air = (conditions[useful] == AIR).tolist()

        alerts: list[Alert] = []
        events: list[GasCheck | Alert] = [*ticks.checks, *(a for a in freezes if a.active)]
        pending = sorted(events, key=lambda event: event.t_s)
        for row, air, ran_so_far_s in zip(rows, is_air, ran_s[useful].tolist(), strict=True):
            point = Steady._make(row)
            while pending and pending[0].t_s <= point.t_s:
                alerts += self._see_event(pending.pop(0), ticks)
            if not air:
                alerts += self._drift.see(point, ran_so_far_s)
                if (misread := self._air_check.unexplained) and (
                    fits := self._drift.fits_since(misread)
                ) is not None:
                    alerts += self._air_check.narrow(fits, point.t_s)
            elif sample := self._air_check.gather(point):
                alerts += self._air_check.judge(sample)
                alerts += self._drift.see_air(sample, misread=self._air_check.active)
        for event in pending:
            alerts += self._see_event(event, ticks)
        return [*alerts, *self._watch_gate(ticks, conditions)]

    def _frozen_ticks(self, ticks: Ticks, changes: list[Alert]) -> Bools:
        each = {name: np.full(len(ticks), stands) for name, stands in self._is_frozen.items()}
        for alert in changes:
            each[alert.name][ticks.t_s >= alert.t_s] = self._is_frozen[alert.name] = alert.active
        frozen: Bools = np.logical_or.reduce([*each.values()])
        return frozen

    def _see_event(self, event: GasCheck | Alert, ticks: Ticks) -> list[Alert]:
        if isinstance(event, GasCheck):
            return self._see_check(event)
        stillness = self._steadiness.stillness[self._frozen[event.name]]
        still_s = stillness.ticks[ticks.t_s.searchsorted(event.t_s)] * self._ticker.period_s
        self._drift.forget_since(event.t_s - still_s)
        return []

    def _see_check(self, check: GasCheck) -> list[Alert]:
        if check.completes_calibration:
            return self.reset(check.t_s)
        is_watched = check.channel in self.quotient.channels
        return list(self._drift.see_check(check)) if is_watched else []

    def see_commanded(self, checks: Sequence[GasCheck]) -> list[Alert]:
        """Nothing was adjusted, so the baseline holds. Only the diagnosis's last word counts."""
        self._drift.suspicion.excuse()
        return [alert for check in checks for alert in self._see_check(check)][-1:]

    def _watch_gate(self, ticks: Ticks, conditions: Codes) -> Iterator[Alert]:
        """A fault must not be able to shut the steadiness gate unseen."""
        steady = conditions == STEADY
        self._unjudged_s = int(self._unjudged.update(~steady)[-1]) * self._ticker.period_s
        self._has_judged |= bool(steady.any())
        self._condition = Condition(conditions[-1])
        judgeable = (
            ticks.firing & (conditions != Condition.LITTLE_CARBON) & bool(self.quotient.product)
        )
        unseen = self._ran_unjudged.update(judgeable, steady) >= self._ticker.count(_UNSEEN_S)
        for index, active in self._unseen.changes(unseen, steady):
            message = (
                f"The engine has run for {_UNSEEN_S // 60} minutes with no verdict on drift: "
                f"{reason(Condition(conditions[index]), self.quotient)}. Check the analyzers and "
                "the sample line, or hold a steady load for a few minutes."
            )
            yield Alert(
                f"{self.quotient.alert}_no_verdict", active, float(ticks.t_s[index]), message
            )

    def reset(self, t_s: float) -> list[Alert]:
        alerts = self._drift.reset(t_s)
        if self._air_check.active:
            self._air_check.active, self._air_check.unexplained = False, None
            alerts.append(Alert("air_check", False, t_s))
        return alerts

    def verdict(self) -> Verdict:
        drift = self._drift
        if not self.quotient.product:
            return WaterVerdict("no_verdict", "the water quotient needs an h2o channel")
        current = self._has_judged and self._unjudged_s < _VERDICT_LASTS_S
        state: DriftState = "ok" if current else "no_verdict"
        if drift.alarm:
            state = "drifting"
        elif drift.baseline.progress < 1 and self._unjudged_s < _VERDICT_LASTS_S:
            state = "learning"
        verdict = Verdict(
            state,
            None if current else reason(self._condition, self.quotient),
            None if current and not self._unjudged_s else self._unjudged_s,
            100 * drift.baseline.progress,
            suspect_percent=(shift := drift.suspicion.shift) and 100 * shift,
        )
        field, now = self.quotient.field, drift.comparison()
        if field != "rq":
            verdict = WaterVerdict(**vars(verdict))
        if not now:
            return verdict
        figures: dict[str, Any] = {field: now.value, f"baseline_{field}": now.baseline}
        figures |= {"co2_dry_mol_mol": now.product} if field == "rq" else {}
        return replace(verdict, limit_percent=now.limit_percent, o2_dry_mol_mol=now.o2, **figures)

    def bands(self) -> list[dict[str, float]]:
        """The baseline, a row for each band of load."""
        field = self.quotient.field
        return [
            {
                "co2_dry_mol_mol" if field == "rq" else "h2o_wet_mol_mol": anchor.product,
                "o2_dry_mol_mol": anchor.o2,
                field: anchor.expected / (1 + anchor.o2_excess),
                f"{field}_expected": anchor.expected,
            }
            for anchor in self._drift.baseline.anchors()
        ]

    def _lasting_alerts(self) -> set[str]:
        drift = self._drift
        standing = {
            drift.name: drift.alarm,
            drift.trend.name: drift.trend.active,
            drift.theory_name: drift.off_theory,
            "air_check": self._air_check.active,
        }
        return {name for name, stands in standing.items() if stands}

    def save(self) -> dict[str, Any]:
        drift = self._drift
        return {
            "identity": self._identity,
            "chunks": [_saved(c) for chunks in drift.baseline.chunks.values() for c in chunks],
            "air": drift.baseline.air and _saved(drift.baseline.air),
            "excused": drift.suspicion.excused,
            "trend": list(drift.trend.points),
            "alarm": drift.alarm and [drift.alarm, _rounded(drift.shown.carbon)],
            "shown": drift.alarm and [*map(_rounded, drift.shown)],
            "waters": drift.alarm and [[each.low, each.high] for each in drift.waters],
            "alerts": sorted(self._lasting_alerts()),
        }

    def restore(self, saved: dict[str, Any]) -> set[str]:
        """A baseline learned with another fuel, or other analyzers, is left behind."""
        if saved.get("identity") != self._identity:
            return set()
        drift = self._drift
        for chunk in saved["chunks"]:
            drift.baseline.add_chunk(_loaded(chunk))
        drift.baseline.air = saved["air"] and _loaded(saved["air"])
        drift.suspicion.excused = saved.get("excused", 0.0)
        drift.trend.points = [(ran_s, score) for ran_s, score in saved["trend"]]
        drift.alarm, carbon = saved["alarm"] or (None, math.nan)
        drift.shown = Shown(*saved.get("shown") or (0.0, carbon, 0.0))
        for water, (low, high) in zip(drift.waters, saved.get("waters") or (), strict=False):
            water.set(low, high)
        drift.trend.active = drift.trend.name in saved["alerts"]
        drift.off_theory = drift.theory_name in saved["alerts"]
        self._air_check.active = "air_check" in saved["alerts"]
        return self._lasting_alerts()


def _rounded(number: float) -> float:
    """So that the saved state seldom changes."""
    return float(f"{number:.2g}")


def _saved(point: Steady) -> dict[str, float]:
    return {name: value for name, value in zip(_SAVED, point, strict=True) if math.isfinite(value)}


def _loaded(saved: dict[str, float]) -> Steady:
    """Its time was another run's."""
    return Steady._make(saved.get(name, math.nan) for name in _SAVED)._replace(t_s=math.nan)


def _identity(quotient: Quotient) -> str:
    """Everything in a config that moves it."""
    rig = quotient.rig
    fuels = [fuel.composition for _, fuel in sorted(rig.fuels.items())]
    numbers = [
        *(atoms for fuel in fuels for atoms in (fuel.alpha, fuel.beta, fuel.gamma, fuel.delta)),
        *(
            number
            for c in quotient.channels
            for number in (c.conversion.factor, c.conversion.offset)
        ),
        *(rig.assumptions[name].value for name in ("dryer_h2o", "intake_h2o", "intake_co2")),
    ]
    channels = [f"{channel.label} {channel.basis}" for channel in quotient.channels]
    return " ".join([*channels, rig.sampling, *(f"{n:.6g}" for n in numbers)])
