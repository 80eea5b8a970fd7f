"""What the analyzers say where a fuel has little or no carbon: the atom balance.

A metered blend that is mostly a carbon fuel takes the carbon balance instead (1065.520(f)).
"""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import reduce
from operator import or_

from exhaustd.chemistry import (
    Air,
    AtomBalance,
    Balance,
    Concentration,
    Fuel,
    mix_fuels,
    rq_from_balance,
    solve_atom_balance,
    water_quotient_from_balance,
)
from exhaustd.chemistry.atom_balance import LEAN_O2, LEAST_O2_DEMAND
from exhaustd.chemistry.fuel import MOST_H_PER_C
from exhaustd.chemistry.numbers import (
    ALL,
    NONE,
    UNKNOWN,
    Bools,
    Floats,
    Numbers,
    clip,
    either,
    floats,
    known,
    only,
    otherwise,
    some,
)
from exhaustd.model.fields import BALANCE_METHODS
from exhaustd.model.rig import Rig
from exhaustd.pipeline.analysis import Analysis, analyse, minor_gases
from exhaustd.pipeline.fuelling import Fuelling

# Real analyzers make the two balances differ a little, so one fades into the other from here.
_FADES_FROM_H_PER_C = 4.0
_THIN_O2_DEMAND = 0.015
# Lean gas whose O2 analyzer sends zeros has the water of a mixture richer than this.
_RICHEST_BY_WATER = 0.65
_PASSES_TO_FIND_A_MIX = 6
_AMOUNTS = [each.name for each in fields(Balance)][3:]
_CARBON, _BOTH, _ATOMS = (float(BALANCE_METHODS.index(n)) for n in ("carbon", "both", "atoms"))
_UNREAD = Concentration.dry(UNKNOWN)


def analyse_atoms(
    rig: Rig, gases: dict[str, Concentration], fuelling: Fuelling, intake: Air, dilution: Air | None
) -> Analysis | None:
    """None if the rig reads no gas that a balance could start from."""
    may_use_carbon = len(rig.fuels) > 1 and not rig.carbon_free and "co2" in gases
    if not ("o2" in gases or "h2o" in gases or may_use_carbon):
        return None
    minor = minor_gases(gases, rig.no2_share) | {
        name: gases[name] for name in ("h2", "nh3", "n2o", "ch4") if name in gases
    }
    main = {name: gases[name] for name in ("o2", "h2o", "co2") if name in gases}
    if not {"o2", "h2o"} & main.keys():
        main["o2"] = _UNREAD

    def solve(fuel: Fuel) -> AtomBalance:
        return solve_atom_balance(fuel, intake, dilution=dilution, **main, **minor)

    fuel = fuelling.mix
    if some(fuelling.mix_unknown):
        fuel = _mix_from_gas(rig, gases, fuelling, solve)
    x = solve(fuel)
    if "h2o" in gases and some(too_rich := ~known(x.h2_dry) & (x.air_lambda < _RICHEST_BY_WATER)):
        main["h2o"] = Concentration.wet(only(~too_rich, gases["h2o"].value))
        x = solve(fuel)
    found = _by_atoms(rig, gases, minor, x, fuelling.mix_unknown)
    if not may_use_carbon:
        return found
    h_per_c = either(fuelling.mix_unknown, fuel.h_per_c, fuelling.fuels.h_per_c)  # DEF is no fuel
    if not some(h_per_c <= MOST_H_PER_C):
        return found
    return _crossed_over(found, analyse(gases, fuel, intake, dilution, rig.no2_share), h_per_c)


def _by_atoms(
    rig: Rig,
    gases: dict[str, Concentration],
    minor: dict[str, Concentration],
    x: AtomBalance,
    mix_unknown: Bools,
) -> Analysis:
    demand = floats(x.o2_demand_dry)
    solved, burning = known(demand), demand > LEAST_O2_DEMAND
    o2, h2o, h2 = (floats(gases.get(name, _UNREAD).value) for name in ("o2", "h2o", "h2"))
    unsolved = (known(o2) | known(h2o)) & ~solved & ~mix_unknown
    maybe_rich = unsolved & ~(o2 > LEAN_O2) & ~known(h2) & ~known(o2 + h2o)
    absent = reduce(or_, (~known(gas.value) for gas in minor.values()), NONE)
    flags = {
        "maybe_rich": maybe_rich,
        "no_solution": unsolved & ~maybe_rich,
        "no_combustion": solved & ~burning,
        "thin_gas": burning & (demand < _THIN_O2_DEMAND),
        "partial_balance": solved & absent,
    }
    results = {"balance_method": only(solved, _ATOMS), "o2_demand_dry_mol_mol": demand}
    rq = UNKNOWN
    if "o2" in gases and "co2" in gases and not rig.carbon_free:
        rq = only(known(gases["co2"].value), rq_from_balance(x, gases["o2"]))
    if "o2" in gases and "h2o" in gases:
        results["water_quotient"] = only(~mix_unknown, water_quotient_from_balance(x, gases["h2o"]))
        results["water_quotient_expected"] = only(~mix_unknown, x.fuel.water_quotient)
    return Analysis(x, rq, burning, ALL, flags, results)


