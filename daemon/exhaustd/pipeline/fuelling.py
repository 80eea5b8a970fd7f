"""What goes into the engine besides air: the fuels and DEF, mixed by their flows."""

from dataclasses import dataclass, field

from exhaustd.chemistry import DEF, Fuel, mix_fuels
from exhaustd.chemistry.numbers import (
    ALL,
    NONE,
    Bools,
    Floats,
    Numbers,
    at_least,
    either,
    floats,
    known,
    only,
    otherwise,
)
from exhaustd.model.channel import MAIN_FUEL
from exhaustd.model.rig import Rig
from exhaustd.pipeline.inputs import Inputs


@dataclass(frozen=True, kw_only=True)
class Fuelling:
    mix: Fuel
    """Fuels and DEF together. The main fuel alone, where their flows are unknown or zero."""
    fuels: Fuel
    """The same without DEF."""
    renewable: Numbers
    """The share of the carbon, or NaN."""
    mass_known: Bools | None = ALL
    """Where the carbon tells the fuel's mass. None if it never does."""
    identified: Bools = ALL
    """False where `mix` is a guess that may be far out, as when RQ has not told the fuel."""
    mix_unknown: Bools = NONE
    """Where one of several fuels' flows is absent."""
    fuel_g_s: Floats | None = None
    """Metered, net of what returns to the tank, without DEF."""
    carbon_mol_s: Floats | None = None
    """Metered, in fuels and DEF."""
    formula_mol_s: Floats | None = None
    """Metered, of `mix`. Where every fuel has carbon it is `carbon_mol_s`."""
    def_per_fuel: Numbers = 0.0
    """By mass, in `mix`."""
    blend: dict[str, Floats] = field(default_factory=dict)
    """The fields of a blend whose proportion RQ tells."""
    flags: dict[str, Bools] = field(default_factory=dict)


def metered_fuelling(rig: Rig, inputs: Inputs) -> Fuelling:
    main = rig.fuel.composition
    flows = [
        (fuel.composition, flow)
        for name, fuel in rig.fuels.items()
        if (flow := _net(rig, inputs, name)) is not None
    ]
    if not flows:
        mass_known = ALL if rig.fuel_known else None
        return Fuelling(
            mix=main, fuels=main, renewable=main.renewable_carbon, mass_known=mass_known
        )

    fuel_g_s = floats(sum(flow for _, flow in flows))
    burning = fuel_g_s > 0
    mix = fuels = main if len(flows) == 1 else _mixed(flows, main, burning)
    fluids = flows
    def_per_fuel: Numbers = 0.0
    if (def_g_s := inputs.get("def_flow")) is not None:
        # DEF brings under 1 % of an oil's carbon: too little to stop the odometer for.
        def_g_s = otherwise(def_g_s, 0.0)
        fluids = [*flows, (DEF, def_g_s)]
        mix = _mixed(fluids, main, burning)
        def_per_fuel = either(burning, at_least(def_g_s, 0.0) / fuel_g_s, 0.0)
    mix_unknown = ~known(fuel_g_s) & (len(flows) > 1)
    formula_mol_s, carbon_mol_s = _moles(fluids, mix, low_carbon=rig.low_carbon)
    return Fuelling(
        mix=mix,
        fuels=fuels,
        renewable=only(~mix_unknown | rig.renewable_alike, mix.renewable_carbon),
        identified=~mix_unknown if rig.low_carbon else ALL,
        mix_unknown=mix_unknown,
        fuel_g_s=fuel_g_s,
        carbon_mol_s=carbon_mol_s,
        formula_mol_s=formula_mol_s,
        def_per_fuel=def_per_fuel,
        flags={"fuel_mix_unknown": mix_unknown, "no_fuel": fuel_g_s <= 0},
    )


def _moles(
    fluids: list[tuple[Fuel, Floats]], mix: Fuel, *, low_carbon: bool
) -> tuple[Floats, Floats]:
    """Of the mix's formula and of carbon, which is known without the carbon-free fuels' flows."""
    carbon = floats(sum(flow / fluid.formula_g_mol for fluid, flow in fluids if fluid.carbon))
    if not low_carbon:
        return carbon, carbon
    return floats(sum(flow for _, flow in fluids) / mix.formula_g_mol), carbon


def _mixed(flows: list[tuple[Fuel, Floats]], main: Fuel, burning: Bools) -> Fuel:
    shares = [(fluid, either(burning, at_least(flow, 0.0), 0.0)) for fluid, flow in flows]
    return mix_fuels([*shares, (main, floats(~burning))])


def _net(rig: Rig, inputs: Inputs, fuel: str = MAIN_FUEL) -> Floats | None:
    supply, returned = inputs.get("fuel_flow", fuel), inputs.get("fuel_return_flow", fuel)
    if supply is None or returned is None:
        return supply
    # A pump that circulates with the engine off leaves two large flows and their noise.
    meters = (c for c in rig.channels if (c.quantity, c.fuel) == ("fuel_flow", fuel))
    cutoff = max((meter.cutoff for meter in meters), default=0.0)
    return either(abs(supply - returned) < cutoff, 0.0, supply - returned)
