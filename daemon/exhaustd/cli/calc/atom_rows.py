"""A solution of the atom balance, laid out to be checked by hand."""

import math

from exhaustd.chemistry import (
    Air,
    AtomBalance,
    Concentration,
    Fuel,
    o2_from_balance,
    solve_atom_balance,
    water_quotient_from_balance,
)
from exhaustd.chemistry.atom_balance import LEAN_O2
from exhaustd.cli.calc.balance_rows import fraction_row, reading_rows
from exhaustd.cli.calc.results import Row
from exhaustd.system.errors import InputError

_ROWS = {
    "H": "h*F + 2*u*A = 2*W + 2*H2 + 3*NH3 + k*THC",
    "O": "(o - 2*s)*F + (2*0.209820 + u)*A = W + 2*O2 + 2*CO2 + CO + NO + 2*NO2 + N2O",
    "sum": "(n/2 + s)*F + 0.790180*A = 1 - O2 - H2 - CO2 - CO - THC - (NH3 + NO + NO2)/2",
    "C": "c*F + CO2intdry*A = CO2 + CO + THC, if CO2 is not given",
}


def solve(
    fuel: Fuel, intake: Air, dilution: Air | None, gases: dict[str, Concentration]
) -> AtomBalance:
    if not gases.keys() & {"o2", "h2o"}:
        raise InputError(
            "--o2", "A fuel with little or no carbon is balanced on O2 or water. Give one of them."
        )
    solution = solve_atom_balance(fuel, intake, dilution=dilution, **gases)
    if not math.isnan(solution.h2o_exh):
        return solution
    is_lean = "o2" in gases and gases["o2"].value > LEAN_O2
    if not is_lean and len(gases.keys() & {"o2", "h2o", "h2"}) < 2:
        raise InputError(
            "--o2, --h2o, --h2",
            "This gas may be rich, and hold any amount of H2. Give two of these.",
        )
    raise InputError("--o2, --h2o", "These readings have no solution. Check them and their units.")


def equation_rows(x: AtomBalance, gases: dict[str, Concentration]) -> list[Row]:
    atoms = zip("chosn", x.fuel.atoms_mol_g, strict=True)
    air = x.int_exh_dry * (1 - x.intake.h2o) + x.dil_exh_dry * (1 - x.dilution.h2o)
    dry = {"o2": o2_from_balance(x)} | {
        gas: getattr(x, f"{gas}_dry")
        for gas in ("h2", "co2", "co", "thc", "no", "no2", "nh3", "n2o")
    }
    return [
        *(Row(f"{atom}_mol_g", atom, mol_g, "mol/g") for atom, mol_g in atoms),
        Row("thc_h_per_c", "k", x.fuel.thc_h_per_c),
        fraction_row("h2o_int_dry", "u", x.intake.h2o_dry),
        fraction_row("co2_int_dry", "CO2intdry", x.intake.co2_dry),
        *reading_rows(x, gases),
        *(Row(f"row_{name.lower()}", f"Row {name}", row) for name, row in _ROWS.items()),
        Row("fuel_dry_g_mol", "F, fuel per dry gas", x.fuel_dry_g_mol, "g/mol"),
        fraction_row("air_dry", "A, dry air per dry gas", air),
        fraction_row("h2o_exh_dry", "W, water per dry gas", x.h2o_exh_dry),
        *(fraction_row(f"{gas}_dry", f"{gas.upper()}, dry", each) for gas, each in dry.items()),
        fraction_row("h2o_exh", "H2Oexh", x.h2o_exh),
        fraction_row("dil_exh", "dil/exh", x.dil_exh),
        fraction_row("int_exh_dry", "int/exhdry", x.int_exh_dry),
        fraction_row("raw_exh_dry", "raw/exhdry", x.raw_exh_dry),
    ]


def check_rows(x: AtomBalance, h2o: Concentration | None) -> list[Row]:
    measured = None if h2o is None else water_quotient_from_balance(x, h2o)
    return [
        Row("lambda", "Lambda of the gas", x.air_lambda if x.burning else None),
        Row("water_quotient_expected", "The fuel's water per O2", x.fuel.water_quotient),
        Row("water_quotient", "Water per O2, as measured", measured),
    ]


def flags(x: AtomBalance) -> dict[str, str]:
    notes = {"atom_balance": "An atom balance in the manner of 1065.656, not its own equations."}
    if not x.burning:
        notes["no_combustion"] = "The gas has lost too little O2 to show combustion."
    if math.isnan(x.h2_dry):
        notes["h2_withheld"] = "H2 was solved from O2 and water, which is too rough to show."
    return notes
