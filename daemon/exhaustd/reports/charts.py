"""The strip charts: gathering their points, and the data that charts.js draws."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import known
from exhaustd.history.elapsed import Elapsed
from exhaustd.model.alerts import Alert
from exhaustd.model.fields import CONVERSIONS
from exhaustd.model.quantities import AUX, ENGINE_OUT, GASES
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.reports.markup import subscripted
from exhaustd.reports.thinning import Thinned

MOST_AUX_LINES = 24
_LINES_A_PANEL = 3
_BAND = 0.2  # of the usual quotient, either way
_GAP_PERIODS = 1.5
_LONGEST_IN_SECONDS_S = 3 * 3600


@dataclass(frozen=True)
class _Panel:
    title: str
    lines: dict[str, str]
    """Their names, by field."""
    scale: float = 1.0
    logarithmic: bool = False
    centred: str = ""
    """The quotient about whose median it shows just a band, in which drift can be seen."""
    alerts: tuple[str, ...] = ()
    """Those whose time is shaded."""
    words: Callable[[str], str] = subscripted


def _gas_panels() -> Iterator[_Panel]:
    charts: dict[tuple[str, bool], dict[str, str]] = defaultdict(dict)
    for name, gas in GASES.items():
        charts[gas.chart or gas.label, gas.is_pollutant] |= {
            f"{name}_measured_mol_mol": gas.label,
            f"{ENGINE_OUT[name]}_measured_mol_mol": f"{gas.label}, engine out",
        }
    for (title, in_ppm), lines in charts.items():
        yield _Panel(f"{title} as read, {'ppm' if in_ppm else '%'}", lines, 1e6 if in_ppm else 100)


_PANELS = (
    _Panel("Vehicle speed, km/h", {"speed_km_h": "Speed"}),
    _Panel("Altitude, m", {"altitude_m": "Altitude"}),
    _Panel("Engine speed, rpm", {"engine_speed_rpm": "Speed"}),
    _Panel("Brake power, kW", {"brake_power_kw": "Power"}),
    _Panel("Exhaust flow, mol/s", {"exhaust_mol_s": "Raw", "dilute_mol_s": "Diluted"}),
    _Panel("CO2 and fuel, g/s", {"co2_g_s": "CO2", "fuel_g_s": "Fuel"}),
    *_gas_panels(),
    _Panel("Conversion, %", {f.name: GASES[gas].label for gas, f in CONVERSIONS.items()}, 100),
    _Panel("Lambda", {"lambda": "Balance", "lambda_sensor": "Sensor"}, logarithmic=True),
    _Panel(
        "RQ, with transients off the scale",
        {"rq": "RQ", "rq_expected": "The fuel's"},
        centred="rq",
        alerts=("rq_drift",),
    ),
    _Panel(
        "Water made per O2 used, with transients off the scale",
        {"water_quotient": "Water quotient", "water_quotient_expected": "The fuel's"},
        centred="water_quotient",
        alerts=("water_drift",),
    ),
)


class Charts:
    def __init__(self) -> None:
        self._elapsed = Elapsed()
        self._series: dict[str, Thinned] = defaultdict(Thinned)
        self._first_s: float | None = None
        self._last_s = 0.0
        self._dated = False
        self._aux: dict[str, str] = {}
        """The unit of each logged channel's field."""

    @property
    def _panels(self) -> Iterator[_Panel]:
        yield from _PANELS
        for unit in dict.fromkeys(self._aux.values()):
            fields = [field for field, own in self._aux.items() if own == unit]
            for start in range(0, len(fields), _LINES_A_PANEL):
                lines = {f: f.removeprefix("aux_") for f in fields[start : start + _LINES_A_PANEL]}
                yield _Panel(", ".join(filter(None, [*lines.values(), unit])), lines, words=str)

    def add(self, rig: Rig, samples: Samples) -> None:
        rate_hz = rig.rate_hz
        for channel in rig.sources(AUX):
            if len(self._aux) < MOST_AUX_LINES:
                self._aux.setdefault(channel.field, channel.unit)
        x_s = self._elapsed.of(samples)
        if self._first_s is None:
            self._first_s = self._last_s = float(x_s[0])
            self._dated = bool(known(samples.columns["time"][0]))
        breaks = np.flatnonzero(np.diff(x_s, prepend=self._last_s) > _GAP_PERIODS / rate_hz)
        self._last_s = float(x_s[-1])
        x_s = np.insert(x_s, breaks, x_s[breaks] - 1 / rate_hz)
        units = {channel.field: channel.unit for channel in rig.sources(AUX)}
        for name in (name for panel in self._panels for name in panel.lines):
            is_there = name in samples.columns and units.get(name) == self._aux.get(name)
            if is_there or name in self._series:
                values = samples.get(name if is_there else "")
                self._series[name].add(x_s, np.insert(values, breaks, np.nan))

    def data(
        self, alerts: Iterable[Alert], median: Callable[[str], float | None]
    ) -> dict[str, Any]:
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

        def band(panel: _Panel) -> list[float] | None:
            usual = median(panel.centred) if panel.centred else None
            return [usual * (1 - _BAND), usual * (1 + _BAND)] if usual else None

        panels = [
            {
                "title": panel.words(panel.title),
                "logarithmic": panel.logarithmic,
                "range": band(panel),
                "lines": lines,
                "shaded": [span(alert) for alert in placed if alert.name in panel.alerts],
            }
            for panel in self._panels
            if (lines := self._lines(panel, zero, scale))
        ]
        ends = [zero + scale * (x_s or 0) for x_s in (self._first_s, self._last_s)]
        return {"axis": axis | {"range": ends}, "panels": panels}

    def _lines(self, panel: _Panel, zero: float, scale: float) -> list[dict[str, Any]]:
        every = {name: self._series[name] for name in panel.lines}
        drawn = {name: series for name, series in every.items() if known(series.y).any()}
        if set(drawn) == {f"{panel.centred}_expected"}:
            return []
        return [
            {
                "name": panel.words(panel.lines[name]),
                "x": np.round(zero + scale * series.x, 5).tolist(),
                "y": [float(f"{y:.5g}") if y == y else None for y in panel.scale * series.y],
            }
            for name, series in drawn.items()
        ]
