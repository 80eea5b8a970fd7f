"""The gases before the aftertreatment, and the share of each that it converts."""

from collections.abc import Mapping

from exhaustd.chemistry.numbers import Floats, only
from exhaustd.model.fields import CONVERSIONS
from exhaustd.model.quantities import ENGINE_OUT, GASES
from exhaustd.pipeline.composition import wet_gases
from exhaustd.pipeline.situation import Results, Situation, per_second

_LEAST_CONVERTED = 1e-6  # of less, the ratio is two analyzers' noise


def engine_out(now: Situation, columns: Mapping[str, Floats]) -> Results:
    """That gas is raw, even where the tailpipe's analyzers read it diluted."""
    gases = {name: gas for name, own in ENGINE_OUT.items() if (gas := now.inputs.gas(own))}
    if not gases:
        return {}
    raw_mol_s, results = columns.get("exhaust_mol_s"), {}
    for name, wet in wet_gases(gases, _raw_h2o(now, columns)).items():
        if raw_mol_s is not None:
            rate_g_s = per_second(raw_mol_s, wet) * GASES[name].molar_mass_g_mol
            results[f"{ENGINE_OUT[name]}_g_s"] = rate_g_s
        if name not in CONVERSIONS:
            continue
        # In raw gas the flow cancels, so the two sensors need none.
        if now.is_raw and f"{name}_wet_mol_mol" in columns:
            left = columns[f"{name}_wet_mol_mol"] / wet
        elif raw_mol_s is not None and f"{name}_g_s" in columns:
            left = columns[f"{name}_g_s"] / rate_g_s
        else:
            continue
        results[CONVERSIONS[name].name] = only((wet > _LEAST_CONVERTED) & ~now.stopped, 1 - left)
    return dict(results)


def _raw_h2o(now: Situation, columns: Mapping[str, Floats]) -> Floats | None:
    if now.is_raw:
        return columns.get("h2o_mol_mol")
    if not (now.analysis and {"exhaust_mol_s", "dilute_mol_s"} <= columns.keys()):
        return None
    # What the diluted gas holds beyond its dilution air's water came with the raw exhaust.
    x, dilution_ratio = now.analysis.balance, columns["dilute_mol_s"] / columns["exhaust_mol_s"]
    return x.dilution.h2o + (x.h2o_exh - x.dilution.h2o) * dilution_ratio
