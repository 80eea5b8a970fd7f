"""`calc balance`."""

from typing import Annotated

from exhaustd.cli.calc.options import USUAL_INTAKE_CO2, FuelText, IntakeCo2, option
from exhaustd.cli.options import AsJson

_Reading = Annotated[str | None, option('Behind the dryer, or add ":wet".', example="50ppm[:wet]")]
_Slip = Annotated[str | None, option("For little or no carbon.", example="800ppm[:wet]")]
_Flow = Annotated[str | None, option("By mass or moles, with its water.", example="3.8mol/s")]


def balance(
    fuel: FuelText,
    co2: Annotated[
        str | None, option('Behind the dryer, or add ":wet".', example="9.5%[:wet]")
    ] = None,
    co: _Reading = None,
    thc: _Reading = None,
    no: _Reading = None,
    no2: _Reading = None,
    nox: _Reading = None,
    o2: _Reading = None,
    h2o: Annotated[str | None, option("Wet. For little or no carbon.", example="19%")] = None,
    h2: _Slip = None,
    nh3: _Slip = None,
    n2o: _Slip = None,
    no2_share: Annotated[str | None, option("Of --nox.", example="25%")] = None,
    dryer_h2o: Annotated[str, option("Left by the dryer.", example="8mmol/mol")] = "8mmol/mol",
    intake_h2o: Annotated[str, option("In the intake air.", example="6g/kg")] = "10mmol/mol",
    intake_co2: IntakeCo2 = USUAL_INTAKE_CO2,
    dilution_h2o: Annotated[str | None, option("For diluted gas.", example="6g/kg")] = None,
    dilution_co2: Annotated[str | None, option("For diluted gas, dry.", example="420ppm")] = None,
    air_flow: _Flow = None,
    fuel_flow: Annotated[str | None, option("By mass.", example="27kg/h")] = None,
    dilute_flow: _Flow = None,
    as_json: AsJson = False,
) -> None:
    """One solution of 40 CFR 1065.655, or of the atom balance, equation by equation."""
    from exhaustd.cli.calc import atom_rows, balance_rows, reading
    from exhaustd.cli.calc.results import Result, show

    texts = {"co2": co2, "co": co, "thc": thc, "no": no, "no2": no2, "nox": nox, "o2": o2}
    texts |= {"h2o": h2o, "h2": h2, "nh3": nh3, "n2o": n2o}
    gases = balance_rows.read_gases(texts, reading.water("--dryer-h2o", dryer_h2o), no2_share)
    intake = balance_rows.read_air("intake", intake_h2o, intake_co2)
    dilution = None
    if dilution_h2o or dilution_co2 or dilute_flow:
        h2o_text, co2_text = dilution_h2o or intake_h2o, dilution_co2 or intake_co2
        dilution = balance_rows.read_air("dilution", h2o_text, co2_text)
    burnt = reading.fuel(fuel)
    if burnt.low_carbon:
        atoms = atom_rows.solve(burnt, intake, dilution, gases)
        rows = [
            *atom_rows.equation_rows(atoms, gases),
            *balance_rows.flow_rows(atoms, air_flow, fuel_flow, dilute_flow),
            *atom_rows.check_rows(atoms, gases.get("h2o")),
        ]
        show(Result(rows, atom_rows.flags(atoms)), as_json, digits=8)
        return
    solution = balance_rows.solve(burnt, intake, dilution, gases)
    rows = [
        *balance_rows.given_rows(solution, gases),
        *balance_rows.equation_rows(solution),
        *balance_rows.flow_rows(solution, air_flow, fuel_flow, dilute_flow),
        *balance_rows.check_rows(solution, gases.get("o2")),
    ]
    show(Result(rows, balance_rows.flags(solution)), as_json, digits=8)
