"""What is said of a dry gas analysis."""

import math
from dataclasses import dataclass

from exhaustd.chemistry import (
    MOLAR_MASS_G_MOL,
    Air,
    AirFuel,
    Concentration,
    DryGas,
    ExhaustHeat,
    Fuel,
    brettschneider_lambda,
    infer_fuel,
    rq_from_balance,
)
from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2, GAS_CONSTANT_J_MOL_K
from exhaustd.chemistry.heating import HHV_PER_O2_KJ_MOL
from exhaustd.chemistry.numbers import Numbers
from exhaustd.cli.calc import reading
from exhaustd.cli.calc.results import Result, Row
from exhaustd.model.units import Dimension
from exhaustd.system.errors import InputError

_MOST_RQ = 2.1  # CO's, and an analyzer's error
_USUAL_RQ = (0.47, 1.05)
_UNUSUAL = {
    "unusual_rq": "Common fuels have an RQ from 0.5 to 1. Check that the readings are dry, and "
    "give --co if the gas is rich."
}


@dataclass(frozen=True)
class Burning:
    rq: Numbers
    phi: Numbers
    intake_co2: float
    intake_o2: float
    efficiency: Numbers = 1.0


def interpret(
    readings: dict[str, float], co2_text: str, o2_text: str | None, fuel: Fuel | None
) -> Burning:
    if fuel and fuel.low_carbon:
        raise InputError(
            "--fuel",
            "This reads a fuel's carbon, and this fuel has little or none. Use calc balance.",
        )
    intake_co2 = reading.fraction("--intake-co2", co2_text)
    intake_o2 = AIR_O2_PLUS_CO2 - intake_co2
    if o2_text is not None:
        intake_o2 = reading.fraction("--intake-o2", o2_text)
    _check_possible(readings, intake_co2, intake_o2)
    if not any(readings[name] for name in ("co", "thc", "no")):
        dry = DryGas(readings["co2"], readings["o2"], intake_co2, intake_o2)
        burning = Burning(dry.rq, dry.phi, intake_co2, intake_o2)
    elif o2_text is not None:
        raise InputError("--intake-o2", "With CO, THC or NO the intake must be air. Leave it out.")
    else:
        gases = {name: Concentration.dry(value) for name, value in readings.items()}
        co2, o2 = gases.pop("co2"), gases.pop("o2")
        beta = fuel.beta if fuel else 0.0
        air = Air(co2_dry=intake_co2)
        balance = infer_fuel(air, co2=co2, o2=o2, dilution=None, beta=beta, **gases)
        efficiency = ExhaustHeat(balance).combustion_efficiency
        rq = rq_from_balance(balance, o2)
        burning = Burning(rq, 1 / balance.air_lambda, intake_co2, intake_o2, efficiency)
    if not 0 <= burning.rq <= _MOST_RQ:
        raise InputError(
            "--co2, --o2",
            "No fuel gives these readings: they show too little O2 used for their CO2, or next to "
            "no combustion. Check them and their units.",
        )
    return burning


def _check_possible(readings: dict[str, float], intake_co2: float, intake_o2: float) -> None:
    if intake_o2 <= 0 or intake_o2 + intake_co2 >= 1:
        raise InputError("--intake-o2, --intake-co2", "The intake must hold O2 and some nitrogen.")
    if readings["o2"] > intake_o2:
        raise InputError(
            "--o2",
            f"{100 * readings['o2']:g} % is more O2 than the {100 * intake_o2:g} % in the intake "
            "air. Check the reading, or give --intake-o2.",
        )
    if readings["co2"] < intake_co2:
        raise InputError(
            "--co2",
            f"{1e6 * readings['co2']:g} ppm is less CO2 than the {1e6 * intake_co2:g} ppm in the "
            "intake air. Check the unit, or give --intake-co2.",
        )
    if (total := sum(readings.values())) >= 1:
        raise InputError("--co2, --o2", f"The gases add up to {100 * total:g} %. Check the units.")


