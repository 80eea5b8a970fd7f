"""From aligned inputs to a sample's results."""

from collections.abc import Mapping

import numpy as np

from exhaustd.chemistry.numbers import UNKNOWN, Bools, Floats, otherwise, some
from exhaustd.model.channel import Channel
from exhaustd.model.rig import Rig
from exhaustd.pipeline.carbon import Carbon, carbon_balance, fuel_balance
from exhaustd.pipeline.composition import composition, flow_results, gas_results
from exhaustd.pipeline.corrections import co2_equivalent, corrected_emissions
from exhaustd.pipeline.energy import engine_output, fuel_heat, intensities, mixture_strength
from exhaustd.pipeline.engine_out import engine_out
from exhaustd.pipeline.heat_balance import heat_balance
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.inputs import Inputs
from exhaustd.pipeline.situation import Results, assess


class Solution:
    """`columns` holds just the results that the config's channels can give.

    Nothing remembers an earlier sample, except `inference`.
    """

    def __init__(
        self,
        rig: Rig,
        values: Mapping[Channel, Floats],
        count: int,
        inference: FuelInference | None,
    ) -> None:
        if count == 1:  # as scalars, since a live daemon does this for every sample
            values = {channel: column[0] for channel, column in values.items()}
        self._found: dict[str, Floats] = {}
        with np.errstate(all="ignore"):
            now = assess(rig, Inputs(rig, values), inference)
            carbon = Carbon(now)
            self._put(flow_results(now))
            self._put(composition(now))
            self._put(gas_results(now, self._found))
            self._put(corrected_emissions(now, self._found))
            self._put(carbon.results)
            self._put(co2_equivalent(now, self._found))
            self._put(engine_out(now, self._found))
            self._put(carbon_balance(now))
            self._put(fuel_balance(now))
            self._put(mixture_strength(now, self._found))
            self._put(fuel_heat(now, carbon))
            self._put(engine_output(now, self._found))
            self._put(heat_balance(now, self._found))
            self._put(intensities(now, self._found))
        self.columns = _columns(self._found, count)
        self.flags: dict[str, Bools] = {
            name: np.full(count, raised) for name, raised in now.flags.items() if some(raised)
        }
        self.co2_methods = carbon.methods

    def _put(self, results: Results) -> None:
        for name, values in results.items():
            if values is not None:
                self._found[name] = otherwise(values, UNKNOWN)


def _columns(found: Mapping[str, Floats], count: int) -> dict[str, Floats]:
    """Each with a value for every row, though it be a constant."""
    if count == 1:
        return dict(zip(found, np.array([*found.values()]).reshape(-1, 1), strict=True))
    return {name: each if each.ndim else np.full(count, each) for name, each in found.items()}
