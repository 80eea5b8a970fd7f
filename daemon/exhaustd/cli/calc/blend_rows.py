"""What is said of a blend."""

import math
from typing import get_args

from exhaustd.chemistry import BlendEstimate, Fuel, mix_fuels, net_rq
from exhaustd.chemistry.blends import Basis, amount_per_formula
from exhaustd.chemistry.fuel import shares_of
from exhaustd.chemistry.numbers import Numbers, ratio
from exhaustd.cli.calc import reading
from exhaustd.cli.calc.fuel_rows import fuel_flags, fuel_rows
from exhaustd.cli.calc.results import Result, Row
from exhaustd.cli.options import blame
from exhaustd.model.fuel_text import parse_share
from exhaustd.system.errors import InputError

_BASES: tuple[Basis, ...] = get_args(Basis)
_VAGUE_SHARE = 0.1
_VAGUE = {
    "blend_uncertain": "These fuels have nearly the same RQ, so it says little about the blend. "
    "Use the known shares where there are any."
}


def from_shares(parts: list[str], basis: Basis, process_rq: float) -> Result:
    fuels, percents = zip(*map(_part, parts), strict=True)
    with blame(" ".join(parts)):
        shares_of({f"Part {n}": percent for n, percent in enumerate(percents, 1)}, "shares")
        mixed = mix_fuels(zip(fuels, percents, strict=True), basis)
    formulas = [p / _per_formula(fuel, basis) for fuel, p in zip(fuels, percents, strict=True)]
    shares = {}
    for other in _BASES:
        amounts = [n * _per_formula(fuel, other) for fuel, n in zip(fuels, formulas, strict=True)]
        shares[other] = [ratio(amount, sum(amounts)) for amount in amounts]
    rows = [
        row
        for index, part in enumerate(parts)
        for row in _part_rows(index + 1, part, {b: shares[b][index] for b in _BASES})
    ]
    heat = list(zip(fuels, shares["heat"], strict=True))
    return Result([*rows, *_blend_rows(mixed, heat, process_rq)], fuel_flags(mixed))


def from_rq(parts: list[str], rq: float, uncertainty: str, process_rq: float) -> Result:
    first, second = map(reading.fuel, parts)
    rq = reading.number("--rq", rq, zero_allowed=False)
    with blame("--rq-uncertainty"):
        estimate = BlendEstimate(first, second, rq, rq * parse_share(uncertainty))
    if math.isnan(estimate.share("heat")):
        raise InputError("--rq", f"Both fuels have an RQ of {first.rq:.4f}. Give their shares.")
    if not estimate.fits:
        raise InputError(
            "--rq",
            f"No blend of these has an RQ of {rq:g}: theirs are {first.rq:.4f} and "
            f"{second.rq:.4f}. Check the fuels and the analyzers.",
        )
    shares = {by: estimate.share(by) for by in _BASES}
    rows = [
        *_part_rows(1, parts[0], shares),
        *_part_rows(2, parts[1], {by: 1 - share for by, share in shares.items()}),
        *(Row(f"{by}_share_uncertainty", f"+- by {by}", estimate.uncertainty(by)) for by in _BASES),
    ]
    heat = [(first, shares["heat"]), (second, 1 - shares["heat"])]
    flags = fuel_flags(estimate.fuel) | (_VAGUE if estimate.uncertainty() > _VAGUE_SHARE else {})
    return Result([*rows, *_blend_rows(estimate.fuel, heat, process_rq)], flags)


def _part(text: str) -> tuple[Fuel, float]:
    fuel, colon, percent = text.rpartition(":")
    if not colon:
        raise InputError(f'"{text}"', f'Its share is missing. Add it in percent: "{text}:85".')
    return reading.fuel(fuel), reading.number(f'"{text}"', percent.removesuffix("%"))


def _per_formula(fuel: Fuel, by: Basis) -> Numbers:
    amount = amount_per_formula(fuel, by)
    return math.nan if amount is None else amount


def _part_rows(number: int, text: str, shares: dict[Basis, Numbers]) -> list[Row]:
    return [
        Row(f"fuel_{number}", f"Fuel {number}", text.partition(":")[0]),
        *(Row(f"{by}_share_{number}", f"  share by {by}", share) for by, share in shares.items()),
    ]


def _blend_rows(mixed: Fuel, heat: list[tuple[Fuel, Numbers]], process_rq: float) -> list[Row]:
    fossil_heat = sum((share * (1 - fuel.renewable_carbon) for fuel, share in heat), 0.0)
    if not all(fuel.carbon for fuel, _ in heat):
        fossil_heat = math.nan  # nothing says how hydrogen or ammonia was made
    return [
        *fuel_rows(mixed),
        Row("fossil_heat_share", "Fossil share of heat", fossil_heat),
        Row("net_rq", "Net RQ", net_rq(mixed.rq, fossil_heat, process_rq)),
    ]