def air_mol_l(temperature: str | None, pressure: str) -> float:
    """NaN without a temperature: a volume at 0 C holds 9 % more than one at 25 C."""
    pressure_kpa = reading.amount("--air-pressure", pressure, Dimension.PRESSURE)[0]
    if temperature is None:
        return math.nan
    temperature_k = reading.temperature_k("--air-temperature", temperature)
    return pressure_kpa / (GAS_CONSTANT_J_MOL_K * temperature_k)


def result(
    burning: Burning, readings: dict[str, float], fuel: Fuel | None, flow: str | None, mol_l: float
) -> Result:
    rq, air_g_mol = burning.rq, MOLAR_MASS_G_MOL["air"]
    implied = Fuel.from_rq(rq, fuel.beta if fuel else 0.0)
    mixture = AirFuel(fuel or implied, burning.phi)
    max_co2 = DryGas.from_rq(rq, 1.0, burning.intake_co2, burning.intake_o2).co2
    o2_needed = burning.intake_o2 * burning.phi
    heat_kj_mol = HHV_PER_O2_KJ_MOL * o2_needed * burning.efficiency
    rows = [
        Row("rq", "RQ", rq),
        Row("phi", "Equivalence ratio", mixture.phi),
        Row("lambda", "Lambda", mixture.air_lambda),
        Row("theoretical_air_percent", "Theoretical air", mixture.theoretical_air_percent, "%"),
        Row("excess_air_percent", "Excess air", mixture.excess_air_percent, "%"),
        Row("max_co2_mol_mol", "CO2 with no excess air", max_co2, "mol/mol"),
        Row("h_per_c", "The fuel's H/C", implied.alpha),
        Row("o_per_c", "  taking its O/C as", implied.beta),
        Row("co2_kg_gj", "CO2 per HHV", implied.co2_hhv_kg_gj, "kg/GJ"),
        Row("hhv_per_air_kj_kg", "Heat (HHV) per air", 1000 * heat_kj_mol / air_g_mol, "kJ/kg"),
        Row("hhv_per_air_kj_l", "Heat (HHV) per air", heat_kj_mol * mol_l, "kJ/L"),
    ]
    if flow is not None:
        air_mol_s = _air_mol_s(flow, mol_l)
        co2_share = readings["co2"] / (readings["co2"] + readings["co"] + readings["thc"] or 1)
        co2_g_s = air_mol_s * o2_needed * rq * co2_share * MOLAR_MASS_G_MOL["CO2"]
        rows += [
            Row("heat_hhv_kw", "Heat release (HHV)", heat_kj_mol * air_mol_s, "kW"),
            Row("co2_g_s", "CO2", co2_g_s, "g/s"),
        ]
    if fuel is not None:
        bench = brettschneider_lambda(fuel, **readings)
        rows += [
            Row("rq_expected", "The given fuel's RQ", fuel.rq),
            Row("rq_error_percent", "RQ is off by", 100 * (rq / fuel.rq - 1), "%"),
            Row("afr", "Air-fuel ratio", mixture.afr, "kg/kg"),
            Row("lambda_brettschneider", "Brettschneider lambda", bench),
        ]
    return Result(rows, {} if _USUAL_RQ[0] <= rq <= _USUAL_RQ[1] else _UNUSUAL)


def _air_mol_s(text: str, mol_l: float) -> float:
    moles_in = {
        Dimension.MASS_FLOW: 1 / MOLAR_MASS_G_MOL["air"],
        Dimension.MOLAR_FLOW: 1.0,
        Dimension.VOLUME_FLOW: mol_l,
    }
    flow, dimension = reading.amount("--air-flow", text, *moles_in)
    if math.isnan(moles_in[dimension]):
        raise InputError(
            "--air-flow", "A volume needs the temperature that it refers to. Add --air-temperature."
        )
    return flow * moles_in[dimension]
