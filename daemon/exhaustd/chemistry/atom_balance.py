"""An atom balance in the manner of 40 CFR 1065.656, for fuels with little or no carbon.

The regulation's own equations were not available, and these are not they. Everything is per mole
of dry exhaust, with hydrocarbons as C1. F is grams of fuel, A moles of dry air, W of water.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.air import Air
from exhaustd.chemistry.balance import Balance, Concentration
from exhaustd.chemistry.constants import AIR_O2_PLUS_CO2, WATER_GAS_K
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import (
    NONE,
    Bools,
    Numbers,
    Truths,
    at_least,
    either,
    floats,
    known,
    magnitude,
    only,
    otherwise,
    ratio,
    some,
)

LEAN_O2 = 0.005
"""With less O2 than this the gas may be rich, and hold any amount of H2."""
LEAST_O2_DEMAND = 0.005
"""Below this, about lambda 40, a good analyzer's error on plain air outweighs the O2 used."""
RICHEST_PHI = 2.5
"""No engine fires beyond it."""

_LEAN_BY_WATER = 2.0  # water falls on both sides of lambda 1, but rich gas has more than this
_LEAST_WATER_GAS_CO2 = 0.02
_LEAST_H2O_DRY = -0.05
_TOLERANCE = 1e-12
_MOST_PASSES = 20
_INERT = 1 - AIR_O2_PLUS_CO2


@dataclass(slots=True)
class AtomBalance(Balance):
    """A solution, in the terms of a `Balance`, so the functions that take one take this too.

    `h2_dry` is NaN where H2 was solved from O2 and water: 1 % of the water moves it by 1 point.
    """

    fuel_dry_g_mol: Numbers
    """Grams of fuel behind a mole of dry gas."""
    nh3_dry: Numbers
    n2o_dry: Numbers
    from_water: Truths
    """Whether the water reading went into the solution. If not, it can check it."""

    @property
    def fuel_g_mol(self) -> Numbers:
        return self.fuel_dry_g_mol / (1 + self.h2o_exh_dry)

    @property
    def o2_demand_dry(self) -> Numbers:
        """The O2 that would burn all the fuel behind a mole of dry gas."""
        return self.fuel_dry_g_mol * self.fuel.o2_mol_g

    @property
    def burning(self) -> Truths:
        return self.o2_demand_dry > LEAST_O2_DEMAND

    @property
    def o2_supplied_dry(self) -> Numbers:
        return self.int_exh_dry * self.intake.o2 + self.dil_exh_dry * self.dilution.o2

    @property
    def air_lambda(self) -> Numbers:
        return ratio(self.o2_supplied_dry, self.o2_demand_dry)

    @property
    def molar_mass_g_mol(self) -> Numbers:
        mass_g = (
            self.int_exh_dry * self.intake.molar_mass_g_mol
            + self.dil_exh_dry * self.dilution.molar_mass_g_mol
            + self.fuel_dry_g_mol * (1 - self.fuel.ash)
        )
        return mass_g / (1 + self.h2o_exh_dry)


class _Gas(NamedTuple):
    """Moles per mole of dry gas."""

    h2o: Numbers
    o2: Numbers = 0.0
    h2: Numbers = 0.0
    co2: Numbers = 0.0
    co: Numbers = 0.0
    thc: Numbers = 0.0
    ch4: Numbers = 0.0
    no: Numbers = 0.0
    no2: Numbers = 0.0
    nh3: Numbers = 0.0
    n2o: Numbers = 0.0


class _Pass(NamedTuple):
    oxygen_miss: Numbers
    gas: _Gas
    fuel_g: Numbers
    air: Numbers
    """Dry: burnt, excess and dilution air together."""
    co2: Numbers
    air_co2: Numbers


