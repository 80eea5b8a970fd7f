"""What the gas analyzers say: the balance, solved on whichever gases are present."""

from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_

from exhaustd.chemistry import (
    Air,
    Balance,
    Concentration,
    Fuel,
    o2_from_balance,
    rq_from_balance,
    solve_balance,
    split_nox,
)
from exhaustd.chemistry.flow import LEAST_CCOMB_DRY
from exhaustd.chemistry.numbers import (
    ALL,
    NONE,
    UNKNOWN,
    Bools,
    Floats,
    at_least,
    floats,
    known,
    only,
    otherwise,
    some,
)
from exhaustd.model.quantities import GASES
from exhaustd.pipeline.inputs import Inputs, first_known_gas

# Exhaust and air both hold far more than this of CO2, O2 and CO together. Nitrogen does not, nor
# does an analyzer that sends zeros.
_LEAST_CO2_O2_CO = _LEAST_H2O_O2 = 0.02
_SOME_CARBON_RQ = 0.2  # which makes 5 % of CO2 at lambda 1
_MINOR_GASES = frozenset({"co", "thc", "no", "no2"})
_THIN_CCOMB_DRY = 0.01
# A rich mixture's CO2 is low, which without its CO the balance takes for excess air.
_USED_UP_O2, _UNEXPLAINED_O2 = 0.005, 0.015
_LEAN_O2 = 0.02
_LEAN_LAMBDA = 2.0


@dataclass(frozen=True)
class Analysis:
    balance: Balance
    rq: Floats
    burning: Bools
    carbon_complete: Bools
    """False where CO that is not read may hide much of the carbon."""
    flags: dict[str, Bools]
    results: dict[str, Floats] = field(default_factory=dict)
    """The fields that only the atom balance has."""


def read_gases(inputs: Inputs, rq: Floats | None = None) -> tuple[dict[str, Concentration], Bools]:
    """The gases of the config, and the rows in which they cannot be exhaust or air.

    `rq` is the fuel's, where that may have too little carbon to make CO2.
    """
    gases = {name: gas for name in GASES if (gas := inputs.gas(name))}
    if "o2" not in gases:
        return gases, NONE
    impossible, o2 = NONE, at_least(gases["o2"].value, 0.0)
    if "co2" in gases:
        co = otherwise(gases["co"].value, 0.0) if "co" in gases else 0.0
        impossible = floats(gases["co2"].value + o2 + co) < _LEAST_CO2_O2_CO
    if rq is not None:
        impossible = impossible & (rq > _SOME_CARBON_RQ)
        if "h2o" in gases:
            impossible = impossible | (floats(gases["h2o"].value + o2) < _LEAST_H2O_O2)
    if some(impossible):
        gases = {name: replace(g, value=only(~impossible, g.value)) for name, g in gases.items()}
    return gases, impossible


def analyse(
    gases: dict[str, Concentration], fuel: Fuel, intake: Air, dilution: Air | None, no2_share: float
) -> Analysis:
    minor = minor_gases(gases, no2_share)
    absent = {name: ~known(gas.value) for name, gas in minor.items()}
    present = {
        name: Concentration(otherwise(g.value, 0.0), g.h2o_limit) for name, g in minor.items()
    }
    balance = solve_balance(fuel, intake, co2=gases["co2"], dilution=dilution, **present)

    solved = known(balance.ccomb_dry)
    burning = floats(balance.ccomb_dry) > LEAST_CCOMB_DRY
    carbon_complete = ALL
    if "co" in absent and some(absent["co"]):
        lean = floats(balance.air_lambda) > _LEAN_LAMBDA
        if "o2" in gases:
            lean = lean | (gases["o2"].value > _LEAN_O2)
        carbon_complete = ~absent["co"] | lean
    rq = rq_from_balance(balance, gases["o2"]) if "o2" in gases else UNKNOWN
    rq = only(carbon_complete, rq)
    maybe_rich = NONE
    if "o2" in gases and "co" not in gases:
        unused_o2 = floats(o2_from_balance(balance))
        maybe_rich = (gases["o2"].value < _USED_UP_O2) & (unused_o2 > _UNEXPLAINED_O2)
    flags = {
        "maybe_rich": maybe_rich,
        "no_solution": known(gases["co2"].value) & ~solved,
        "no_combustion": solved & ~burning,
        "thin_gas": known(rq) & (floats(balance.ccomb_dry) < _THIN_CCOMB_DRY),
        "partial_balance": solved & reduce(or_, absent.values(), NONE),
    }
    return Analysis(balance, rq, burning, carbon_complete & ~maybe_rich, flags)


def minor_gases(gases: dict[str, Concentration], no2_share: float) -> dict[str, Concentration]:
    minor = {name: gas for name, gas in gases.items() if name in _MINOR_GASES}
    if "thc" not in minor and "ch4" in gases:
        minor["thc"] = gases["ch4"]
    if nox := gases.get("nox"):
        no, no2 = split_nox(nox, no2_share)
        # A wet and a dry reading are subtracted as they stand: NOx barely moves the balance.
        if "no" in gases:
            no2 = first_known_gas(replace(nox, value=nox.value - gases["no"].value), no2)
        if "no2" in gases:
            no = first_known_gas(replace(nox, value=nox.value - gases["no2"].value), no)
        for name, derived in (("no", no), ("no2", no2)):
            minor[name] = first_known_gas(gases[name], derived) if name in gases else derived
    return minor
