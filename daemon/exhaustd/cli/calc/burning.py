"""`calc burn` and `calc reheat`."""

from typing import Annotated

from exhaustd.cli.calc import options as o
from exhaustd.cli.option_groups import with_option_groups
from exhaustd.cli.options import AsJson


@with_option_groups
def burn(
    *,
    fuel: o.FuelText,
    strength: o.Strength,
    target_temperature: o.TargetTemperature = None,
    air_temperature: o.AirTemperature = "300K",
    humidity: o.Humidity = "0",
    heat: o.FuelHeat,
    water_gas: o.WaterGas = None,
    as_json: AsJson = False,
) -> None:
    """The products and temperature of a mixture, or the mixture that gives a temperature."""
    from exhaustd.cli.calc import hot, reading
    from exhaustd.cli.calc.results import show

    air_k = reading.temperature_k("--air-temperature", air_temperature)
    air = hot.air(reading.fuel(fuel, lhv=heat.lhv, hhv=heat.hhv), air_k, humidity, water_gas)
    fuel_heat_mj_kg = hot.fuel_heat_mj_kg(heat)
    reading.one_of({**strength.by_option, "--target-temperature": target_temperature})
    if target_temperature is None:
        gas = air.burn(hot.fuel_air(air, strength.by_option), fuel_heat_mj_kg)
    else:
        gas = hot.heated(air, target_temperature, fuel_heat_mj_kg)
    show(hot.result(gas, [], uses_heating_value=True), as_json)


@with_option_groups
def reheat(
    *,
    fuel: o.FuelText,
    gas_temperature: o.GasTemperature,
    strength: o.Strength,
    target_temperature: o.TargetTemperature = None,
    added_fuel_air: Annotated[float | None, o.option("Find the temperature it gives.")] = None,
    humidity: o.Humidity = "0",
    heat: o.FuelHeat,
    water_gas: o.WaterGas = None,
    as_json: AsJson = False,
) -> None:
    """The further fuel that brings a burnt gas to a temperature, or the heat that cools it."""
    from dataclasses import replace

    from exhaustd.cli.calc import hot, reading
    from exhaustd.cli.calc.results import Row, show

    gas_k = reading.temperature_k("--gas-temperature", gas_temperature)
    air = hot.air(reading.fuel(fuel, lhv=heat.lhv, hhv=heat.hhv), gas_k, humidity, water_gas)
    before = hot.burnt(air, strength.by_option)
    fuel_heat_mj_kg = hot.fuel_heat_mj_kg(heat)
    reading.one_of({"--target-temperature": target_temperature, "--added-fuel-air": added_fuel_air})
    removed_kj_kg = 0.0
    if target_temperature is None:
        after = before.burn(
            reading.number("--added-fuel-air", added_fuel_air or 0), fuel_heat_mj_kg
        )
    elif (target_k := reading.temperature_k("--target-temperature", target_temperature)) > gas_k:
        after = hot.heated(before, target_temperature, fuel_heat_mj_kg)
    else:
        after = replace(before, temperature_k=target_k)
        removed_kj_kg = float(before.enthalpy_kj_kg - after.enthalpy_kj_kg)
    rows = [
        Row("added_fuel_air", "Fuel added, per air", after.fuel_air - before.fuel_air, "kg/kg"),
        Row("heat_removed_kj_kg", "Heat removed, per air", removed_kj_kg, "kJ/kg"),
    ]
    show(hot.result(after, rows, uses_heating_value=not removed_kj_kg), as_json)
