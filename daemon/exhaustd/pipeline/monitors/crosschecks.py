"""What a quotient cannot see: a leak in the sample line, a fault of a meter or a lone O2 sensor."""

from collections import deque
from collections.abc import Iterator
from statistics import fmean

import numpy as np

from exhaustd.chemistry.constants import (
    AIR_O2_PLUS_CO2,
    CARBON_LIMIT_G_PER_KW,
    CARBON_LIMIT_G_PER_KWH,
)
from exhaustd.chemistry.numbers import Bools, Floats, known, median
from exhaustd.model.alerts import Alert
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.monitor import Monitor
from exhaustd.pipeline.monitors.quotient import LEAST_RQ
from exhaustd.pipeline.monitors.steadiness import RICH_LAMBDA
from exhaustd.pipeline.monitors.ticks import Ticker, Ticks
from exhaustd.pipeline.series import Spread

_STEADY_S = 6
_STEADY_SHARE = 0.08
_CHUNK_S = 20
_CHUNKS = 18
_CLEAR = 0.7

# Judged anew every few minutes for months, a rig just inside the limit would cross it by noise.
_CARBON_NOISE_SHARE = 0.005

_LAMBDA_LIMIT = FUEL_LIMIT = 0.05
_LEAST_O2_DEMAND = 0.04  # about lambda 6, where 0.1 point of O2 is 3 % of the fuel
_LEANEST_TRUSTED_LAMBDA = 3.0  # a wideband sensor's error grows fast beyond it
_O2_LIMIT_SHARE, _O2_LIMIT_FLOOR = 0.1, 0.005


class _Comparison:
    """Two figures that should agree, over the last minutes in which both were steady."""

    def __init__(self, name: str, ticker: Ticker) -> None:
        self.name = name
        self.active = False
        self.first = self.second = np.nan
        self._ticks_per_chunk = ticker.count(_CHUNK_S)
        self.duration_s = self._ticks_per_chunk * ticker.period_s * _CHUNKS
        self._spreads = [Spread(ticker.count(_STEADY_S, least=2)) for _ in range(2)]
        self._gathered: list[list[float]] = []
        self._chunks: deque[tuple[float, float]] = deque(maxlen=_CHUNKS)

    def follow(self, t_s: Floats, first: Floats, second: Floats, usable: Bools) -> Iterator[float]:
        """Yield the time whenever `first` and `second` have been brought up to date."""
        for spread, values in zip(self._spreads, (first, second), strict=True):
            usable = usable & (spread.update(values) < _STEADY_SHARE * np.abs(values))
        for row in np.stack([t_s, first, second], axis=1)[usable].tolist():
            self._gathered.append(row)
            if len(self._gathered) < self._ticks_per_chunk:
                continue
            _, firsts, seconds = zip(*self._gathered, strict=True)
            self._gathered.clear()
            self._chunks.append((fmean(firsts), fmean(seconds)))
            if len(self._chunks) == _CHUNKS:
                self.first = fmean(chunk[0] for chunk in self._chunks)
                self.second = fmean(chunk[1] for chunk in self._chunks)
                yield row[0]

    @property
    def recent_ratio(self) -> float:
        """Free of the healthy minutes that still weigh on the means when they first disagree."""
        return median([first / second for first, second in list(self._chunks)[-3:]])

    def changes(self, score: float) -> bool:
        """Whether a score, as a share of the limit, raises or clears the alert."""
        was, self.active = self.active, score > (_CLEAR if self.active else 1)
        return was != self.active


