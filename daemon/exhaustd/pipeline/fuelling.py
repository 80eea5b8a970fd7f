"""What goes into the engine besides air: the fuels and DEF, mixed by their flows."""

from dataclasses import dataclass

import numpy as np

from exhaustd.arrays import Bools, Floats, floats, known, otherwise
from exhaustd.chemistry import DEF, Fuel, mix_fuels
from exhaustd.config import MAIN_FUEL, Config
from exhaustd.pipeline.inputs import Inputs


@dataclass(frozen=True)
class Fuelling:
    mix: Fuel
    """Fuels and DEF together. The main fuel alone, where their flows are unknown or zero."""
    mix_unknown: Bools
    fuel_g_s: Floats | None = None
    """Metered, net of what returns to the tank, without DEF."""
    carbon_mol_s: Floats | None = None
    """Metered, in fuels and DEF."""


def fuelling(config: Config, inputs: Inputs) -> Fuelling:
    main = config.fuel.composition
    flows = {
        name: flow for name in config.fuels if (flow := _net(config, inputs, name)) is not None
    }
    nowhere = np.zeros(inputs.count, dtype=bool)
    if not flows:
        return Fuelling(main, nowhere)

    fuel_g_s = floats(sum(flows.values()))
    fluids = [(config.fuels[name].composition, flow) for name, flow in flows.items()]
    if (def_g_s := inputs.get("def_flow")) is not None:
        # DEF brings under 1 % of the carbon: too little to stop the odometer for.
        fluids.append((DEF, otherwise(def_g_s, 0.0)))
    carbon_mol_s = floats(sum(flow / fluid.mass_per_carbon_g_mol for fluid, flow in fluids))
    if len(fluids) == 1:
        return Fuelling(main, nowhere, fuel_g_s, carbon_mol_s)

    burning = fuel_g_s > 0
    shares = [(fluid, np.where(burning, np.maximum(flow, 0), 0.0)) for fluid, flow in fluids]
    mix = mix_fuels([*shares, (main, floats(~burning))])
    return Fuelling(mix, ~known(fuel_g_s) & (len(flows) > 1), fuel_g_s, carbon_mol_s)


def _net(config: Config, inputs: Inputs, fuel: str = MAIN_FUEL) -> Floats | None:
    supply, returned = inputs.get("fuel_flow", fuel), inputs.get("fuel_return_flow", fuel)
    if supply is None or returned is None:
        return supply
    # A pump that circulates with the engine off leaves two large flows and their noise.
    meters = (c for c in config.channels if (c.quantity, c.fuel) == ("fuel_flow", fuel))
    cutoff = max((meter.cutoff for meter in meters), default=0.0)
    return floats(np.where(np.abs(supply - returned) < cutoff, 0.0, supply - returned))
