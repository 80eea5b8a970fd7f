"""Fuels and injected fluids as formulas (40 CFR 1065.655(d) and (e), and 1065.656's)."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

from exhaustd.chemistry.constants import MOLAR_MASS_G_MOL as M
from exhaustd.chemistry.formula import ELEMENTS, check_element, count_atoms, mass_of_atoms_g
from exhaustd.chemistry.gaseous import GAS_HHV_KJ_MOL, atoms_of_gas
from exhaustd.chemistry.heating import (
    CORRELATIONS,
    HHV_PER_O2_KJ_MOL,
    LATENT_HEAT_MJ_KG,
    WATER_PER_HYDROGEN,
    DryAnalysis,
    hydrogen_rich_hhv_kj,
)
from exhaustd.chemistry.numbers import Numbers, Truths, at_least, either, only, ratio, some

MOST_H_PER_C = 6.0
"""For the carbon balance (1065.520(f))."""
_USUAL_THC_H_PER_C = 1.85
_BTU_LB_MJ_KG = 2.326e-3


@dataclass(frozen=True)
class Fuel:
    """C H(alpha) O(beta) S(gamma) N(delta), as fired.

    The atoms include those of the moisture, and every figure per mass includes moisture and ash.
    A fuel without carbon has no figure per carbon: those are NaN.
    """

    alpha: Numbers
    beta: Numbers = 0.0
    gamma: Numbers = 0.0
    delta: Numbers = 0.0
    _: KW_ONLY
    ash: Numbers = 0.0
    """A mass fraction. To change it or the moisture, use `as_fired`."""
    moisture: Numbers = 0.0
    renewable_carbon: Numbers = 0.0
    """The share of the carbon that is declared not to be fossil."""
    density_g_l: Numbers | None = None
    molar_mass_g_mol: Numbers | None = None
    given_hhv_mj_kg: Numbers | None = None
    """Stands in for Boie's correlation. Set it with `with_hhv` or `with_lhv`."""
    hhv_estimated: bool = True
    """False where both heating values rest wholly on measurement."""
    carbon: Numbers = 1.0
    """Atoms of it in the formula: 1, or 0 for a fuel such as NH3, whose `alpha` is then 3."""
    hydrocarbon_alpha: Numbers | None = None
    """The H/C of the part that has carbon, where it is blended with H2 or NH3."""

    @classmethod
    def from_formula(cls, formula: str) -> "Fuel":
        """From "CH1.92O0.03", "C2H5OH", "CO(NH2)2" or "NH3". Raises ValueError."""
        atoms = count_atoms(formula)
        for gas in ("H2", "NH3", "H2S"):
            if {element: n for element, n in atoms.items() if n} == count_atoms(gas):
                return cls.from_mole_percent({gas: 100})
        fuel = _from_atoms(atoms, f'"{formula}"')
        is_ratio = atoms["C"] in (0, 1) and not all(n.is_integer() for n in atoms.values())
        return fuel if is_ratio else replace(fuel, molar_mass_g_mol=mass_of_atoms_g(atoms))

    @classmethod
    def from_mass_percent(cls, mass_percent: Mapping[str, float]) -> "Fuel":
        """From an analysis such as {"C": 86.64, "H": 13.36}. Raises ValueError.

        It may also hold "ash" and "moisture". Its H and O do not include the moisture's.
        """
        for name in mass_percent:
            if name not in ("ash", "moisture"):
                check_element(name)
        share = shares_of(mass_percent, "mass fractions")
        atoms = {element: share.get(element, 0.0) / M[element] for element in ELEMENTS}
        fuel = _from_atoms(atoms, "This fuel")
        return fuel.as_fired(ash=share.get("ash", 0.0), moisture=share.get("moisture", 0.0))

    @classmethod
    def from_mole_percent(cls, mole_percent: Mapping[str, float]) -> "Fuel":
        """From a gas composition such as {"CH4": 60, "CO2": 40}. Raises ValueError."""
        molecules = {name: atoms_of_gas(name) for name in mole_percent}
        share = shares_of(mole_percent, "mole fractions")
        atoms = {e: sum(share[gas] * molecules[gas].get(e, 0.0) for gas in share) for e in ELEMENTS}
        molar_mass_g_mol = mass_of_atoms_g(atoms)
        hhv_kj_mol = sum(share[gas] * GAS_HHV_KJ_MOL[gas] for gas in share)
        fuel = replace(_from_atoms(atoms, "This gas"), molar_mass_g_mol=molar_mass_g_mol)
        if atoms["C"] and fuel.low_carbon:
            burnable = {g: m for g, m in molecules.items() if m.get("C") and m.get("H")}
            h, c = (sum(share[g] * m[e] for g, m in burnable.items()) for e in "HC")
            fuel = replace(fuel, hydrocarbon_alpha=h / c if c else None)
        return fuel.with_hhv(hhv_kj_mol / molar_mass_g_mol)

    @classmethod
    def from_rq(cls, rq: Numbers, beta: Numbers = 0.0) -> "Fuel":
        """A fuel with this RQ and O/C, whose heat is the usual heat per O2.

        Where the RQ is too high for any hydrogen at all, it takes more oxygen than `beta`.
        """
        o2_per_carbon = 1 / only(rq > 0, rq)
        beta = at_least(beta, 2 * (1 - o2_per_carbon))
        fuel = cls(4 * (o2_per_carbon - 1 + beta / 2), beta)  # h/4 - o/2 = 1/RQ - 1
        hhv_mj_kg = HHV_PER_O2_KJ_MOL * o2_per_carbon / fuel.formula_g_mol
        return replace(fuel, given_hhv_mj_kg=hhv_mj_kg)

    def with_hhv(self, hhv_mj_kg: Numbers) -> "Fuel":
        """With a measured higher heating value, as fired."""
        return replace(self, given_hhv_mj_kg=hhv_mj_kg, hhv_estimated=False)

    def with_lhv(self, lhv_mj_kg: Numbers) -> "Fuel":
        """With a measured lower heating value, as fired."""
        return self.with_hhv(lhv_mj_kg + self._latent_heat_mj_kg)

    def as_fired(self, *, ash: Numbers | None = None, moisture: Numbers | None = None) -> "Fuel":
        """The same combustible with other mass fractions of ash and moisture. Raises ValueError.

        Ash that is not given keeps its share of the dry fuel.
        """
        moisture = self.moisture if moisture is None else moisture
        ash = self.ash * (1 - moisture) / (1 - self.moisture) if ash is None else ash
        if some((ash < 0) | (moisture < 0) | (ash + moisture >= 1)):
            raise ValueError("Ash and moisture must be at least 0 and together below 100 %.")
        thinning = (1 - ash - moisture) / (1 - self.ash - self.moisture)
        more_water = (moisture / thinning - self.moisture) * self.formula_g_mol / M["H2O"]
        hhv_mj_kg = self.given_hhv_mj_kg
        return replace(
            self,
            alpha=self.alpha + 2 * more_water,
            beta=self.beta + more_water,
            ash=ash,
            moisture=moisture,
            density_g_l=None,
            molar_mass_g_mol=None,
            given_hhv_mj_kg=None if hhv_mj_kg is None else hhv_mj_kg * thinning,
        )

    @cached_property
    def ash_free_formula_g_mol(self) -> Numbers:
        """What a mole of the formula adds to the mass of the gas."""
        a, b, g, d = self.alpha, self.beta, self.gamma, self.delta
        return self.carbon * M["C"] + a * M["H"] + b * M["O"] + g * M["S"] + d * M["N"]

    @cached_property
    def formula_g_mol(self) -> Numbers:
        return self.ash_free_formula_g_mol / (1 - self.ash)

    @cached_property
    def o2_per_formula(self) -> Numbers:
        """Moles of O2 that burn one mole of the formula."""
        return self.carbon + self.alpha / 4 - self.beta / 2 + self.gamma

    @cached_property
    def o2_mol_g(self) -> Numbers:
        return self.o2_per_formula / self.formula_g_mol

    @cached_property
    def atoms_mol_g(self) -> tuple[Numbers, ...]:
        """Of C, H, O, S and N."""
        atoms = (self.carbon, self.alpha, self.beta, self.gamma, self.delta)
        return tuple(count / self.formula_g_mol for count in atoms)

    @cached_property
    def h_per_c(self) -> Numbers:
        return ratio(self.alpha, self.carbon)

    @cached_property
    def thc_h_per_c(self) -> Numbers:
        """The H/C of the hydrocarbons that it leaves unburnt."""
        if self.hydrocarbon_alpha is not None:
            return self.hydrocarbon_alpha
        return either(self.alpha <= 4 * self.carbon, self.alpha, _USUAL_THC_H_PER_C)

    @cached_property
    def ash_free_mass_per_carbon_g_mol(self) -> Numbers:
        """What a mole of the fuel's carbon adds to the mass of the gas."""
        return ratio(self.ash_free_formula_g_mol, self.carbon)

    @cached_property
    def mass_per_carbon_g_mol(self) -> Numbers:
        return ratio(self.formula_g_mol, self.carbon)

    @property
    def carbon_mass_fraction(self) -> Numbers:
        return self.carbon * M["C"] / self.formula_g_mol  # Eq. 1065.655-19

    @cached_property
    def o2_per_carbon(self) -> Numbers:
        """Moles of O2 that burn one mole of the fuel's carbon, and the rest with it."""
        return ratio(self.o2_per_formula, self.carbon)

    @property
    def low_carbon(self) -> Truths:
        """Whether it has no carbon or an H/C above 6, so that 1065.520(f) rules out 1065.655."""
        return self.alpha > MOST_H_PER_C * self.carbon * (1 + 1e-12)

    @property
    def rq(self) -> Numbers:
        """The respiratory quotient: CO2 made per O2 used."""
        return ratio(self.carbon, self.o2_per_formula)

    @property
    def water_quotient(self) -> Numbers:
        """Water made per O2 used, its own moisture included: 2 for H2 and for NH3."""
        return ratio(self.alpha / 2, self.o2_per_formula)

    @property
    def afr_stoich(self) -> Numbers:
        """The mass of dry air that burns a unit mass. SAE J1829, with its own constants."""
        c, h, o, s, n = self.carbon, self.alpha, self.beta, self.gamma, self.delta
        air_g = 4.3213 * 15.999 * (2 * c + h / 2 - o + 2 * s)
        fuel_g = 12.011 * c + 1.008 * h + 15.999 * o + 32.06 * s + 14.007 * n
        return air_g / fuel_g * (1 - self.ash)

    @cached_property
    def hhv_mj_kg(self) -> Numbers:
        """The higher heating value, with the water condensed."""
        return self.estimate_hhv_mj_kg() if self.given_hhv_mj_kg is None else self.given_hhv_mj_kg

    @cached_property
    def lhv_mj_kg(self) -> Numbers:
        """The lower heating value, with the water left as vapour."""
        return self.hhv_mj_kg - self._latent_heat_mj_kg

    @property
    def hhv_per_o2_mj_kg(self) -> Numbers:
        return ratio(self.hhv_mj_kg * self.formula_g_mol, self.o2_per_formula * M["O2"])

    @property
    def co2_kg_kg(self) -> Numbers:
        return self.carbon * M["CO2"] / self.formula_g_mol

    @property
    def co2_hhv_kg_gj(self) -> Numbers:
        return 1000 * self.co2_kg_kg / only(self.hhv_mj_kg > 0, self.hhv_mj_kg)

    @property
    def co2_lhv_kg_gj(self) -> Numbers:
        return 1000 * self.co2_kg_kg / only(self.lhv_mj_kg > 0, self.lhv_mj_kg)

    def estimate_hhv_mj_kg(self, correlation: str = "boie") -> Numbers:
        """By "boie", "dulong", "mason_gandhi" or "channiwala_parikh". Raises ValueError."""
        if correlation not in CORRELATIONS:
            raise ValueError(
                f'"{correlation}" is not a correlation. Use {", ".join(CORRELATIONS)}.'
            )
        dry_g = self.formula_g_mol * (1 - self.moisture)
        water = self.formula_g_mol * self.moisture / M["H2O"]
        analysis = DryAnalysis(
            c=M["C"] * self.carbon / dry_g,
            h=M["H"] * (self.alpha - 2 * water) / dry_g,
            o=M["O"] * (self.beta - water) / dry_g,
            s=M["S"] * self.gamma / dry_g,
            n=M["N"] * self.delta / dry_g,
            ash=self.ash / (1 - self.moisture),
        )
        return CORRELATIONS[correlation](analysis) / 1000 * (1 - self.moisture)

    @property
    def petroleum_lhv_mj_kg(self) -> Numbers:
        """What is typical of a petrol, kerosene or light oil with this H/C (NACA TN 1086).

        NaN for a fuel that cannot be one.
        """
        m = self.h_per_c * M["H"] / M["C"]
        hydrocarbon_share = self.carbon_mass_fraction * (1 + m)
        is_oil = (hydrocarbon_share > 0.99) & (m > 0.08) & (m < 0.21)
        return only(is_oil, (15935 + 15800 * m) * _BTU_LB_MJ_KG)

    @property
    def _latent_heat_mj_kg(self) -> Numbers:
        hydrogen = self.alpha * M["H"] / self.formula_g_mol  # the moisture's included
        return LATENT_HEAT_MJ_KG * WATER_PER_HYDROGEN * hydrogen


def shares_of(percent: Mapping[str, float], what: str) -> dict[str, float]:
    """Percentages as shares that add up to exactly 1. Raises ValueError."""
    for name, value in percent.items():
        if value < 0:
            raise ValueError(f"{name} is {value:g} %. A fraction cannot be negative.")
    total = sum(percent.values())
    if not round(abs(total - 100), 9) <= 0.5:  # 1065.655(e)(1)
        raise ValueError(
            f"The {what} add up to {total:g} %. They must make 100 +-0.5 %: "
            "give every part, in percent."
        )
    return {name: value / total for name, value in percent.items()}


def _from_atoms(atoms: Mapping[str, float], subject: str) -> Fuel:
    if not atoms["C"] and not atoms["H"]:
        raise ValueError(f"{subject} has neither carbon nor hydrogen. Check the composition.")
    counts = (atoms[element] / (atoms["C"] or 1) for element in ELEMENTS[1:])  # Eq. -20 to -23
    fuel = Fuel(*counts, carbon=float(atoms["C"] > 0))
    if not fuel.low_carbon:
        return fuel
    return replace(fuel, given_hhv_mj_kg=hydrogen_rich_hhv_kj(atoms) / mass_of_atoms_g(atoms))
