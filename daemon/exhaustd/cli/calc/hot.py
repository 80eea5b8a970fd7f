"""Hot gases from options, and what is said of them."""

import math
import re
from dataclasses import replace

from exhaustd.chemistry import Air, AirFuel, Fuel, HotGas, burn, water_gas_constant
from exhaustd.chemistry.hot_gas import DISSOCIATION_K
from exhaustd.chemistry.numbers import Numbers, ratio
from exhaustd.chemistry.thermo import COLDEST_K, HOTTEST_K, REFERENCE_K
from exhaustd.cli.calc import reading
from exhaustd.cli.calc.fuel_rows import fuel_flags
from exhaustd.cli.calc.options import FuelHeat
from exhaustd.cli.calc.results import Result, Row
from exhaustd.model.units import Dimension, convert
from exhaustd.system.errors import InputError

Strengths = dict[str, float | None]
"""By the option that gave each. One that is not an option of `Strength` is a fuel-air ratio."""

_LIQUID_FUEL_MJ_KG_K = 2.0934e-3  # NACA TN 1086's 0.5 Btu/lb a degree F
_DISSOCIATION = {
    "dissociation": f"Above {DISSOCIATION_K:g} K a real gas dissociates, which this leaves out. "
    "It would be cooler, or need more fuel."
}


def air(fuel: Fuel, temperature_k: float, humidity: str, water_gas: str | None) -> HotGas:
    moist = Air(h2o=reading.water("--humidity", humidity))
    return HotGas(fuel, 0.0, temperature_k, moist, _water_gas_constant(water_gas))


def _water_gas_constant(text: str | None) -> Numbers | None:
    if text is None:
        return None
    if _has_unit(text):
        return water_gas_constant(reading.temperature_k("--water-gas", text))
    constant = reading.number("--water-gas", text, zero_allowed=False)
    if constant > 100:
        raise InputError(
            "--water-gas", f"No gas has a constant of {text}. A temperature needs its unit."
        )
    return constant


def _has_unit(text: str) -> bool:
    """Any letter but the "e" of an exponent."""
    return bool(re.search(r"[a-df-zA-DF-Z]", text))


def fuel_heat_mj_kg(heat: FuelHeat) -> float:
    warmer_k = reading.temperature_k("--fuel-temperature", heat.fuel_temperature) - REFERENCE_K
    latent_mj_kg = reading.amount("--latent-heat", heat.latent_heat, Dimension.SPECIFIC_ENERGY)[0]
    return _LIQUID_FUEL_MJ_KG_K * warmer_k + latent_mj_kg


def fuel_air(gas: HotGas, given: Strengths) -> Numbers:
    name, value = reading.one_of(given)
    is_inverse = name in ("--afr", "--lambda")
    value = reading.number(name, value, zero_allowed=not is_inverse)
    scale = gas.stoichiometric_fuel_air if name in ("--phi", "--lambda") else 1.0
    result = scale / value if is_inverse else scale * value
    _check_burnable(name, replace(gas, fuel_air=result))
    return result


def burnt(gas: HotGas, given: Strengths) -> HotGas:
    """The same temperature, at the given strength."""
    return replace(gas, fuel_air=fuel_air(gas, given))


def stream(
    text: str, fuel: str, humidity: str, water_gas: str | None
) -> tuple[HotGas, float, Dimension]:
    place = f"--stream {text}"
    items = text.split(",", 3)
    if len(items) < 3:
        raise InputError(place, 'Give air, fuel-air ratio and temperature: "3kg/s,0.007,650K".')
    amount, kind = (
        reading.amount(place, items[0], Dimension.MASS_FLOW, Dimension.MASS)
        if _has_unit(items[0])
        else (reading.number(place, items[0]), Dimension.NUMBER)
    )
    own_fuel = reading.fuel(items[3] if items[3:] else fuel)
    gas = air(own_fuel, reading.temperature_k(place, items[2]), humidity, water_gas)
    return burnt(gas, {place: reading.number(place, items[1])}), amount, kind


