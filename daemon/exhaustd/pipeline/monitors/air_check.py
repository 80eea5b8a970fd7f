"""Plain air as a free calibration gas, whenever the engine is off or coasting."""

from collections.abc import Iterator, Sequence

from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.model.alerts import Alert, cleared
from exhaustd.model.rig import Rig
from exhaustd.pipeline.monitors.baseline import median_point
from exhaustd.pipeline.monitors.causes import all_causes
from exhaustd.pipeline.monitors.diagnosis import Fit, explain, sizes_of
from exhaustd.pipeline.monitors.quotient import Quotient
from exhaustd.pipeline.monitors.steadiness import Steady
from exhaustd.pipeline.monitors.ticks import Ticker

_SAMPLE_S = 2
# In mol/mol of O2. A wet reading also carries the error of the air's assumed humidity.
_LIMIT = {"dry": 0.0035, "wet": 0.006}
_CLEAR = 0.6


class AirCheck:
    def __init__(self, rig: Rig, ticker: Ticker, quotient: Quotient) -> None:
        self._quotient = quotient
        self._limit = _LIMIT[quotient.o2.basis or "wet"]
        self._causes = {cause.name: cause for cause in all_causes(quotient)}
        self._air_co2 = rig.assumptions["intake_co2"].value
        # Measured from the fuel's line, so that exhaust lingering in the pipe raises nothing.
        self._o2_per_co2 = 0.0
        if not rig.low_carbon:
            rq = float(rig.fuel.composition.rq)
            self._o2_per_co2 = (1 - AIR_O2_PLUS_CO2) / rq + AIR_O2_PLUS_CO2
        self._ticks_per_sample = ticker.count(_SAMPLE_S, least=2)
        self._longest_gap_s = 1.5 * ticker.period_s
        self._points: list[Steady] = []
        self.active = False
        self.unexplained: Steady | None = None
        """The air that raised the alert, until running has narrowed its causes down."""

    def gather(self, point: Steady) -> Steady | None:
        """Take a tick of steady air, and return a sample of it once there is enough."""
        if self._points and point.t_s - self._points[-1].t_s > self._longest_gap_s:
            self._points.clear()
        self._points.append(point)
        if len(self._points) < self._ticks_per_sample:
            return None
        points, self._points = self._points, []
        return median_point(points)._replace(t_s=point.t_s)

    def judge(self, air: Steady) -> Iterator[Alert]:
        co2_error, o2_per_co2 = air.product - self._air_co2, self._o2_per_co2
        o2_error = air.o2 - (AIR_O2_PLUS_CO2 - self._air_co2)
        score = abs(o2_error + o2_per_co2 * co2_error) / self._limit
        if self.active and score < _CLEAR:
            self.active, self.unexplained = False, None
            yield cleared("air_check", air.t_s)
        elif not self.active and score > 1:
            self.active, self.unexplained = True, air
            if abs(o2_error) > abs(o2_per_co2 * co2_error):
                causes = {"o2_span": o2_error / (air.o2 - o2_error), "o2_zero": o2_error}
            else:
                causes = {"co2_zero": co2_error}
            fits = [Fit(self._causes[name], size, 0.0) for name, size in causes.items()]
            yield self._alert(air, air.t_s, fits)

    def narrow(self, fits: Sequence[Fit], t_s: float) -> Iterator[Alert]:
        air, self.unexplained = self.unexplained, None
        if air and fits:
            yield self._alert(air, t_s, fits)

    def _alert(self, air: Steady, t_s: float, fits: Sequence[Fit]) -> Alert:
        co2 = f" and {100 * air.product:.2f} % CO2" if self._o2_per_co2 else ""
        message = (
            f"Plain air reads {100 * air.o2:.2f} % O2{co2}, dry. {explain(fits, self._quotient)}"
        )
        return Alert("air_check", True, t_s, message, {"causes": sizes_of(fits)})
