"""What `exhaustd check` says of a rig that burns hydrogen or ammonia."""

from collections.abc import Iterator

from exhaustd.model.rig import Rig
from exhaustd.pipeline.heat_balance import gas_left_by
from exhaustd.pipeline.monitors.quotient import LEAST_RQ, quotient_of

NEEDS = {
    "exhaust_flow": "needs o2 or h2o with air_flow, fuel_flow or exhaust_flow; or two of air_flow, "
    "fuel_flow and lambda_sensor",
    "co2_odometer": "needs fuel_flow; or air_flow or exhaust_flow with o2, h2o or lambda_sensor",
    "water_quotient": "needs h2o and o2",
    "cross_checks": "need o2 or h2o, with a second flow or a lambda sensor",
}


def computed(rig: Rig, results: frozenset[str]) -> dict[str, list[str]]:
    """What takes the place of a carbon fuel's RQ and odometer."""
    quotient = quotient_of(rig)
    watched = quotient.field if quotient and quotient.product else None
    found = {
        field: [f"from {gas} and o2" + ", watched for drift" * (field == watched)]
        * (field in results)
        for field, gas in (("rq", "co2"), ("water_quotient", "h2o"))
        if not (field == "rq" and rig.carbon_free)
    }
    if rig.carbon_free and "co2_g_s" in results:
        found["co2_odometer"] = ["from DEF" if rig.makes_co2 else "zero: the fuel has no carbon"]
    return found


def advice(rig: Rig, results: frozenset[str]) -> Iterator[str]:
    if "balance_method" in results:
        yield from _balance(rig)
    elif rig.has("exhaust_flow") and "h2o_mol_mol" not in results:
        yield "With no o2, an exhaust mass flow is taken to weigh as air, which is up to 18 % more."
    if rig.carbon_free and rig.corrections.nox_humidity == "spark":
        yield (
            "Without carbon, 1065.670 corrects a lean-burn engine's NOx as a diesel's, so gas "
            'above lambda 1.1 takes that factor. nox_humidity = "compression" uses it throughout.'
        )
    yield from _unwatched(rig, results)


def _balance(rig: Rig) -> Iterator[str]:
    crosses = len(rig.fuels) > 1 and not rig.carbon_free and rig.has("co2")
    yield (
        "The gas is solved by an atom balance in the manner of 1065.656"
        + (", or by 1065.655 while the blend's H/C is low." if crosses else ".")
    )
    if not rig.has("o2") and not rig.has("h2o"):
        yield "There is no o2 channel, so there is no balance while H/C is above 6."
    elif not rig.has("h2") and not (rig.has("o2") and rig.has("h2o")):
        yield "There is no h2 channel, so the balance holds only while the engine runs lean."
    left = {gas_left_by(fuel.composition) for fuel in rig.fuels.values()}
    if "nh3" in left and not rig.has("nh3"):
        yield "There is no nh3 channel, which 1065.656 asks for. Slip is taken as none."
    if any(channel.basis == "dry" for channel in rig.sources("nh3")):
        yield "NH3 dissolves in a dryer's condensate. Read it hot and wet."
    if rig.sampling == "dilute" and rig.has("o2"):
        yield "Diluted gas has used little of its O2, so meter the fuel and the diluted flow."


def _unwatched(rig: Rig, results: frozenset[str]) -> Iterator[str]:
    quotient = quotient_of(rig)
    if quotient and quotient.product:
        if quotient.field == "rq" and quotient.varies:
            yield f"With no h2o channel, drift goes unwatched while RQ is below {LEAST_RQ}."
    elif quotient:
        by = ["against plain air, in a fuel cut or after three minutes at rest"]
        by += ["by the two flows, to 5 % of the fuel"] * ("fuel_from_gas_g_s" in results)
        yield (
            "With no h2o channel there is no water_drift. A slow drift of O2 under load goes "
            f"unwatched, except {', and '.join(by)}."
        )
    elif rig.measures("h2o"):
        yield "With no o2 channel there is no water_drift, and the water analyzer goes unwatched."
    if "balance_method" in results and "fuel_from_gas_g_s" not in results:
        yield "Without a fuel flow and a second flow, a sample leak or a bad meter goes unwatched."
