"""`[fuel]` and `[fuels.NAME]`."""

from dataclasses import dataclass

from exhaustd.chemistry import FUELS, Fuel
from exhaustd.config.validation import KeyedError, about
from exhaustd.errors import suggest
from exhaustd.instruments.settings import Settings
from exhaustd.units import Dimension, parse_value

MAIN_FUEL = ""
"""The name under which `[fuel]` stands among the fuels."""

_MOST_HYDROGEN_PER_CARBON = 6  # 1065.520(f)


class FuelSettings(Settings):
    preset: str | None = None
    formula: str | None = None
    mass_percent: dict[str, float] | None = None
    density: str | None = None


@dataclass(frozen=True)
class ConfiguredFuel:
    composition: Fuel
    density_g_l: float | None
    label: str


def resolve_fuel(settings: FuelSettings) -> ConfiguredFuel:
    """Raises ValueError."""
    composition, label = _composition(settings)
    if composition.alpha > _MOST_HYDROGEN_PER_CARBON:
        raise ValueError(
            "With more than 6 hydrogen atoms per carbon atom the regulation asks for the hydrogen "
            "balance of 1065.656, which exhaustd does not have. Check the composition."
        )
    if composition.o2_per_carbon <= 0:
        raise ValueError(
            "This takes no oxygen to burn, so it is not a fuel. Check the composition."
        )
    density_g_l = None
    if settings.density is not None:
        with about("density"):
            density_g_l = parse_value(settings.density, Dimension.DENSITY)
        if not 0.1 <= density_g_l <= 2000:
            raise KeyedError("density", f"No fuel weighs {density_g_l:g} g/L. Check the unit.")
    return ConfiguredFuel(composition, density_g_l, label)


def _composition(settings: FuelSettings) -> tuple[Fuel, str]:
    match settings.preset, settings.formula, settings.mass_percent:
        case str(preset), None, None:
            name = preset.lower().replace("_", "-").replace(" ", "-")
            if name not in FUELS:
                why = _why_not_a_preset(name) or suggest(name, FUELS)
                raise KeyedError("preset", f'"{preset}" is not a preset. {why}')
            return FUELS[name], name
        case None, str(formula), None:
            with about("formula"):
                return Fuel.from_formula(formula), formula
        case None, None, dict(mass_percent):
            with about("mass_percent"):
                label = ", ".join(f"{percent:g} % {name}" for name, percent in mass_percent.items())
                return Fuel.from_mass_percent(mass_percent), label
    raise ValueError('Give exactly one of preset, formula and mass_percent: preset = "diesel".')


def _why_not_a_preset(name: str) -> str | None:
    try:
        Fuel.from_formula({"hydrogen": "H2", "h2": "H2", "ammonia": "NH3", "nh3": "NH3"}[name])
    except ValueError as carbon_free:
        return str(carbon_free)
    except KeyError:
        pass
    return None
