"""The uncertainty that a config will have, found in advance on the simulated engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Floats
from exhaustd.config import Config
from exhaustd.model.budget import bound, listed
from exhaustd.model.channel import Channel
from exhaustd.model.composite import REPORTED, reported_rate
from exhaustd.model.cycle import POWER
from exhaustd.model.fields import COUNTER_FUEL
from exhaustd.model.quantities import Kind
from exhaustd.model.samples import Samples
from exhaustd.model.totals import Totals
from exhaustd.model.units import convert
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.solve import Solution
from exhaustd.pipeline.uncertainty import Assessor
from exhaustd.simulation import make_rig

_FROM_S, _FOR_S = 300, 60
_SHARE_OF_RANGE = 0.4


def typical_uncertainty(config: Config) -> dict[str, Any]:
    """By total: the bound and each error's effect, in percent of that total."""
    rig, (inputs, load) = config.rig, _typical_inputs(config)
    inference = FuelInference(rig, steady=True) if rig.fuel_inferred else None
    solution = Solution(rig, inputs, 1, inference)
    columns = {channel.field: value for channel, value in inputs.items()} | solution.columns
    if (counter := rig.first_source("fuel_total")) and "co2_g_s" not in columns:
        columns[COUNTER_FUEL.name] = inputs[counter] / rig.rate_hz
    stamps = dict.fromkeys(("seq", "t_s"), np.zeros(1))
    unknown = dict.fromkeys(("co2_g_s", "co2_method"), np.full(1, np.nan))
    samples = Samples({}, stamps | unknown | columns, solution.flags)
    totals, assessor = Totals(), Assessor()
    totals.add(rig, samples)
    assessor.add(rig, samples)
    budget = assessor.settle(totals.sums)
    rates = filter(None, (reported_rate(gas, columns) for gas in REPORTED if gas != "co2"))
    names = ["co2_g", "fuel_g", *(rate.removesuffix("_s") for rate in rates), "work_kwh"]
    percent = {
        name: {source: 100 * effect / total for source, effect in budget.effects[name].items()}
        for name in names
        if (total := totals.sums.get(name)) and name in budget.effects
    }
    return {
        "load": load,
        "percent": {name: bound(effects) for name, effects in percent.items()},
        "budget": {name: listed(effects, [rig]) for name, effects in percent.items()},
    }


def _typical_inputs(config: Config) -> tuple[dict[Channel, Floats], str]:
    """A counter's is its gain in a second."""
    series = make_rig(config, cycle="steady").series(_FROM_S + np.arange(_FOR_S, dtype=float))
    means = {
        c: float(
            (
                np.diff(series[c.label].value)
                if c.quantity == "fuel_total"
                else series[c.label].value
            ).mean()
        )
        for c in config.channels
    }
    size, load = _size(config, means)
    return {c: np.array([mean * (size if _grows(c) else 1)]) for c, mean in means.items()}, load


def _grows(channel: Channel) -> bool:
    """With the size of the engine."""
    is_flow = channel.about.kind in (Kind.FLUID_FLOW, Kind.GAS_FLOW)
    return is_flow or channel.quantity in ("torque", "power")


def _size(config: Config, means: Mapping[Channel, float]) -> tuple[float, str]:
    """A zero error weighs more on a small engine, so take whatever tells how large this one is."""
    rated_kw, in_use = config.rig.drift.max_power_kw, config.settings.in_use
    if config.cycle:
        rated_kw = max(mode.targets.get(POWER, 0.0) for mode in config.cycle.modes) or rated_kw
    if in_use and in_use.max_power_hp:
        rated_kw = rated_kw or convert(in_use.max_power_hp, "hp", "kW")
    if rated_kw:
        inputs = {channel: np.array([mean]) for channel, mean in means.items()}
        inference = FuelInference(config.rig, steady=True) if config.rig.fuel_inferred else None
        found = Solution(config.rig, inputs, 1, inference).columns
        if (power_kw := float(found.get(POWER, [0.0])[0])) > 0:
            return rated_kw / 2 / power_kw, f"{rated_kw / 2:.4g} kW"
    for channel, mean in means.items():
        if _grows(channel) and channel.full_scale and channel.quantity != "fuel_total" and mean > 0:
            typical = _SHARE_OF_RANGE * channel.full_scale
            return typical / mean, f"{channel.show(typical)} of {channel.label}"
    return 1.0, "half load of the simulated engine"
