"""A 1065.655 solution, laid out to be checked by hand."""

import math
from operator import attrgetter

from exhaustd.chemistry import (
    Air,
    AtomBalance,
    Balance,
    Concentration,
    Fuel,
    exhaust_from_air,
    exhaust_from_dilute,
    exhaust_from_fuel,
    o2_from_balance,
    rq_from_balance,
    solve_balance,
    split_nox,
)
from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2, WATER_GAS_K
from exhaustd.chemistry.flow import LEAST_CCOMB_DRY
from exhaustd.chemistry.numbers import Numbers, at_most
from exhaustd.cli.calc import reading
from exhaustd.cli.calc.results import Row
from exhaustd.cli.options import blame
from exhaustd.model.fuel_text import parse_share
from exhaustd.model.units import Dimension
from exhaustd.system.errors import InputError

_LEAST_O2 = -0.01  # analyzer error alone takes stoichiometric exhaust a little below zero

# Eq. -1 to -18 in order: the key, where the solution keeps it, and the equation.
# fmt: off
_EQUATIONS = (
    ("dil_exh", "dil_exh", "dil/exh = 1 - raw/exhdry / (1 + H2Oexhdry)"),
    ("h2o_exh", "h2o_exh", "H2Oexh = H2Oexhdry / (1 + H2Oexhdry)"),
    ("ccomb_dry", "ccomb_dry",
     "Ccombdry = CO2dry + COdry + THCdry - CO2dil*dil/exhdry - CO2int*int/exhdry"),
    ("h2_dry", "h2_dry",
     "H2dry = COdry*(H2Oexhdry - H2Odil*dil/exhdry) / (K*(CO2dry - CO2dil*dil/exhdry))"),
    ("h2o_exh_dry", "h2o_exh_dry",
     "H2Oexhdry = a/2*(Ccombdry - THCdry) + H2Odil*dil/exhdry + H2Oint*int/exhdry - H2dry"),
    ("dil_exh_dry", "dil_exh_dry", "dil/exhdry = dil/exh / (1 - H2Oexh)"),
    ("int_exh_dry", "int_exh_dry",
     "int/exhdry = ((a/2 - b + 2 + 2*g)*(Ccombdry - THCdry)"
     " - (COdry - NOdry - 2*NO2dry + H2dry)) / (2*O2int)"),
    ("raw_exh_dry", "raw_exh_dry",
     "raw/exhdry = ((a/2 + b + d)*(Ccombdry - THCdry)"
     " + (2*THCdry + COdry - NO2dry + H2dry))/2 + int/exhdry"),
    ("o2_int", "intake.o2", "O2int = (0.209820 - CO2intdry) / (1 + H2Ointdry)"),
    ("co2_int", "intake.co2", "CO2int = CO2intdry / (1 + H2Ointdry)"),
    ("h2o_int_dry", "intake.h2o_dry", "H2Ointdry = H2Oint / (1 - H2Oint)"),
    ("co2_dil", "dilution.co2", "CO2dil = CO2dildry / (1 + H2Odildry)"),
    ("h2o_dil_dry", "dilution.h2o_dry", "H2Odildry = H2Odil / (1 - H2Odil)"),
    *((f"{gas.lower()}_dry", f"{gas.lower()}_dry", f"{gas}dry = {gas}meas / (1 - H2O{gas}meas)")
      for gas in ("CO", "CO2", "NO", "NO2", "THC")),
)
# fmt: on


def read_gases(
    texts: dict[str, str | None], dryer_h2o: float, no2_share: str | None
) -> dict[str, Concentration]:
    gases = {}
    for name, text in texts.items():
        if text is not None:
            number, _, basis = text.partition(":")
            if basis not in ("", "dry", "wet"):
                raise InputError(f"--{name}", f'"{basis}" is not a basis. Use dry or wet.')
            value = reading.fraction(f"--{name}", number)
            if (name, basis) == ("h2o", "dry"):
                raise InputError("--h2o", "Dried gas says nothing of the exhaust's water.")
            is_wet = basis == "wet" or name == "h2o"
            gases[name] = (
                Concentration.wet(value) if is_wet else Concentration.dry(value, dryer_h2o)
            )
    if ("nox" in gases) != (no2_share is not None):
        raise InputError(
            "--nox, --no2-share",
            "Give both. The share is 0% for stoichiometric spark ignition, 25% for compression "
            "ignition and 75% behind NO2 storage.",
        )
    if no2_share is not None:
        if gases.keys() & {"no", "no2"}:
            raise InputError("--nox", "Give NOx, or NO and NO2, but not both.")
        with blame("--no2-share"):
            gases["no"], gases["no2"] = split_nox(gases.pop("nox"), parse_share(no2_share))
    return gases


def read_air(name: str, h2o: str, co2: str) -> Air:
    co2_dry = reading.fraction(f"--{name}-co2", co2)
    if co2_dry >= AIR_O2_PLUS_CO2:
        raise InputError(f"--{name}-co2", f"Air with {co2} of CO2 has no O2. Check the unit.")
    return Air(reading.water(f"--{name}-h2o", h2o), co2_dry)


def solve(
    fuel: Fuel, intake: Air, dilution: Air | None, gases: dict[str, Concentration]
) -> Balance:
    if "co2" not in gases:
        raise InputError("--co2", "This fuel is balanced on its carbon. Give the CO2.")
    if unused := sorted(gases.keys() & {"h2o", "h2", "nh3", "n2o"}):
        raise InputError(f"--{unused[0]}", "1065.655, this fuel's balance, has no use for it.")
    inputs = {name: gas for name, gas in gases.items() if name != "o2"}
    solution = solve_balance(fuel, intake, dilution=dilution, **inputs)
    if math.isnan(solution.ccomb_dry):
        raise InputError("--co2", "These readings have no solution. Check them and their units.")
    return solution


