"""What a report calls each mass, with the corrections that it has had."""

from collections.abc import Sequence

from exhaustd.model.composite import MASS_RATES
from exhaustd.model.rig import Rig
from exhaustd.reports.markup import subscripted

_NAMES = {"co2_g_s": "CO2 from fuel", "co2_tailpipe_g_s": "CO2 by 1065.650", "fuel_g_s": "Fuel"}


def corrections_of(rate: str, rigs: Sequence[Rig]) -> list[str]:
    """By name, those that a mass rate has had."""
    gas = rate.partition("_")[0]
    if rate == "co2_tailpipe_g_s":
        return ["background"] * any(rig.sampling == "dilute" for rig in rigs)
    applied = {
        "background": any(gas.replace("nmhc", "thc") in r.corrections.background for r in rigs),
        "humidity": gas == "nox" and any(rig.corrections.nox_humidity for rig in rigs),
    }
    return [name for name, is_applied in applied.items() if is_applied and "_corrected_" in rate]


def name_of(rate: str, rigs: Sequence[Rig]) -> str:
    name = _NAMES.get(rate) or MASS_RATES[rate].meaning.replace(" emitted", "")
    if "_corrected_" in rate and (corrections := corrections_of(rate, rigs)):
        name += f" for {' and '.join(corrections)}"
    return subscripted(name)