class CrossChecks(Monitor):
    def __init__(self, rig: Rig, ticker: Ticker) -> None:
        self._rig = rig
        self._lambda_sensor = rig.first_source("lambda_sensor")
        self._by_atoms = rig.low_carbon and (rig.measures("o2") or rig.measures("h2o"))
        self._has_analyzer = rig.measures("co2") or self._by_atoms
        self._fuel = _Comparison("fuel_balance", ticker)
        self._carbon = _Comparison("carbon_balance", ticker)
        self._lambda = _Comparison("lambda_mismatch", ticker)
        self._o2 = _Comparison("o2_mismatch", ticker)

    def watch(self, ticks: Ticks) -> Iterator[Alert]:
        if not self._has_analyzer:
            yield from self._watch_o2(ticks)
            return
        yield from self._watch_fuel(ticks) if self._by_atoms else ()
        yield from self._watch_carbon(ticks)
        if self._lambda_sensor:
            yield from self._watch_lambda(ticks)

    def _watch_carbon(self, ticks: Ticks) -> Iterator[Alert]:
        check, settings = self._carbon, self._rig.drift
        out_g_s, in_g_s = ticks.means["carbon_out_g_s"], ticks.means["carbon_in_g_s"]
        usable = ticks.warm & ~ticks.flags["no_fuel"]
        if self._rig.low_carbon:
            usable &= ticks.means["rq_expected"] > LEAST_RQ
        for t_s in check.follow(ticks.t_s, out_g_s, in_g_s, usable):
            noise_g_s = 0.0 if check.active else _CARBON_NOISE_SHARE * check.second
            error_g_s = abs(check.first - check.second) - noise_g_s
            scores = [error_g_s / check.second / (settings.carbon_limit_percent / 100)]
            if settings.max_power_kw:
                scores.append(
                    error_g_s * check.duration_s / CARBON_LIMIT_G_PER_KW / settings.max_power_kw
                )
                scores.append(error_g_s * 3600 / CARBON_LIMIT_G_PER_KWH / settings.max_power_kw)
            if not check.changes(min(scores)):
                continue
            error_percent = 100 * (check.recent_ratio - 1)
            low = error_percent < 0
            message = (
                f"Carbon out is {abs(error_percent):.1f} % {'below' if low else 'above'} carbon "
                f"in; the limit is {settings.carbon_limit_percent:g} %. This fits "
                f"{'air leaking into the sample line, ' if low else ''}"
                f"a fuel meter reading {'high' if low else 'low'}, or an air or exhaust meter "
                f"reading {'low' if low else 'high'}; if rq_drift stands too, suspect the CO2 "
                f"analyzer or the fuel first. Check {'the line for leaks and ' if low else ''}"
                "the meters."
            )
            causes = ["sample_leak"] * low + ["fuel_meter", "flow_meter"]
            evidence = {"error_percent": round(error_percent, 2), "causes": causes}
            yield Alert(check.name, check.active, t_s, message, evidence)

    def _watch_fuel(self, ticks: Ticks) -> Iterator[Alert]:
        check, means = self._fuel, ticks.means
        usable = ticks.warm & (means["o2_demand_dry_mol_mol"] > _LEAST_O2_DEMAND)
        for t_s in check.follow(ticks.t_s, means["fuel_from_gas_g_s"], means["fuel_g_s"], usable):
            if not check.changes(abs(check.first / check.second - 1) / FUEL_LIMIT):
                continue
            error_percent = 100 * (check.recent_ratio - 1)
            low = error_percent < 0
            message = (
                f"The gas and the air or exhaust flow show {abs(error_percent):.1f} % "
                f"{'less' if low else 'more'} fuel than is metered. This fits "
                f"{'air leaking into the sample line, fuel that slips unread, ' if low else ''}"
                f"an O2 analyzer or a fuel meter reading {'high' if low else 'low'}, or an air or "
                f"exhaust meter reading {'low' if low else 'high'}. Check O2 in plain air, then "
                f"{'the line and ' if low else ''}the meters."
            )
            causes = ["sample_leak"] * low + ["o2_span", "fuel_meter", "flow_meter"]
            evidence = {"error_percent": round(error_percent, 2), "causes": causes}
            yield Alert(check.name, check.active, t_s, message, evidence)

    def _watch_lambda(self, ticks: Ticks) -> Iterator[Alert]:
        check, sensor = self._lambda, ticks.reading(self._lambda_sensor)
        gas = ticks.means["o2_demand_dry_mol_mol" if self._by_atoms else "co2_dry_mol_mol"]
        usable = ticks.warm & (sensor < _LEANEST_TRUSTED_LAMBDA) & known(gas)
        if not self._rig.measures("co"):
            usable &= sensor > RICH_LAMBDA
        for t_s in check.follow(ticks.t_s, ticks.means["lambda"], sensor, usable):
            if check.changes(abs(check.first / check.second - 1) / _LAMBDA_LIMIT):
                error_percent = 100 * (check.recent_ratio - 1)
                lean = error_percent > 0
                message = (
                    f"The analyzers' gas is {abs(error_percent):.1f} % "
                    f"{'leaner' if lean else 'richer'} than the lambda sensor's. This fits "
                    f"{'air leaking into the sample line, ' if lean else ''}"
                    f"{'an O2' if self._by_atoms else 'a CO2'} span error or a "
                    "faulty sensor. Leak-check the line, span the analyzer, and check the sensor "
                    "in free air."
                )
                evidence = {"error_percent": round(error_percent, 2)}
                yield Alert(check.name, check.active, t_s, message, evidence)

    def _watch_o2(self, ticks: Ticks) -> Iterator[Alert]:
        check = self._o2
        measured_used = AIR_O2_PLUS_CO2 - ticks.means["o2_wet_mol_mol"]
        predicted_used = AIR_O2_PLUS_CO2 - ticks.means["o2_predicted_mol_mol"]
        for t_s in check.follow(ticks.t_s, measured_used, predicted_used, ticks.warm):
            limit = float(np.hypot(_O2_LIMIT_SHARE * check.second, _O2_LIMIT_FLOOR))
            if check.changes(abs(check.first - check.second) / limit):
                measured, predicted = AIR_O2_PLUS_CO2 - check.first, AIR_O2_PLUS_CO2 - check.second
                high = measured > predicted
                message = (
                    f"O2 reads {100 * measured:.1f} % where air and fuel flow predict "
                    f"{100 * predicted:.1f} %. This fits a faulty O2 sensor, an air flow that "
                    f"reads {'low' if high else 'high'}, or a fuel flow that reads "
                    f"{'high' if high else 'low'}, and the odometer with it. Check the sensor in "
                    "free air, and the fuel total against the tank."
                )
                evidence = {"o2": round(measured, 4), "o2_predicted": round(predicted, 4)}
                yield Alert(check.name, check.active, t_s, message, evidence)