def _one_pass(fuel: Fuel, intake: Air, dilution: Air, x: _Gas, co2_unread: Numbers) -> _Pass:
    """Fuel and air from the rows H and sum, and how far the row O is from holding.

    Where `co2_unread` is 1 the row C gives the CO2. As in 1065.655, excess air is dilution air.
    """
    c, h, o, s, n = fuel.atoms_mol_g
    u, y_c, k = intake.h2o_dry, intake.co2_dry, fuel.thc_h_per_c
    # fmt: off
    excess_air = x.o2 / (AIR_O2_PLUS_CO2 - dilution.co2_dry)
    more_h2o = (dilution.h2o_dry - u) * excess_air         # both 0 in raw exhaust
    more_co2 = (dilution.co2_dry - y_c) * excess_air

    # C:  CO2 = c*F + yC*A - CO - THC, or as read. That is co2_f*F + co2_a*A + co2_0.
    co2_f, co2_a = co2_unread * c, co2_unread * y_c
    co2_0 = x.co2 + co2_unread * (more_co2 - x.co - x.thc)
    # H:  h*F + 2*u*A = hydrogen
    hydrogen = 2 * (x.h2o - more_h2o) + 2 * x.h2 + 3 * x.nh3 + k * (x.thc - x.ch4) + 4 * x.ch4
    # sum:  (n/2 + s)*F + yI*A + CO2 = 1 - the other gases. That is sum_f*F + sum_a*A = rest.
    sum_f, sum_a = n / 2 + s + co2_f, _INERT + co2_a
    rest = 1 - x.o2 - x.h2 - co2_0 - x.co - x.thc - (x.nh3 + x.no + x.no2) / 2

    fuel_g = ratio(hydrogen * sum_a - 2 * u * rest, h * sum_a - 2 * u * sum_f)
    air = (rest - sum_f * fuel_g) / sum_a
    co2 = co2_f * fuel_g + co2_a * air + co2_0

    # O:  what went in, and what came out.
    oxygen_in = (o - 2 * s) * fuel_g + (2 * AIR_O2_PLUS_CO2 + u) * air + more_h2o
    oxygen_out = x.h2o + 2 * x.o2 + 2 * co2 + x.co + x.no + 2 * x.no2 + x.n2o
    # fmt: on
    return _Pass(oxygen_in - oxygen_out, x, fuel_g, air, co2, y_c * air + more_co2)


def solve_atom_balance(
    fuel: Fuel,
    intake: Air,
    *,
    o2: Concentration | None = None,
    h2o: Concentration | None = None,
    h2: Concentration | None = None,
    co2: Concentration | None = None,
    co: Concentration | None = None,
    thc: Concentration | None = None,
    ch4: Concentration | None = None,
    no: Concentration | None = None,
    no2: Concentration | None = None,
    nh3: Concentration | None = None,
    n2o: Concentration | None = None,
    dilution: Air | None = None,
) -> AtomBalance:
    """Solve for the fuel, the air and one of water, O2 and H2. `h2o` is read wet.

    It is a balance of atoms in the manner of 1065.656. Readings are in mol/mol, with `thc` as C1.

    A reading that is NaN counts as not read. O2 is used before water. Unread H2 is 0 in lean gas;
    in other gas it is solved from O2 and water, or else follows CO as in 1065.655, and failing
    both the solution is NaN. Unread CO2 is what the fuel and air bring, and other gases are 0.
    `ch4` is the part of `thc` that is methane. Raises ValueError.
    """
    given = {"o2": o2, "h2o": h2o, "h2": h2, "co2": co2, "co": co, "thc": thc or ch4, "ch4": ch4}
    given |= {"no": no, "no2": no2, "nh3": nh3, "n2o": n2o}
    gases = {name: gas for name, gas in given.items() if gas is not None}
    dilution = dilution or intake
    if o2 is None and h2o is None:
        raise ValueError("The atom balance needs a reading of O2 or of water.")
    if any(
        map(some, (intake.h2o >= 1, dilution.h2o >= 1, *(g.value >= 1 for g in gases.values())))
    ):
        raise ValueError("A gas or the air's water is 1 or more. Use mol/mol, not % or ppm.")

    use = _Use.of(gases)
    water = gases.pop("h2o").value if h2o else 0.0
    water_dry = water / (1 - water)
    gases = {name: _or_zero(gas) for name, gas in gases.items()}
    co2_unread = either(use.co2, 0.0, 1.0)
    solves_o2, by_water, by_water_gas = ~use.o2, some(use.water), some(use.water_gas)

    def attempt(unknown: Numbers) -> _Pass:
        w = either(use.water, water_dry, unknown) if by_water else unknown
        h2o_exh = w / (1 + w)
        dry = {name: gas.dry_basis(h2o_exh) for name, gas in gases.items()}
        if by_water and h2o:
            dry["o2"] = either(solves_o2, unknown, dry.get("o2", 0.0))
            dry["h2"] = either(use.solves_h2, unknown, dry.get("h2", 0.0))
        if by_water_gas:
            follows_co = ratio(at_least(dry["co"], 0.0) * w, WATER_GAS_K * dry["co2"])
            dry["h2"] = either(use.water_gas, follows_co, dry.get("h2", 0.0))
        return _one_pass(fuel, intake, dilution, _Gas(w, **dry), co2_unread)

    with np.errstate(all="ignore"):
        return _solution(fuel, intake, dilution, _closed(attempt), use)


