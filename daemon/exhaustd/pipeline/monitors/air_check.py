"""Plain air as a free calibration gas, whenever the engine is off or coasting."""

from collections.abc import Iterator

from exhaustd.alerts import Alert, cleared
from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2
from exhaustd.config import Channel, Config
from exhaustd.pipeline.monitors.baseline import median_point
from exhaustd.pipeline.monitors.steadiness import Point
from exhaustd.pipeline.monitors.ticks import Ticker

_SAMPLE_S = 8
# In mol/mol of O2. A wet reading also carries the error of the air's assumed humidity.
_LIMIT = {"dry": 0.0035, "wet": 0.006}
_CLEAR = 0.6


class AirCheck:
    def __init__(self, config: Config, ticker: Ticker, co2: Channel, o2: Channel) -> None:
        self._co2, self._o2 = co2, o2
        self._air_co2 = config.assumptions["intake_co2"].value
        self._rq = float(config.fuel.composition.rq)
        self._ticks_per_sample = ticker.count(_SAMPLE_S, least=2)
        self._longest_gap_s = 1.5 * ticker.period_s
        self._points: list[Point] = []
        self.active = False

    def gather(self, point: Point) -> Point | None:
        """Take a tick of steady air, and return a sample of it once there is enough."""
        if self._points and point.t_s - self._points[-1].t_s > self._longest_gap_s:
            self._points.clear()
        self._points.append(point)
        if len(self._points) < self._ticks_per_sample:
            return None
        points, self._points = self._points, []
        return median_point(points)._replace(t_s=point.t_s)

    def judge(self, air: Point) -> Iterator[Alert]:
        # Measured from the fuel's line, so that exhaust lingering in the pipe raises nothing.
        co2_error, o2_error = air.co2 - self._air_co2, air.o2 - (AIR_O2_PLUS_CO2 - self._air_co2)
        o2_per_co2 = (1 - AIR_O2_PLUS_CO2) / self._rq + AIR_O2_PLUS_CO2
        score = abs(o2_error + o2_per_co2 * co2_error) / _LIMIT[self._o2.basis or "wet"]
        if self.active and score < _CLEAR:
            self.active = False
            yield cleared("air_check", air.t_s)
        elif not self.active and score > 1:
            self.active = True
            if abs(o2_error) > abs(o2_per_co2 * co2_error):
                causes = ["o2_span", "o2_zero"]
                fits = (
                    f"an O2 span error of {100 * o2_error / (air.o2 - o2_error):+.1f} % or an O2 "
                    f"zero error of {100 * o2_error:+.2f} points. Zero and span {self._o2.label}."
                )
            else:
                causes = ["co2_zero"]
                fits = f"a CO2 zero error of {100 * co2_error:+.2f} points. Zero {self._co2.label}."
            message = (
                f"Plain air reads {100 * air.o2:.2f} % O2 and {100 * air.co2:.2f} % CO2, dry. "
                f"This fits {fits}"
            )
            yield Alert("air_check", True, air.t_s, message, {"causes": causes})