def given_rows(x: Balance, gases: dict[str, Concentration]) -> list[Row]:
    return [
        Row("h_per_c", "a", x.fuel.alpha),
        Row("o_per_c", "b", x.fuel.beta),
        Row("s_per_c", "g", x.fuel.gamma),
        Row("n_per_c", "d", x.fuel.delta),
        Row("water_gas_constant", "K", WATER_GAS_K),
        fraction_row("h2o_int", "H2Oint", x.intake.h2o),
        fraction_row("co2_int_dry", "CO2intdry", x.intake.co2_dry),
        fraction_row("h2o_dil", "H2Odil", x.dilution.h2o),
        fraction_row("co2_dil_dry", "CO2dildry", x.dilution.co2_dry),
        *reading_rows(x, gases),
    ]


def reading_rows(x: Balance, gases: dict[str, Concentration]) -> list[Row]:
    rows = []
    for name, gas in gases.items():
        label = f"{name.upper()}meas"
        rows.append(fraction_row(f"{name}_meas", label, gas.value))
        if name != "h2o":
            water = at_most(x.h2o_exh, gas.h2o_limit)
            rows.append(fraction_row(f"h2o_{name}_meas", f"H2O{label}", water))
    return rows


def equation_rows(x: Balance) -> list[Row]:
    rows = [
        _worked(f"{key}_mol_mol", f"Eq. {number}: {equation}", attrgetter(path)(x), "mol/mol")
        for number, (key, path, equation) in enumerate(_EQUATIONS, 1)
    ]
    equation = "Eq. 19: wC = MC / (MC + a*MH + b*MO + g*MS + d*MN)"
    label = f"{equation} * (1 - {x.fuel.ash:g} of ash)" if x.fuel.ash else equation
    return [*rows, _worked("carbon_mass_fraction", label, x.fuel.carbon_mass_fraction, "kg/kg")]


def flow_rows(x: Balance, air: str | None, fuel: str | None, dilute: str | None) -> list[Row]:
    is_diluted = x.dilution is not x.intake
    if (dilute is not None) != (air is not None and is_diluted):
        raise InputError("--air-flow, --dilute-flow", "On diluted gas, Eq. -26 needs both.")
    rows = []
    if air is not None:
        air_mol_s = _mol_s("--air-flow", air, x.intake.molar_mass_g_mol)
        rows.append(Row("air_mol_s", "nint", air_mol_s, "mol/s"))
        if dilute is None:
            label = "Eq. 24: nexh = nint / (1 + (int/exhdry - raw/exhdry)/(1 + H2Oexhdry))"
            rows.append(
                _worked("exhaust_air_mol_s", label, exhaust_from_air(x, air_mol_s), "mol/s")
            )
        else:
            dilute_mol_s = _mol_s("--dilute-flow", dilute, x.molar_mass_g_mol)
            flow = exhaust_from_dilute(x, dilute_mol_s, air_mol_s)
            label = "Eq. 26: nexh = (raw/exhdry - int/exhdry)*(1 - H2Oexh)*ndexh + nint"
            rows.append(Row("dilute_mol_s", "ndexh", dilute_mol_s, "mol/s"))
            rows.append(_worked("exhaust_dilute_mol_s", label, flow, "mol/s"))
    if fuel is not None:
        fuel_g_s = reading.amount("--fuel-flow", fuel, Dimension.MASS_FLOW)[0]
        key, symbol = ("dilute", "ndexh") if is_diluted else ("exhaust", "nexh")
        label = f"Eq. 25: {symbol} = mfuel*wC*(1 + H2Oexhdry) / (MC*Ccombdry)"
        if isinstance(x, AtomBalance):
            label = f"{symbol} = mfuel*(1 + W) / F"
        rows.append(Row("fuel_g_s", "mfuel", fuel_g_s, "g/s"))
        rows.append(_worked(f"{key}_fuel_mol_s", label, exhaust_from_fuel(x, fuel_g_s), "mol/s"))
    return rows


def check_rows(x: Balance, o2: Concentration | None) -> list[Row]:
    burning = x.ccomb_dry > LEAST_CCOMB_DRY
    return [
        Row("lambda", "Lambda of the gas", x.air_lambda if burning else None),
        fraction_row("o2_expected_dry", "Dry O2 expected", o2_from_balance(x)),
        Row("rq_expected", "The fuel's RQ", x.fuel.rq),
        Row("rq", "RQ from measured O2", None if o2 is None else rq_from_balance(x, o2)),
    ]


def flags(x: Balance) -> dict[str, str]:
    if x.ccomb_dry <= LEAST_CCOMB_DRY:
        return {"no_combustion": "The gas holds under 0.1 % of carbon from combustion."}
    if o2_from_balance(x) < _LEAST_O2:
        return {"impossible_gas": "This fuel cannot give so much CO2 in air. Check the readings."}
    return {}


def _worked(key: str, equation: str, value: Numbers, unit: str) -> Row:
    label, _, right_side = equation.partition(" = ")
    return Row(key, label, value, unit, f"= {right_side}")


def fraction_row(key: str, label: str, value: Numbers) -> Row:
    return Row(f"{key}_mol_mol", label, value, "mol/mol")


def _mol_s(place: str, text: str, molar_mass_g_mol: Numbers) -> Numbers:
    flow, dimension = reading.amount(place, text, Dimension.MOLAR_FLOW, Dimension.MASS_FLOW)
    return flow if dimension is Dimension.MOLAR_FLOW else flow / molar_mass_g_mol
