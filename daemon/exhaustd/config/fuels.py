"""`[fuel]` and `[fuels.NAME]`."""

from typing import Literal

from exhaustd.chemistry import FUELS, Fuel, mix_fuels
from exhaustd.chemistry.fuel import shares_of
from exhaustd.chemistry.presets import SOLID_FUELS
from exhaustd.config.validation import KeyedError, about
from exhaustd.instruments.settings import Settings
from exhaustd.model import fuel_text
from exhaustd.model.rig import ConfiguredFuel

_COMPOSITIONS = ("preset", "formula", "mass_percent", "mole_percent")


class _Description(Settings):
    preset: str | None = None
    formula: str | None = None
    mass_percent: dict[str, float] | None = None
    mole_percent: dict[str, float] | None = None
    moisture: str | None = None
    ash: str | None = None
    density: str | None = None
    hhv: str | None = None
    lhv: str | None = None
    renewable: str | None = None


class BlendPart(_Description):
    percent: float


class FuelSettings(_Description):
    blend: list[BlendPart] | None = None
    blend_by: Literal["mass", "volume", "moles"] | None = None


UNDECLARED_FUEL = ConfiguredFuel(FUELS["petrol"], None, "unknown")
"""What stands in where there is no `[fuel]`. Its RQ is that of most liquid fuels, to 5 %."""


def resolve_fuel(settings: FuelSettings) -> ConfiguredFuel:
    """Raises ValueError."""
    if settings.blend is None and settings.blend_by is not None:
        raise KeyedError("blend_by", "There is no blend. Add one, or remove this key.")
    fuel, label = _single(settings) if settings.blend is None else _blend(settings, settings.blend)
    fuel = _with_properties(fuel, settings)
    fuel_text.check_burns(fuel)
    if settings.density is None or fuel.density_g_l is None:
        return ConfiguredFuel(fuel, None, label)
    return ConfiguredFuel(fuel, float(fuel.density_g_l), label)


def _single(settings: _Description) -> tuple[Fuel, str]:
    match [getattr(settings, key) for key in _COMPOSITIONS]:
        case str(preset), None, None, None:
            name = fuel_text.preset_name(preset)
            with about("preset"):
                if name in SOLID_FUELS and settings.moisture is None:
                    raise ValueError(
                        f'"{name}" is dry and free of ash, and a fuel as fired is neither. '
                        'State both, such as moisture = "20 %" and ash = "5 %".'
                    )
                return fuel_text.preset(preset), name
        case None, str(formula), None, None:
            with about("formula"):
                return Fuel.from_formula(formula), formula
        case None, None, dict(percent), None:
            with about("mass_percent"):
                return Fuel.from_mass_percent(percent), _listed(percent)
        case None, None, None, dict(percent):
            with about("mole_percent"):
                return Fuel.from_mole_percent(percent), _listed(percent)
    raise ValueError(
        "Give exactly one of preset, formula, mass_percent, mole_percent and blend: "
        'preset = "diesel".'
    )


def _blend(settings: FuelSettings, parts: list[BlendPart]) -> tuple[Fuel, str]:
    for key in _COMPOSITIONS:
        if getattr(settings, key) is not None:
            raise KeyedError(key, "A blend is the whole fuel. Make this one of its parts.")
    if settings.blend_by is None:
        raise KeyedError("blend", 'Add blend_by = "mass", "volume" or "moles".')
    fuels, labels = [], []
    with about("blend"):
        for number, part in enumerate(parts, 1):
            try:
                fuel, label = _single(part)
                fuels.append((_with_properties(fuel, part), part.percent))
            except ValueError as error:
                raise ValueError(f"In part {number}: {error}") from None
            labels.append(f"{part.percent:g} % {label}")
        shares_of({f"Part {n}": part.percent for n, part in enumerate(parts, 1)}, "parts")
        return mix_fuels(fuels, settings.blend_by), f"{' + '.join(labels)} by {settings.blend_by}"


def _with_properties(fuel: Fuel, settings: _Description) -> Fuel:
    if settings.lhv is not None and settings.hhv is not None:
        raise KeyedError("lhv", fuel_text.ONE_HEATING_VALUE)
    for key, apply in fuel_text.PROPERTIES.items():
        if (text := getattr(settings, key)) is not None:
            with about(key):
                if key in (settings.mass_percent or {}):
                    raise ValueError(f"mass_percent gives the {key} too. Give it once.")
                fuel = apply(fuel, text)
    return fuel


def _listed(percent: dict[str, float]) -> str:
    return ", ".join(f"{share:g} % {name}" for name, share in percent.items())
