"""`calc burn` and `calc reheat`."""

from typing import Annotated

from exhaustd.cli.calc import options as o
from exhaustd.cli.options import AsJson


def burn(
    fuel: o.FuelText,
    fuel_air: o.FuelAir = None,
    afr: o.Afr = None,
    phi: o.Phi = None,
    air_lambda: o.Lambda = None,
    target_temperature: o.TargetTemperature = None,
    air_temperature: o.AirTemperature = "300K",
    humidity: o.Humidity = "0",
    lhv: o.Lhv = None,
    hhv: o.Hhv = None,
    fuel_temperature: o.FuelTemperature = "300K",
    latent_heat: o.LatentHeat = "0kJ/kg",
    water_gas: o.WaterGas = None,
    as_json: AsJson = False,
) -> None:
    """The products and temperature of a mixture, or the mixture that gives a temperature."""
    from exhaustd.cli.calc import hot, reading
    from exhaustd.cli.calc.results import show

    air_k = reading.temperature_k("--air-temperature", air_temperature)
    air = hot.air(reading.fuel(fuel, lhv=lhv, hhv=hhv), air_k, humidity, water_gas)
    fuel_heat = hot.fuel_heat_mj_kg(fuel_temperature, latent_heat)
    strengths = hot.strengths(fuel_air, afr, phi, air_lambda)
    reading.one_of({**strengths, "--target-temperature": target_temperature})
    if target_temperature is None:
        gas = air.burn(hot.fuel_air(air, strengths), fuel_heat)
    else:
        gas = hot.heated(air, target_temperature, fuel_heat)
    show(hot.result(gas, [], uses_heating_value=True), as_json)


def reheat(
    fuel: o.FuelText,
    gas_temperature: o.GasTemperature,
    fuel_air: o.FuelAir = None,
    afr: o.Afr = None,
    phi: o.Phi = None,
    air_lambda: o.Lambda = None,
    target_temperature: o.TargetTemperature = None,
    added_fuel_air: Annotated[float | None, o.option("Find the temperature it gives.")] = None,
    humidity: o.Humidity = "0",
    lhv: o.Lhv = None,
    hhv: o.Hhv = None,
    fuel_temperature: o.FuelTemperature = "300K",
    latent_heat: o.LatentHeat = "0kJ/kg",
    water_gas: o.WaterGas = None,
    as_json: AsJson = False,
) -> None:
    """The further fuel that brings a burnt gas to a temperature, or the heat that cools it."""
    from dataclasses import replace

    from exhaustd.cli.calc import hot, reading
    from exhaustd.cli.calc.results import Row, show

    gas_k = reading.temperature_k("--gas-temperature", gas_temperature)
    air = hot.air(reading.fuel(fuel, lhv=lhv, hhv=hhv), gas_k, humidity, water_gas)
    before = hot.burnt(air, hot.strengths(fuel_air, afr, phi, air_lambda))
    fuel_heat = hot.fuel_heat_mj_kg(fuel_temperature, latent_heat)
    reading.one_of({"--target-temperature": target_temperature, "--added-fuel-air": added_fuel_air})
    removed_kj_kg = 0.0
    if target_temperature is None:
        after = before.burn(reading.number("--added-fuel-air", added_fuel_air or 0), fuel_heat)
    elif (target_k := reading.temperature_k("--target-temperature", target_temperature)) > gas_k:
        after = hot.heated(before, target_temperature, fuel_heat)
    else:
        after = replace(before, temperature_k=target_k)
        removed_kj_kg = float(before.enthalpy_kj_kg - after.enthalpy_kj_kg)
    rows = [
        Row("added_fuel_air", "Fuel added, per air", after.fuel_air - before.fuel_air, "kg/kg"),
        Row("heat_removed_kj_kg", "Heat removed, per air", removed_kj_kg, "kJ/kg"),
    ]
    show(hot.result(after, rows, uses_heating_value=not removed_kj_kg), as_json)
