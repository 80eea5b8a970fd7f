"""What is said of a fuel."""

from exhaustd.chemistry import DryGas, Fuel
from exhaustd.chemistry.heating import CORRELATIONS
from exhaustd.chemistry.numbers import only, ratio
from exhaustd.cli.calc.results import Row

ESTIMATED_HEAT = {
    "hhv_estimated": "The heating value is estimated from the composition. Give a measured one "
    "with lhv= or hhv= after the fuel."
}


def fuel_rows(fuel: Fuel) -> list[Row]:
    return [
        Row("formula", "Per atom of carbon" if fuel.carbon else "Formula", formula(fuel)),
        Row("h_per_c", "H/C", fuel.h_per_c),
        Row("o_per_c", "O/C", ratio(fuel.beta, fuel.carbon)),
        Row("s_per_c", "S/C", ratio(fuel.gamma, fuel.carbon)),
        Row("n_per_c", "N/C", ratio(fuel.delta, fuel.carbon)),
        Row("carbon_mass_fraction", "Carbon", fuel.carbon_mass_fraction, "kg/kg"),
        Row("ash_mass_fraction", "Ash", fuel.ash, "kg/kg"),
        Row("moisture_mass_fraction", "Moisture", fuel.moisture, "kg/kg"),
        Row("density_g_l", "Density", fuel.density_g_l, "g/L"),
        Row("molar_mass_g_mol", "Molar mass", fuel.molar_mass_g_mol, "g/mol"),
        Row("afr_stoich", "Stoichiometric air-fuel ratio", fuel.afr_stoich, "kg/kg"),
        Row("rq", "RQ", fuel.rq),
        Row("water_quotient", "Water made per O2 used", fuel.water_quotient),
        Row("max_co2_mol_mol", "Most CO2 in dry gas", DryGas.from_rq(fuel.rq, 1.0).co2, "mol/mol"),
        Row("hhv_mj_kg", "Higher heating value", fuel.hhv_mj_kg, "MJ/kg"),
        Row("lhv_mj_kg", "Lower heating value", fuel.lhv_mj_kg, "MJ/kg"),
        Row("hhv_per_o2_mj_kg", "HHV per O2", fuel.hhv_per_o2_mj_kg, "MJ/kg"),
        Row("co2_kg_kg", "CO2 per fuel", fuel.co2_kg_kg, "kg/kg"),
        Row("co2_kg_gj", "CO2 per HHV", fuel.co2_hhv_kg_gj, "kg/GJ"),
        Row("co2_lhv_kg_gj", "CO2 per LHV", fuel.co2_lhv_kg_gj, "kg/GJ"),
        Row(
            "fossil_carbon_share",
            "Fossil share of carbon",
            ratio(1 - fuel.renewable_carbon, fuel.carbon),
        ),
        Row(
            "fossil_co2_kg_gj",
            "Fossil CO2 per HHV",
            fuel.co2_hhv_kg_gj * (1 - fuel.renewable_carbon),
            "kg/GJ",
        ),
    ]


def estimate_rows(fuel: Fuel) -> list[Row]:
    labels = {name: f"HHV by {name.title().replace('_', ' and ')}" for name in CORRELATIONS}
    # They were fitted to coals and oils, and are a fifth out for hydrogen and ammonia.
    hhv_mj_kg = {name: only(not fuel.low_carbon, fuel.estimate_hhv_mj_kg(name)) for name in labels}
    return [
        *(Row(f"hhv_{n}_mj_kg", labels[n], hhv_mj_kg[n], "MJ/kg") for n in labels),
        Row("lhv_petroleum_mj_kg", "LHV typical of petroleum", fuel.petroleum_lhv_mj_kg, "MJ/kg"),
    ]


def fuel_flags(fuel: Fuel) -> dict[str, str]:
    return ESTIMATED_HEAT if fuel.hhv_estimated else {}


def formula(fuel: Fuel) -> str:
    atoms = {"H": fuel.alpha, "O": fuel.beta, "N": fuel.delta, "S": fuel.gamma}
    atoms = {"C": 1.0, **atoms} if fuel.carbon else {"N": fuel.delta, **atoms}
    counts = {element: f"{count:.4f}".rstrip("0").rstrip(".") for element, count in atoms.items()}
    return "".join(e + ("" if n == "1" else n) for e, n in counts.items() if n != "0")
