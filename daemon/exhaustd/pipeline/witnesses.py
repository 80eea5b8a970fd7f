"""Readings that the other instruments show to be false.

A meter that fails to zero looks like a stopped engine, and would stop the odometer unseen.
"""

from dataclasses import dataclass

import numpy as np

from exhaustd.chemistry import MOLAR_MASS_G_MOL
from exhaustd.chemistry.numbers import Bools, Floats, first_known, known, only, some
from exhaustd.config import Channel, Config
from exhaustd.model.units import Dimension
from exhaustd.pipeline.align import Frames, State
from exhaustd.pipeline.series import Count

# Longer than the gas takes to follow a fuel cut, even with a delay that is not configured.
_CONTRADICTED_AFTER_S = 30
# With no third witness, the gas may be exhaust that lingers behind a stopped engine.
_UNEXPLAINED_AFTER_S = 300

_TURNING_RPM = 300
_BLOWING_G_S = 0.5
FUELLED_G_S = 0.05
"""Less than a car's engine idles on."""
_BURNT_CO2, _BURNT_O2 = 0.01, 0.19
_NO_CO2, _MUCH_BURNT_O2 = 0.003, 0.17
_LEAST_FUEL_PER_GAS_AND_CO2 = 0.04  # a tenth of what a hydrocarbon would be


@dataclass(frozen=True)
class Testimony:
    frames: Frames
    """With the contradicted readings absent."""
    running: Bools
    """Whether the flows or the speed say that the engine runs, where the gas cannot."""
    exhaust_without_flow: Bools


class Witnesses:
    def __init__(self, config: Config) -> None:
        self._one_meter_tells = len(config.fuels) == 1 and not config.has("fuel_return_flow")
        self._rate_hz = config.settings.rate_hz
        self._counts = {channel: Count() for channel in config.channels}
        self._unexplained = Count()

    def hear(self, frames: Frames, count: int) -> Testimony:
        def read(*quantities: str) -> Floats:
            sources = (c for quantity in quantities for c in frames if c.quantity == quantity)
            merged = first_known(_in_grams(channel, frames[channel].value) for channel in sources)
            return np.full(count, np.nan) if merged is None else merged

        co2, o2, speed_rpm = read("co2"), read("o2"), read("engine_speed")
        gas_g_s = read("air_flow", "exhaust_flow")
        fuel_g_s = read("fuel_flow") if self._one_meter_tells else read()
        burning = (co2 > _BURNT_CO2) | (o2 < _BURNT_O2)
        turning, blowing = speed_rpm > _TURNING_RPM, gas_g_s > _BLOWING_G_S
        fuelled = fuel_g_s > FUELLED_G_S

        heard = dict(frames)
        for channel, aligned in frames.items():
            value, at_once = _in_grams(channel, aligned.value), None
            if channel.quantity == "co2":
                doubted = (value < _NO_CO2) & (o2 < _MUCH_BURNT_O2) & (o2 > _BURNT_CO2)
            elif channel.quantity in ("air_flow", "exhaust_flow"):
                none = (value <= 0) | (value < np.minimum(fuel_g_s, _BLOWING_G_S))
                doubted = none & (turning | (fuelled & burning))
            elif channel.quantity == "fuel_flow" and self._one_meter_tells:
                none = (value <= 0) | (value < _LEAST_FUEL_PER_GAS_AND_CO2 * gas_g_s * co2)
                doubted = none & burning & (turning | blowing)
                at_once = blowing & (value > gas_g_s)
            else:
                continue
            false = self._counts[channel].update(doubted) > _CONTRADICTED_AFTER_S * self._rate_hz
            if some(false := false if at_once is None else false | at_once):
                state = np.where(false, State.CONTRADICTED, aligned.state).astype(np.uint8)
                heard[channel] = aligned._replace(value=only(~false, aligned.value), state=state)

        flow = first_known([fuel_g_s, gas_g_s])
        assert flow is not None
        alone = burning & (flow <= 0) & ~(known(speed_rpm) | blowing)
        return Testimony(
            heard,
            fuelled | ((turning | blowing) & ~known(co2) & ~known(fuel_g_s)),
            self._unexplained.update(alone) > _UNEXPLAINED_AFTER_S * self._rate_hz,
        )


def _in_grams(channel: Channel, value: Floats) -> Floats:
    is_molar = channel.conversion.dimension is Dimension.MOLAR_FLOW
    return value * MOLAR_MASS_G_MOL["air"] if is_molar else value
