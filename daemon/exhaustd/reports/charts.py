"""The strip charts: gathering their points, and the data that charts.js draws."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import known
from exhaustd.history.elapsed import Elapsed
from exhaustd.model.alerts import Alert
from exhaustd.model.fields import GAS_NAMES
from exhaustd.model.samples import Samples
from exhaustd.reports.markup import subscripted
from exhaustd.reports.thinning import Thinned

_RQ_BAND = 0.2  # of the usual RQ, either way
_GAP_PERIODS = 1.5
_LONGEST_IN_SECONDS_S = 3 * 3600


@dataclass(frozen=True)
class _Panel:
    title: str
    lines: dict[str, str]
    """Their names, by field."""
    scale: float = 1.0
    logarithmic: bool = False
    centred: bool = False
    """Whether it shows just the band about the usual RQ, in which drift can be seen."""
    alerts: tuple[str, ...] = ()
    """Those whose time is shaded."""


def _as_read(*gases: str) -> dict[str, str]:
    return {f"{gas}_measured_mol_mol": GAS_NAMES[gas] for gas in gases}


_PANELS = (
    _Panel("Vehicle speed, km/h", {"speed_km_h": "Speed"}),
    _Panel("Engine speed, rpm", {"engine_speed_rpm": "Speed"}),
    _Panel("Brake power, kW", {"brake_power_kw": "Power"}),
    _Panel("Exhaust flow, mol/s", {"exhaust_mol_s": "Raw", "dilute_mol_s": "Diluted"}),
    _Panel("CO2 and fuel, g/s", {"co2_g_s": "CO2", "fuel_g_s": "Fuel"}),
    _Panel("CO2 and O2 as read, %", _as_read("co2", "o2"), 100),
    _Panel("CO as read, ppm", _as_read("co"), 1e6),
    _Panel("Nitrogen oxides as read, ppm", _as_read("nox", "no", "no2"), 1e6),
    _Panel("Hydrocarbons as read, ppm C1", _as_read("thc", "ch4"), 1e6),
    _Panel("Lambda", {"lambda": "Balance", "lambda_sensor": "Sensor"}, logarithmic=True),
    _Panel(
        "RQ, with transients off the scale",
        {"rq": "RQ", "rq_expected": "The fuel's"},
        centred=True,
        alerts=("rq_drift",),
    ),
)


class Charts:
    def __init__(self) -> None:
        self._elapsed = Elapsed()
        self._series: dict[str, Thinned] = defaultdict(Thinned)
        self._first_s: float | None = None
        self._last_s = 0.0
        self._dated = False

    def add(self, samples: Samples, rate_hz: float) -> None:
        x_s = self._elapsed.of(samples)
        if self._first_s is None:
            self._first_s = self._last_s = float(x_s[0])
            self._dated = bool(known(samples.columns["time"][0]))
        breaks = np.flatnonzero(np.diff(x_s, prepend=self._last_s) > _GAP_PERIODS / rate_hz)
        self._last_s = float(x_s[-1])
        x_s = np.insert(x_s, breaks, x_s[breaks] - 1 / rate_hz)
        for name in (name for panel in _PANELS for name in panel.lines):
            self._series[name].add(x_s, np.insert(samples.get(name), breaks, np.nan))

    def data(self, alerts: Iterable[Alert], usual_rq: float | None) -> dict[str, Any]:
        start_s = self._elapsed.start_s
        if start_s is not None:
            axis, scale, zero = {"type": "date", "title": "UTC"}, 1000.0, 1000 * start_s
        else:
            long = self._last_s > _LONGEST_IN_SECONDS_S
            axis = {"type": "linear", "title": "Time, h" if long else "Time, s"}
            scale, zero = 1 / 3600 if long else 1.0, 0.0

        def span(alert: Alert) -> list[float]:
            ends = (alert.t_s, np.inf if alert.cleared_t_s is None else alert.cleared_t_s)
            x_s = np.clip(np.array(ends) - (start_s or 0), self._first_s, self._last_s)
            return list((zero + scale * x_s).tolist())

        # After a jump of the clock, an alert's stamp does not say where it is on the axis.
        placed = list(alerts) if start_s is not None or not self._dated else []
        band = [usual_rq * (1 - _RQ_BAND), usual_rq * (1 + _RQ_BAND)] if usual_rq else None
        panels = [
            {
                "title": subscripted(panel.title),
                "logarithmic": panel.logarithmic,
                "range": band if panel.centred else None,
                "lines": lines,
                "shaded": [span(alert) for alert in placed if alert.name in panel.alerts],
            }
            for panel in _PANELS
            if (lines := self._lines(panel, zero, scale))
        ]
        ends = [zero + scale * (x_s or 0) for x_s in (self._first_s, self._last_s)]
        return {"axis": axis | {"range": ends}, "panels": panels}

    def _lines(self, panel: _Panel, zero: float, scale: float) -> list[dict[str, Any]]:
        every = {name: self._series[name] for name in panel.lines}
        drawn = {name: series for name, series in every.items() if known(series.y).any()}
        if set(drawn) == {"rq_expected"}:
            return []
        return [
            {
                "name": subscripted(panel.lines[name]),
                "x": np.round(zero + scale * series.x, 5).tolist(),
                "y": [float(f"{y:.5g}") if y == y else None for y in panel.scale * series.y],
            }
            for name, series in drawn.items()
        ]
