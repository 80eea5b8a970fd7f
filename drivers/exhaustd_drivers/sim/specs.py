"""How good each kind of sensor is, and which sensors sit behind the sample line."""

from collections.abc import Sequence
from typing import NamedTuple

from exhaustd.testing import Sensor


class Spec(NamedTuple):
    response_s: float
    """The time constant of its first-order response."""
    noise_share: float
    """The standard deviation of its wandering noise, as a share of the reading."""
    noise_floor: float
    """The same at a reading of zero. Gas flows are in mol/s."""
    span_gas: float = 0.0
    full_scale: float = 0.0
    gain_error: float = 0.0
    """The most that an imperfect rig's sensor is off, as a share of the reading."""


_TRACE_GAS = Spec(0.8, 4e-3, 0.3e-6, span_gas=100e-6, full_scale=200e-6, gain_error=0.01)
GASES = {
    "co2": Spec(0.5, 1.5e-3, 30e-6, span_gas=0.15, full_scale=0.2),
    "o2": Spec(0.9, 3e-4, 80e-6, span_gas=0.2, full_scale=0.22, gain_error=5e-4),
    "co": Spec(0.6, 4e-3, 8e-6, span_gas=4000e-6, full_scale=0.05, gain_error=0.01),
    "thc": Spec(0.3, 5e-3, 0.5e-6, span_gas=900e-6, full_scale=0.01, gain_error=0.01),
    "ch4": Spec(0.7, 5e-3, 0.5e-6, span_gas=900e-6, full_scale=0.01, gain_error=0.01),
    "no": Spec(0.4, 4e-3, 0.3e-6, span_gas=1500e-6, full_scale=3000e-6, gain_error=0.01),
    "no2": Spec(0.8, 4e-3, 0.3e-6, span_gas=400e-6, full_scale=1000e-6, gain_error=0.01),
    "nox": Spec(0.45, 4e-3, 0.3e-6, span_gas=1500e-6, full_scale=3000e-6, gain_error=0.01),
    **dict.fromkeys(("nh3", "n2o", "so2"), _TRACE_GAS),
    "h2": Spec(0.5, 5e-3, 5e-6, span_gas=0.01, full_scale=0.05, gain_error=0.01),
    "h2o": Spec(0.8, 2e-3, 100e-6, span_gas=0.25, full_scale=0.4),
}

_FUEL_METER = Spec(0.15, 1.5e-3, 2e-3, gain_error=4e-3)
_GAS_METER = Spec(0.1, 3e-3, 1.5e-3, gain_error=8e-3)
_HYGROMETER = Spec(0.0, 3e-3, 0.0)
_AMBIENT_CO2 = Spec(0.0, 5e-3, 0.0)

SPECS = GASES | {
    "lambda_sensor": Spec(0.1, 1.5e-3, 0.0, gain_error=3e-3),
    "fuel_flow": _FUEL_METER,
    "fuel_return_flow": _FUEL_METER._replace(gain_error=0.0),  # matched to its supply meter
    "fuel_total": _FUEL_METER._replace(noise_floor=0.0),
    "def_flow": Spec(0.15, 5e-3, 2e-4, gain_error=0.01),
    "air_flow": _GAS_METER,
    "exhaust_flow": _GAS_METER,
    "dilute_flow": _GAS_METER._replace(noise_share=1e-3),
    "crankcase_flow": _GAS_METER._replace(noise_floor=5e-5),
    "intake_h2o": _HYGROMETER,
    "dilution_h2o": _HYGROMETER,
    "dryer_h2o": _HYGROMETER,
    "humidity": _HYGROMETER,
    "intake_co2": _AMBIENT_CO2,
    "dilution_co2": _AMBIENT_CO2,
    "dewpoint": Spec(0.0, 0.0, 0.05),
    "air_temperature": Spec(0.0, 0.0, 0.05),
    "air_pressure": Spec(0.0, 0.0, 0.01),
    "exhaust_temperature": Spec(2.5, 0.0, 0.5),
    "engine_speed": Spec(0.0, 1e-3, 0.0),
    "torque": Spec(0.0, 2e-3, 0.3),
    "power": Spec(0.0, 2e-3, 0.03),
    "vehicle_speed": Spec(0.0, 1e-3, 0.0),
    **dict.fromkeys(("latitude", "longitude"), Spec(0.0, 0.0, 1e-5)),
    "altitude": Spec(0.0, 0.0, 2.0),
    "aux": Spec(2.5, 0.0, 0.05),
}


def spec_of(sensor: Sensor) -> Spec:
    return SPECS.get(sensor.quantity, _TRACE_GAS)


def analyzers_among(sensors: Sequence[Sensor]) -> list[Sensor]:
    """Those behind the sample line. Wet O2 and NOx by themselves are sensors in the pipe."""
    gases = [sensor for sensor in sensors if sensor.basis]
    benches = {
        gas.instrument
        for gas in gases
        if gas.quantity not in ("o2", "nox") or gas.basis == "dry" or gas.span_gas is not None
    }
    return [gas for gas in gases if gas.instrument in benches]
