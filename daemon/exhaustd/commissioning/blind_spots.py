"""The wrong readings that a rig cannot tell from true ones, and what would help."""

from collections.abc import Iterator

from exhaustd.model.rig import Rig

_FLOWS = ("fuel_flow", "air_flow", "exhaust_flow", "dilute_flow")


def blind_spots(rig: Rig) -> Iterator[str]:
    sources = [c for quantity in (*_FLOWS, "fuel_total") for c in rig.sources(quantity)]
    if not sources:
        return
    first, has_gas = sources[0], rig.measures("co2") or rig.measures("o2")
    has_power = rig.measures("power") or rig.measures("torque")
    is_fuel = {channel.quantity.startswith("fuel") for channel in sources}
    is_compared = len(is_fuel) > 1 and (has_gas or rig.measures("lambda_sensor"))
    if not is_compared:
        unless = ", unless it makes the brake efficiency implausible" * has_power
        second = "air_flow" if first.quantity.startswith("fuel") else "fuel_flow"
        yield (
            f"This rig cannot notice a wrong unit or scale of {first.label}{unless}. A channel of "
            f"{second}{' with co2' * (not has_gas)} would."
        )
    if not (has_gas or is_compared) and len(sources) == 1:
        yield (
            f"This rig cannot tell a failure of {first.label} to zero from "
            + ("a fuel cut" if rig.measures("engine_speed") else "a stopped engine")
            + ". A channel of co2 or o2 would."
        )
    unbounded = [c.label for c in sources if c.quantity in _FLOWS and c.full_scale is None]
    if unbounded:
        yield (
            f"This rig counts a spike of {' or '.join(unbounded)}, and can only doubt it. With a "
            "full_scale, or the number under no_value, it is held out."
        )
