"""The density of a gaseous fuel at the conditions that its meter's volume refers to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from exhaustd.config.channels import _gas_mol_l as gas_mol_l
from exhaustd.config.fuels import BlendPart, FuelSettings
from exhaustd.config.model import TopSettings
from exhaustd.config.validation import about
from exhaustd.instruments.contract import ChannelFacts
from exhaustd.instruments.settings import ChannelSettings
from exhaustd.model import fuel_text
from exhaustd.model.channel import MAIN_FUEL
from exhaustd.model.rig import ConfiguredFuel
from exhaustd.model.units import Dimension, parse_unit

FUEL_METERS = ("fuel_flow", "fuel_return_flow", "fuel_total")
LIGHTEST_LIQUID_G_L = 60.0  # liquid hydrogen has 71
_LIGHTEST_OIL_G_L = 500.0  # hot petrol has 650
_HEAVIEST_GAS_G_MOL = 60.0  # butane has 58
_REAL_GAS = 0.025
"""How far a stated density may be from an ideal gas's and still be of the same conditions."""
_NATURAL_GAS_G_MOL = (15.5, 22.0)


def _molar_mass_g_mol(written: FuelSettings, fuel: ConfiguredFuel) -> float | None:
    """None unless the fuel is a gas. The only liquids that are as light are alcohols and DME."""
    molar_mass = fuel.composition.molar_mass_g_mol
    parts: Sequence[BlendPart | FuelSettings] = written.blend or (written,)
    is_liquid = any(
        (part.formula and {"H", "O"} <= set(part.formula))
        or (part.preset and (known := fuel_text.preset(part.preset)).beta and known.density_g_l)
        for part in parts
    )
    if is_liquid or molar_mass is None or molar_mass > _HEAVIEST_GAS_G_MOL:
        return None
    return float(molar_mass)


def _is_oil(written: FuelSettings, fuel: ConfiguredFuel) -> bool:
    """Petrol, diesel and their kin, which no meter sees as a gas. LPG has more hydrogen."""
    atoms = fuel.composition
    has_their_atoms = not atoms.low_carbon and 1.2 < atoms.alpha < 2.3 and atoms.beta < 0.2
    return bool(has_their_atoms and _molar_mass_g_mol(written, fuel) is None)


def as_metered(
    fuels: Mapping[str, ConfiguredFuel],
    top: TopSettings,
    name: str,
    channel: ChannelSettings,
    facts: ChannelFacts,
) -> Mapping[str, ConfiguredFuel]:
    """The fuels, with the density that one channel's volume has. Raises ValueError."""
    key, unit = channel.fuel or MAIN_FUEL, channel.unit or facts.unit
    written = top.fuels.get(key) if key else top.fuel
    if (channel.quantity or name) not in FUEL_METERS or written is None or unit is None:
        return fuels
    with about("unit"):
        is_volume = parse_unit(unit).dimension in (Dimension.VOLUME, Dimension.VOLUME_FLOW)
    fuel, stated_g_l = fuels[key], fuels[key].density_g_l
    if is_volume and stated_g_l and stated_g_l < _LIGHTEST_OIL_G_L and _is_oil(written, fuel):
        raise ValueError(
            f"The fuel's density is {stated_g_l:g} g/L, which is too light for this liquid. "
            'Check its unit: 835 g/L is "0.835 kg/L" or "835 kg/m3".'
        )
    has_conditions = channel.reference_temperature and channel.reference_pressure
    if not is_volume or (stated_g_l and (stated_g_l > LIGHTEST_LIQUID_G_L or not has_conditions)):
        return fuels
    if (molar_mass_g_mol := _molar_mass_g_mol(written, fuel)) is None:
        if fuel.label == "natural-gas":
            _check_natural_gas(stated_g_l, channel)
        return fuels
    if not (channel.reference_temperature or channel.reference_pressure):
        raise ValueError(
            f'"{unit}" is a volume. For a gas, add the conditions that it refers to, like '
            'reference_temperature = "0 degC", reference_pressure = "101.325 kPa". For a '
            "liquefied gas, add its density at the meter to the fuel's table."
        )
    ideal_g_l = molar_mass_g_mol * gas_mol_l(channel)
    if stated_g_l and abs(stated_g_l / ideal_g_l - 1) < _REAL_GAS:
        return fuels
    return {**fuels, key: replace(fuel, density_g_l=ideal_g_l)}


def _check_natural_gas(stated_g_l: float | None, channel: ChannelSettings) -> None:
    """The preset has only atoms, so it can rule a density out but not give one."""
    fix = (
        "Give the gas's mole_percent in place of the preset, or its density at the conditions "
        'that the volume refers to, like density = "0.78 kg/m3".'
    )
    if stated_g_l is None:
        raise ValueError(f"This is a volume, and the preset does not say what it weighs. {fix}")
    lightest_g_l, heaviest_g_l = (each * gas_mol_l(channel) for each in _NATURAL_GAS_G_MOL)
    if not lightest_g_l <= stated_g_l <= heaviest_g_l:
        raise ValueError(
            f"At these reference conditions natural gas weighs {lightest_g_l:.3g} to "
            f"{heaviest_g_l:.3g} kg/m3, not {stated_g_l:g}. {fix}"
        )
