"""What changes around a healthy rig: the air's water, the chiller, and a filter's regeneration."""

import numpy as np

from exhaustd_drivers.sim.noise import Array, generator

_HOUR_S, _DAY_S = 3600.0, 86_400.0
_REGENERATION_S, _REGENERATION_RAMP_S = 1200.0, 60.0


def _wave(seed: int, stream: str, t_s: Array, period_s: float) -> Array:
    return np.sin(2 * np.pi * (t_s / period_s + generator(seed, stream).uniform()))


def intake_h2o_ratio(seed: int, t_s: Array) -> Array:
    """From 0.4 to 2.3: by the week, by the day, and as showers pass."""
    swings = {7 * _DAY_S: 0.55, _DAY_S: 0.2, 3.7 * _HOUR_S: 0.08}
    return np.exp(sum(size * _wave(seed, f"weather {s}", t_s, s) for s, size in swings.items()))


def dryer_h2o_change(seed: int, t_s: Array) -> Array:
    """From -1 to +2 mmol/mol: with the room, and with the chiller's own thermostat."""
    swings = {0.9 * _DAY_S: 0.0012, 0.7 * _HOUR_S: 0.0003}
    waves = [size * _wave(seed, f"chiller {s}", t_s, s) for s, size in swings.items()]
    return 0.0005 + waves[0] + waves[1]


def regenerating(seed: int, t_s: Array) -> Array:
    """From 0 to 1, for 20 minutes in every 6 to 12 hours."""
    draw = generator(seed, "regeneration").uniform
    period_s = draw(6, 12) * _HOUR_S
    since_s = (t_s + draw() * period_s) % period_s
    return np.clip(np.minimum(since_s, _REGENERATION_S - since_s) / _REGENERATION_RAMP_S, 0, 1)
