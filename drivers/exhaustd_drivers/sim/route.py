"""The road of the simulated vehicle: a made-up loop of about 42 km over a hill."""

from functools import cache

import numpy as np

from exhaustd_drivers.sim.noise import Array

_CENTRE_DEG = (48.5, 9.5)
_KM_PER_DEG = 111.195


@cache
def _road() -> tuple[Array, dict[str, Array]]:
    turn = np.linspace(0, 2 * np.pi, 4001)
    radius_km = 5 + 1.4 * np.sin(2 * turn) + 0.7 * np.cos(5 * turn) + 0.15 * np.sin(23 * turn)
    east_km, north_km = 1.3 * radius_km * np.cos(turn), 0.8 * radius_km * np.sin(turn)
    latitude = _CENTRE_DEG[0] + north_km / _KM_PER_DEG
    along_km = np.r_[0, np.hypot(np.diff(east_km), np.diff(north_km)).cumsum()]
    return along_km, {
        "latitude": latitude,
        "longitude": _CENTRE_DEG[1] + east_km / _KM_PER_DEG / np.cos(np.radians(_CENTRE_DEG[0])),
        "altitude": 520 - 140 * np.cos(turn) + 25 * np.sin(6 * turn),
    }


def along_the_road(quantity: str, driven_km: Array) -> Array:
    along_km, values = _road()
    return np.asarray(np.interp(driven_km % along_km[-1], along_km, values[quantity]))
