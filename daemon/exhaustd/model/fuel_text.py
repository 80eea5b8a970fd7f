"""A fuel as a config or a command line describes it. Every function raises ValueError."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from exhaustd.chemistry import FUELS, Fuel
from exhaustd.model.units import Dimension, parse_value, split_value
from exhaustd.system.errors import suggest

# Real fuels give 13 to 18 MJ per kg of O2. Beyond these bounds the unit must be wrong.
_LEAST_HHV_PER_O2_MJ_KG, _MOST_HHV_PER_O2_MJ_KG = 7.0, 28.0
_OTHER_NAMES = {"h2": "hydrogen", "nh3": "ammonia"}


def preset_name(text: str) -> str:
    name = text.strip().lower().replace("_", "-").replace(" ", "-")
    return _OTHER_NAMES.get(name, name)


def preset(text: str) -> Fuel:
    name = preset_name(text)
    if name not in FUELS:
        raise ValueError(f'"{text}" is not a preset. {suggest(name, FUELS)}')
    return FUELS[name]


def check_burns(fuel: Fuel) -> None:
    if not fuel.o2_per_formula > 1e-9:
        raise ValueError(
            "This takes no oxygen to burn, so it is not a fuel. Check the composition."
        )


def parse_share(text: str) -> float:
    """A percentage, such as "6 %", as a fraction."""
    number, unit = split_value(text) if "%" in text else (0.0, "")
    if unit != "%" or not 0 <= number <= 100:
        raise ValueError(f'"{text}" is not a share. Give it from "0 %" to "100 %", with the sign.')
    return number / 100


def _with_density(fuel: Fuel, text: str) -> Fuel:
    density_g_l = parse_value(text, Dimension.DENSITY)
    if not 0.05 <= density_g_l <= 2000:
        raise ValueError(f"No fuel weighs {density_g_l:g} g/L. Check the unit.")
    return replace(fuel, density_g_l=density_g_l)


def _with_heat(setter: Callable[[Fuel, float], Fuel]) -> Callable[[Fuel, str], Fuel]:
    def apply(fuel: Fuel, text: str) -> Fuel:
        check_burns(fuel)
        stated = setter(fuel, parse_value(text, Dimension.SPECIFIC_ENERGY))
        if not _LEAST_HHV_PER_O2_MJ_KG <= stated.hhv_per_o2_mj_kg <= _MOST_HHV_PER_O2_MJ_KG:
            raise ValueError(
                f"A fuel of this composition cannot give {text}: expect an LHV near "
                f"{fuel.lhv_mj_kg:.1f} MJ/kg and an HHV near {fuel.hhv_mj_kg:.1f}. "
                "Check the unit, and that the value is as fired."
            )
        return stated

    return apply


PROPERTIES: Mapping[str, Callable[[Fuel, str], Fuel]] = {
    "moisture": lambda fuel, text: fuel.as_fired(moisture=parse_share(text)),
    "ash": lambda fuel, text: fuel.as_fired(ash=parse_share(text)),
    "density": _with_density,
    "hhv": _with_heat(Fuel.with_hhv),
    "lhv": _with_heat(Fuel.with_lhv),
    "renewable": lambda fuel, text: replace(fuel, renewable_carbon=parse_share(text)),
}
"""What can be stated beside a composition. Apply them in this order: the later are as fired."""

ONE_HEATING_VALUE = "Give lhv or hhv, not both: the one follows from the other."
