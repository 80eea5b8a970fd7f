"""From aligned inputs to a sample's results."""

from collections.abc import Mapping

import numpy as np

from exhaustd.arrays import Floats, only
from exhaustd.config import Channel, Config
from exhaustd.pipeline.carbon import Carbon, carbon_balance
from exhaustd.pipeline.composition import composition, flow_results, gas_results
from exhaustd.pipeline.corrections import corrected_emissions
from exhaustd.pipeline.energy import engine_output, fuel_heat, intensities, mixture_strength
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
        config: Config,
        values: Mapping[Channel, Floats],
        count: int,
        inference: FuelInference | None,
    ) -> None:
        self.columns: dict[str, Floats] = {}
        self._count = count
        with np.errstate(all="ignore"):
            now = assess(config, Inputs(config, values, count), inference)
            carbon = Carbon(now)
            self._put(flow_results(now))
            self._put(composition(now))
            self._put(gas_results(now, self.columns))
            self._put(corrected_emissions(now, self.columns))
            self._put(carbon.results)
            self._put(carbon_balance(now))
            self._put(mixture_strength(now, self.columns))
            self._put(fuel_heat(now, carbon))
            self._put(engine_output(now, self.columns))
            self._put(heat_balance(now, self.columns))
            self._put(intensities(now, self.columns))
        self.flags = now.flags
        self.co2_methods = carbon.methods

    def _put(self, results: Results) -> None:
        for name, values in results.items():
            if values is not None:
                column = only(np.isfinite(values), values)
                self.columns[name] = column if column.ndim else np.full(self._count, column)
