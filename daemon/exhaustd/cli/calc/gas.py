"""`calc gas`."""

from typing import Annotated

from exhaustd.cli.calc.options import USUAL_INTAKE_CO2, IntakeCo2, option
from exhaustd.cli.options import AsJson


def gas(
    co2: Annotated[str, option("Dry.", example="7.02%")],
    o2: Annotated[str, option("Dry.", example="11%")],
    co: Annotated[str, option("Dry. A rich gas needs it.", example="0.5%")] = "0",
    thc: Annotated[str, option("Dry; C1 unless the unit says.", example="50ppmC6")] = "0",
    no: Annotated[str, option("Dry.", example="800ppm")] = "0",
    intake_co2: IntakeCo2 = USUAL_INTAKE_CO2,
    intake_o2: Annotated[str | None, option("Dry, if it is not air.", example="20.95%")] = None,
    fuel: Annotated[str | None, option("A fuel to compare with.", example="FUEL")] = None,
    air_flow: Annotated[str | None, option("Dry, for the heat release.", example="70g/s")] = None,
    air_temperature: Annotated[str | None, option("Of a volume of air.", example="25degC")] = None,
    air_pressure: Annotated[str, option("Of a volume of air.", example="1atm")] = "1atm",
    as_json: AsJson = False,
) -> None:
    """What dry exhaust gas says of its fuel, its mixture and its heat."""
    from exhaustd.cli.calc import gas_rows, reading
    from exhaustd.cli.calc.results import show

    texts = {"co2": co2, "o2": o2, "co": co, "thc": thc, "no": no}
    readings = {name: reading.fraction(f"--{name}", text) for name, text in texts.items()}
    expected = None if fuel is None else reading.fuel(fuel)
    burning = gas_rows.interpret(readings, intake_co2, intake_o2, expected)
    air_mol_l = gas_rows.air_mol_l(air_temperature, air_pressure)
    show(gas_rows.result(burning, readings, expected, air_flow, air_mol_l), as_json)
