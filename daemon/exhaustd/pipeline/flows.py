"""Exhaust flow, by every method that the channels allow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from exhaustd.chemistry import (
    Air,
    AtomBalance,
    exhaust_from_air,
    exhaust_from_dilute,
    exhaust_from_fuel,
)
from exhaustd.chemistry.numbers import (
    NONE,
    UNKNOWN,
    Bools,
    Floats,
    either,
    first_known,
    floats,
    known,
    only,
    otherwise,
)
from exhaustd.model.fields import EXHAUST_METHODS
from exhaustd.model.rig import Rig
from exhaustd.pipeline.analysis import Analysis
from exhaustd.pipeline.fuelling import Fuelling
from exhaustd.pipeline.inputs import Inputs
from exhaustd.pipeline.mixture import Mixture

# No engine runs as lean as lambda 50. Raw gas this thin is the edge of a fuel cut, where the
# meter and the analyzer describe different moments and Eq. -25 gives many times the true flow.
_LEAST_RAW_CCOMB_DRY = 0.003


@dataclass(frozen=True)
class Flows:
    by_method: dict[str, Floats]
    exhaust_mol_s: Floats
    method: Floats
    sampled_mol_s: Floats | None
    """The stream that the analyzers read: raw or diluted exhaust."""
    independent_mol_s: Floats | None
    """All the gas that left the cylinders, by a method that does not use the fuel flow."""
    molar_mass_assumed: Bools


def choose_method(
    by_method: Mapping[str, Floats], order: Sequence[str], choices: tuple[str, ...]
) -> tuple[Floats, Floats]:
    """Row by row, the first value that is known, and its method's index among the choices."""
    value = index = UNKNOWN
    for method in reversed(order):
        if method in by_method:
            use = known(by_method[method])
            value = either(use, by_method[method], value)
            index = either(use, choices.index(method), index)
    return value, index


def exhaust_flows(
    rig: Rig,
    inputs: Inputs,
    intake: Air,
    fuelling: Fuelling,
    analysis: Analysis | None,
    mixture: Mixture | None,
    stopped: Bools,
) -> Flows:
    is_raw = rig.sampling == "raw"
    molar_mass = mixture.molar_mass_g_mol if mixture else UNKNOWN
    if analysis and is_raw:
        molar_mass = otherwise(analysis.balance.molar_mass_g_mol, molar_mass)
    composition_known = known(molar_mass)
    molar_mass = otherwise(molar_mass, intake.molar_mass_g_mol)
    air_mol_s = inputs.mol_s("air_flow", intake.molar_mass_g_mol)
    measured = inputs.mol_s("exhaust_flow", molar_mass)
    assumed = NONE
    if measured is not None and inputs.reads_mass("exhaust_flow"):
        assumed = ~composition_known & (abs(measured) > 0)
        if rig.low_carbon and (analysis or mixture):  # whose exhaust is up to 16 % lighter than air
            measured, assumed = only(~assumed, measured), NONE
    crankcase = inputs.mol_s("crankcase_flow", molar_mass)
    vented = 0.0 if crankcase is None else crankcase

    calculated: dict[str, Floats] = {}
    from_fuel = _from_fuel(analysis, fuelling, stopped, is_raw) if analysis else None
    dilute = None
    if analysis and is_raw:
        if air_mol_s is not None:
            from_air = exhaust_from_air(analysis.balance, air_mol_s)
            calculated["air"] = either(air_mol_s == 0, 0.0, from_air)
        if from_fuel is not None:
            calculated["fuel"] = from_fuel
    elif analysis:
        dilute_molar_mass = otherwise(analysis.balance.molar_mass_g_mol, intake.molar_mass_g_mol)
        dilute = inputs.mol_s("dilute_flow", dilute_molar_mass)
        if dilute is not None and air_mol_s is not None:
            calculated["dilute"] = floats(exhaust_from_dilute(analysis.balance, dilute, air_mol_s))
    if mixture and mixture.exhaust_mol_s is not None:
        calculated["air_fuel"] = mixture.exhaust_mol_s

    # 1065.655(f)(1): what leaves by the crankcase vent does not reach the tailpipe.
    by_method = {name: either(flow == 0, 0.0, flow - vented) for name, flow in calculated.items()}
    if measured is not None:
        by_method["measured"] = measured
    order = rig.exhaust_methods
    exhaust_mol_s, method = choose_method(by_method, order, EXHAUST_METHODS)

    independent = dilute
    sampled = first_known([dilute, from_fuel])
    if is_raw:
        whole = {"air": calculated.get("air"), "measured": None}
        if measured is not None:
            whole["measured"] = either(measured == 0, 0.0, measured + vented)
        independent = first_known(whole.get(name) for name in (*order, "measured", "air"))
        sampled = exhaust_mol_s if by_method else None
    return Flows(by_method, exhaust_mol_s, method, sampled, independent, assumed)


def _from_fuel(
    analysis: Analysis, fuelling: Fuelling, stopped: Bools, is_raw: bool
) -> Floats | None:
    if fuelling.formula_mol_s is None:
        return None
    balance = analysis.balance
    fluids_g_s = fuelling.formula_mol_s * fuelling.mix.formula_g_mol
    # At fuel cut the engine still pumps air, so no fuel does not mean no exhaust.
    flow = only((fluids_g_s > 0) & analysis.carbon_complete, exhaust_from_fuel(balance, fluids_g_s))
    if not is_raw:
        return flow
    if not isinstance(balance, AtomBalance):  # whose own limit is about as high
        flow = only(floats(balance.ccomb_dry) > _LEAST_RAW_CCOMB_DRY, flow)
    return either(stopped & (fluids_g_s <= 0), 0.0, flow)