def heated(gas: HotGas, target: str, fuel_heat_mj_kg: float) -> HotGas:
    place = "--target-temperature"
    target_k = reading.temperature_k(place, target)
    if target_k < gas.temperature_k:
        raise InputError(place, f"{target} is colder than the air. Burning only heats it.")
    if gas.phi >= 1:
        raise InputError(place, "The gas has no O2 left to burn more fuel. Use calc afterburn.")
    after = gas.reheat(target_k, fuel_heat_mj_kg)
    if math.isnan(after.fuel_air):
        most = gas.burn(gas.stoichiometric_fuel_air - gas.fuel_air, fuel_heat_mj_kg)
        if not most.temperature_k > gas.temperature_k:
            raise InputError(place, "This fuel takes more heat than it gives. Check its moisture.")
        raise InputError(
            place, f"{target} is out of reach: all of the O2 gives {most.temperature_k:.0f} K."
        )
    return after


def _check_burnable(place: str, gas: HotGas) -> None:
    if math.isnan(burn(gas.fuel, gas.air, gas.phi).co):
        raise InputError(
            place,
            f"At phi {gas.phi:.3g} there is too little oxygen to turn the carbon even into CO. "
            "Give a leaner mixture.",
        )


def result(gas: HotGas, first_rows: list[Row], *, uses_heating_value: bool = False) -> Result:
    _check_burnable("the mixture", gas)
    if math.isnan(gas.temperature_k):
        raise InputError(
            "the mixture",
            f"It would end outside {COLDEST_K:g} to {HOTTEST_K:g} K. Check it and the fuel.",
        )
    mixture = AirFuel(gas.fuel, gas.phi)
    rows = [
        *first_rows,
        Row("temperature_k", "Temperature", gas.temperature_k, "K"),
        Row("temperature_degc", "", convert(float(gas.temperature_k), "K", "degC"), "degC"),
        Row("fuel_air", "Fuel-air ratio", gas.fuel_air, "kg/kg"),
        Row("afr", "Air-fuel ratio", ratio(1.0, gas.fuel_air), "kg/kg"),
        Row("phi", "Equivalence ratio", gas.phi),
        Row("lambda", "Lambda", mixture.air_lambda),
        Row("excess_air_percent", "Excess air", mixture.excess_air_percent, "%"),
        Row("enthalpy_kj_kg", "Enthalpy above 300 K, per air", gas.enthalpy_kj_kg, "kJ/kg"),
        *_product_rows(gas),
    ]
    flags = _DISSOCIATION if gas.dissociates else {}
    if uses_heating_value:
        rows.append(Row("lhv_mj_kg", "Lower heating value used", gas.fuel.lhv_mj_kg, "MJ/kg"))
        flags = flags | fuel_flags(gas.fuel)
    return Result(rows, flags)


def _product_rows(gas: HotGas) -> list[Row]:
    products = gas.products
    # Rounding at phi 1 would otherwise show as 1e-17 of CO.
    moles = {name: round(float(n), 12) for name, n in vars(products).items()}
    labels = {name: name.upper() for name in moles} | {"inert": "N2 and Ar"}
    dry = products.total - products.h2o
    fuel_mol = 1000 * gas.fuel_air / (gas.fuel.molar_mass_g_mol or math.nan)
    per_fuel = ratio(gas.air_mol_kg * products.total, fuel_mol)
    return [
        *(Row(f"{n}_mol_mol", labels[n], moles[n] / products.total, "mol/mol") for n in moles),
        *(
            Row(f"{name}_dry_mol_mol", f"{labels[name]}, dry", moles[name] / dry, "mol/mol")
            for name in ("co2", "co", "o2")
        ),
        Row("products_per_fuel_mol_mol", "Products per fuel", per_fuel, "mol/mol"),
    ]