class _Use(NamedTuple):
    """Which readings serve, row by row."""

    o2: Bools
    water: Bools
    co2: Bools
    solves_h2: Bools
    water_gas: Bools
    h2_settled: Bools

    @classmethod
    def of(cls, gases: Mapping[str, Concentration]) -> "_Use":
        o2, water, h2, co2, co = (
            known(gases[name].value) if name in gases else NONE
            for name in ("o2", "h2o", "h2", "co2", "co")
        )
        h2_wanted = ~h2 & ~(floats(gases["o2"].value) > LEAN_O2) if "o2" in gases else ~h2
        solves_h2 = h2_wanted & o2 & water
        water_gas = h2_wanted & ~solves_h2 & co2 & co
        if some(water_gas):
            water_gas = water_gas & (gases["co2"].value > _LEAST_WATER_GAS_CO2)
        h2_settled = ~h2_wanted | solves_h2 | water_gas
        return cls(o2, solves_h2 | ~o2, co2, solves_h2, water_gas, h2_settled)


def _or_zero(gas: Concentration) -> Concentration:
    return Concentration(otherwise(gas.value, 0.0), gas.h2o_limit)


def _closed(attempt: Callable[[Numbers], _Pass]) -> _Pass:
    """The pass that closes the row O. The rows are linear, so the first secant finds it.

    Only the water-gas H2, and gas that is drier than its dryer, bend the line and take more.
    """
    last: Numbers = 0.1
    now: Numbers = 0.2
    last_miss, found = attempt(last).oxygen_miss, attempt(now)
    for _ in range(_MOST_PASSES):
        miss = found.oxygen_miss
        searching = magnitude(miss) > _TOLERANCE
        if not some(searching):
            break
        step = either(searching, ratio(miss * (now - last), last_miss - miss), 0.0)
        last, last_miss, now = now, miss, now + step
        found = attempt(now)
    return found


def _solution(fuel: Fuel, intake: Air, dilution: Air, found: _Pass, use: _Use) -> AtomBalance:
    x = found.gas
    phi = ratio(found.fuel_g * fuel.o2_mol_g, found.air * (AIR_O2_PLUS_CO2 - intake.co2_dry))
    solved = (magnitude(found.oxygen_miss) <= _TOLERANCE) & (x.h2o > _LEAST_H2O_DRY)
    solved = solved & (found.air > 0) & (phi < RICHEST_PHI)
    solved = solved & (use.h2_settled | (~use.o2 & (phi < 1 / _LEAN_BY_WATER)))
    if not isinstance(solved, np.bool_) or not solved:
        x = _Gas(*(only(solved, each) for each in x))
    fuel_g, air, co2 = (only(solved, each) for each in (found.fuel_g, found.air, found.co2))

    dil_exh_dry = x.o2 / dilution.o2
    raw_exh_dry = 1 + x.h2o - dil_exh_dry
    return AtomBalance(
        fuel,
        intake,
        dilution,
        dil_exh=dil_exh_dry / (1 + x.h2o),
        h2o_exh=x.h2o / (1 + x.h2o),
        ccomb_dry=co2 + x.co + x.thc - found.air_co2,  # Eq. 1065.656-1
        h2_dry=only(~use.solves_h2, x.h2),
        h2o_exh_dry=x.h2o,
        dil_exh_dry=dil_exh_dry,
        int_exh_dry=(air - dil_exh_dry * (1 - dilution.h2o)) / (1 - intake.h2o),
        raw_exh_dry=raw_exh_dry,
        co_dry=x.co,
        co2_dry=co2,
        no_dry=x.no,
        no2_dry=x.no2,
        thc_dry=x.thc,
        fuel_dry_g_mol=fuel_g,
        nh3_dry=x.nh3,
        n2o_dry=x.n2o,
        from_water=use.water & solved,
    )


def water_quotient_from_balance(balance: AtomBalance, h2o: Concentration) -> Numbers:
    """Moles of water made per mole of O2 used, by a balance of atoms, as if all had burnt.

    `h2o` is read wet, in mol/mol. If the readings agree, the result is `fuel.water_quotient`.
    It is an independent check on the analyzers, so it is NaN where the balance used the water
    reading, and without combustion.
    """
    x = balance
    from_air = x.int_exh_dry * x.intake.h2o + x.dil_exh_dry * x.dilution.h2o
    made_as_read = ratio(h2o.value, 1 - h2o.value) - from_air
    made_as_solved = x.h2o_exh_dry - from_air
    quotient = x.fuel.water_quotient * ratio(made_as_read, made_as_solved)
    return only(x.burning & np.logical_not(x.from_water), quotient)
