"""Mass rates with the corrections that the config asks for, in the order of 1065.650(c)."""

from collections.abc import Mapping

import numpy as np

from exhaustd.chemistry import MOLAR_MASS_G_MOL, background_corrected, humidity_corrected_nox, nmhc
from exhaustd.chemistry.numbers import (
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
from exhaustd.model.quantities import POLLUTANTS, WARMING_POTENTIALS
from exhaustd.pipeline.situation import Results, Situation, per_second

_MOST_NMHC_PER_THC = 0.98  # 1065.650(c)(5)
_LEAN_BURN_LAMBDA, _LEAN_BURN_O2 = 1.1, 0.02


def corrected_emissions(now: Situation, columns: Mapping[str, Floats]) -> Results:
    settings, flow = now.rig.corrections, now.flows.sampled_mol_s
    results: Results = {}
    if settings.ch4_response and {"thc_wet_mol_mol", "ch4_wet_mol_mol"} <= columns.keys():
        thc, ch4 = columns["thc_wet_mol_mol"], columns["ch4_wet_mol_mol"]
        results["nmhc_wet_mol_mol"] = nmhc(thc, ch4, settings.ch4_response)
    if flow is None:
        return results

    plain = {gas: columns[f"{gas}_g_s"] for gas in POLLUTANTS if f"{gas}_g_s" in columns}
    corrected = {}
    for gas, background in settings.background.items():
        if now.analysis and gas in plain:
            wet, dil_exh = columns[f"{gas}_wet_mol_mol"], now.analysis.balance.dil_exh
            net = background_corrected(wet, background, dil_exh)
            corrected[gas] = per_second(flow, net) * POLLUTANTS[gas].molar_mass_g_mol
    if settings.nox_humidity and "nox" in plain:
        corrected["nox"] = _for_humidity(now, columns, (plain | corrected)["nox"])
    if settings.nmhc and "thc" in plain:
        results["nmhc_g_s"] = _nmhc_g_s(plain, settings.ch4_response)
        if "thc" in corrected:
            corrected["nmhc"] = _nmhc_g_s(corrected, settings.ch4_response)
    return results | {f"{gas}_corrected_g_s": rate_g_s for gas, rate_g_s in corrected.items()}


def _for_humidity(now: Situation, columns: Mapping[str, Floats], nox_g_s: Floats) -> Floats:
    """1065.670: on a fuel without carbon, lean burn takes the compression-ignition factor."""
    ignition = now.rig.corrections.nox_humidity
    assert ignition
    corrected = floats(humidity_corrected_nox(nox_g_s, now.intake.h2o, ignition))
    if ignition == "compression" or not now.rig.carbon_free:
        return corrected
    air_lambda = first_known([columns.get("lambda"), now.inputs.get("lambda_sensor"), UNKNOWN])
    assert air_lambda is not None
    o2 = floats(now.gases["o2"].value) if "o2" in now.gases else UNKNOWN
    lean = (air_lambda > _LEAN_BURN_LAMBDA) | (~known(air_lambda) & (o2 > _LEAN_BURN_O2))
    as_lean = humidity_corrected_nox(nox_g_s, now.intake.h2o, "compression")
    is_told: Bools = known(air_lambda) | known(o2) | (nox_g_s == 0)
    return only(is_told, either(lean, as_lean, corrected))


def co2_equivalent(now: Situation, columns: Mapping[str, Floats]) -> Results:
    """With the gases that are read, less their background where that is given."""
    parts = [
        potential * columns.get(f"{gas}_corrected_g_s", columns[f"{gas}_g_s"])
        for gas, potential in WARMING_POTENTIALS[now.rig.corrections.warming_potentials].items()
        if f"{gas}_g_s" in columns
    ]
    if not parts or "co2_g_s" not in columns:
        return {}
    now.flags["co2e_partial"] = known(columns["co2_g_s"]) & ~known(sum(parts))
    return {"co2e_g_s": columns["co2_g_s"] + sum(otherwise(part, 0.0) for part in parts)}


def _nmhc_g_s(rates_g_s: Mapping[str, Floats], ch4_response: float | None) -> Floats:
    most_g_s = _MOST_NMHC_PER_THC * rates_g_s["thc"]
    if ch4_response is None:
        return most_g_s
    # NMHC has the molar mass of THC.
    ch4_g_s = rates_g_s.get("ch4", np.nan) * MOLAR_MASS_G_MOL["THC"] / MOLAR_MASS_G_MOL["CH4"]
    return floats(np.minimum(nmhc(rates_g_s["thc"], ch4_g_s, ch4_response), most_g_s))