def _crossed_over(by_atoms: Analysis, by_carbon: Analysis, h_per_c: Floats) -> Analysis:
    """The mean of the two, weighted by H/C. Where only one has an answer, that one."""
    atoms, carbon = by_atoms.balance, by_carbon.balance
    assert isinstance(atoms, AtomBalance)
    fading = (h_per_c - _FADES_FROM_H_PER_C) / (MOST_H_PER_C - _FADES_FROM_H_PER_C)
    atoms_serve = known(atoms.h2o_exh)
    weight = either(atoms_serve, clip(fading, 0.0, 1.0), 0.0)
    carbon_serves = known(carbon.h2o_exh) & (by_carbon.carbon_complete | ~atoms_serve)
    weight = either(carbon_serves & (h_per_c <= MOST_H_PER_C), weight, 1.0)
    uses_carbon = weight < 1

    def mean(of_carbon: Numbers, of_atoms: Numbers) -> Floats:
        both = of_carbon + weight * (of_atoms - of_carbon)
        return floats(either(weight == 0, of_carbon, either(uses_carbon, both, of_atoms)))

    def pick(of_carbon: Bools, of_atoms: Bools) -> Bools:
        return (of_carbon & uses_carbon) | (of_atoms & ~uses_carbon)

    x = replace(
        atoms,
        **{name: mean(getattr(carbon, name), getattr(atoms, name)) for name in _AMOUNTS},  # type: ignore[arg-type]
        fuel_dry_g_mol=mean(carbon.ccomb_dry * carbon.fuel.formula_g_mol, atoms.fuel_dry_g_mol),
        nh3_dry=otherwise(atoms.nh3_dry, 0.0),
        n2o_dry=otherwise(atoms.n2o_dry, 0.0),
    )
    method = either(weight == 0, _CARBON, either(uses_carbon, _BOTH, _ATOMS))
    return Analysis(
        x,
        mean(by_carbon.rq, by_atoms.rq),
        pick(by_carbon.burning, by_atoms.burning),
        by_carbon.carbon_complete | ~uses_carbon,
        {name: pick(by_carbon.flags[name], flag) for name, flag in by_atoms.flags.items()},
        by_atoms.results
        | {
            "balance_method": only(known(x.h2o_exh), method),
            "o2_demand_dry_mol_mol": floats(x.o2_demand_dry),
        },
    )


def _mix_from_gas(
    rig: Rig,
    gases: dict[str, Concentration],
    fuelling: Fuelling,
    solve: Callable[[Fuel], AtomBalance],
) -> Fuel:
    """Where a fuel's flow is absent, the mix of two fuels that CO2 and O2 show, or else none.

    The main fuel would be no stand-in: hydrogen makes three times an oil's water.
    """
    first, second, *more = (fuel.composition for fuel in rig.fuels.values())
    unknown = floats(fuelling.mix_unknown)

    def mix(share: Numbers) -> Fuel:
        share = either(fuelling.mix_unknown, share, 0.0)
        parts = [(fuelling.mix, 1 - unknown), (first, share), (second, unknown - share)]
        return mix_fuels(parts, by="heat")

    if more or first.rq == second.rq or not {"co2", "o2"} <= gases.keys():
        return mix(UNKNOWN)
    share: Numbers = only(known(gases["co2"].value + gases["o2"].value), 0.5)
    for _ in range(_PASSES_TO_FIND_A_MIX):
        x = solve(mix(share))
        rq = x.ccomb_dry / x.o2_demand_dry
        share = clip((rq - second.rq) / (first.rq - second.rq), 0.0, 1.0)
    return mix(share)
