"""`calc mix` and `calc afterburn`."""

from typing import Annotated

from exhaustd.cli.calc import options as o
from exhaustd.cli.option_groups import with_option_groups
from exhaustd.cli.options import AsJson
from exhaustd.system.errors import InputError

_FROZEN_WATER_GAS_CONSTANT = "3.8"  # NACA TN 1086's, for exhaust that has cooled since it burnt


def mix(
    fuel: o.FuelText,
    stream: Annotated[
        list[str],
        o.option(
            "Its mass or mass flow of dry air, its fuel-air ratio, its temperature, and then its "
            "own FUEL if that differs. Give two or more.",
            example="3kg/s,0.007,650K",
        ),
    ],
    humidity: o.Humidity = "0",
    water_gas: o.WaterGas = _FROZEN_WATER_GAS_CONSTANT,
    as_json: AsJson = False,
) -> None:
    """The temperature of burnt gases and air once they have mixed."""
    from exhaustd.chemistry import mix_gases
    from exhaustd.cli.calc import hot
    from exhaustd.cli.calc.results import show

    if len(stream) < 2:
        raise InputError("--stream", "Give it at least twice, once for each gas.")
    gases, amounts, kinds = zip(
        *(hot.stream(s, fuel, humidity, water_gas) for s in stream), strict=True
    )
    if len(set(kinds)) > 1:
        raise InputError("--stream", "Give every air as a mass, a mass flow or a plain number.")
    if not any(amounts):
        raise InputError("--stream", "No stream has any air. Give each one's amount first.")
    show(hot.result(mix_gases(zip(gases, amounts, strict=True)), []), as_json)


@with_option_groups
def afterburn(
    fuel: o.FuelText,
    gas_temperature: o.GasTemperature,
    strength: o.Strength,
    added_air: Annotated[
        float | None, o.option("Per mass of the gas's own air. By default, just enough.")
    ] = None,
    air_temperature: o.AirTemperature = "300K",
    humidity: o.Humidity = "0",
    water_gas: o.WaterGas = _FROZEN_WATER_GAS_CONSTANT,
    as_json: AsJson = False,
) -> None:
    """The temperature of rich exhaust once added air has burnt its CO and H2."""
    from exhaustd.cli.calc import hot, reading
    from exhaustd.cli.calc.results import Row, show

    gas_k = reading.temperature_k("--gas-temperature", gas_temperature)
    air = hot.air(reading.fuel(fuel), gas_k, humidity, water_gas)
    rich = hot.burnt(air, strength.by_option)
    if rich.phi <= 1:
        raise InputError(
            "the mixture", f"At phi {rich.phi:.3f} nothing is left to burn. Use calc mix."
        )
    added = rich.phi - 1 if added_air is None else reading.number("--added-air", added_air)
    after = rich.afterburn(added, reading.temperature_k("--air-temperature", air_temperature))
    unburnt_kj_kg = rich.enthalpy_kj_kg - rich.sensible_kj_kg
    rows = [
        Row("added_air", "Air added, per air", added, "kg/kg"),
        Row("rich_enthalpy_kj_kg", "Rich gas's enthalpy, per air", rich.enthalpy_kj_kg, "kJ/kg"),
        Row("rich_unburnt_kj_kg", "  of which CO and H2", unburnt_kj_kg, "kJ/kg"),
    ]
    show(hot.result(after, rows), as_json)
