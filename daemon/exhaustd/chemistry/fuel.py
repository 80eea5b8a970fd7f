"""Fuels and injected fluids as atoms per atom of carbon (40 CFR 1065.655(d) and (e))."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

from exhaustd.chemistry.constants import MOLAR_MASS_G_MOL as M
from exhaustd.chemistry.numbers import Numbers, anywhere, ratio

_ELEMENTS = ("C", "H", "O", "S", "N")
_COUNT = r"(\d+\.?\d*|\.\d+)?"
_CARBON_FREE = (
    "has no carbon. The 1065.655 balance finds exhaust flow by following the fuel's carbon; "
    "hydrogen and ammonia need the hydrogen balance of 1065.656, which exhaustd does not have."
)


@dataclass(frozen=True)
class Fuel:
    """C H(alpha) O(beta) S(gamma) N(delta)."""

    alpha: Numbers
    beta: Numbers = 0.0
    gamma: Numbers = 0.0
    delta: Numbers = 0.0

    @classmethod
    def from_formula(cls, formula: str) -> "Fuel":
        """From "CH1.92O0.03", "C2H5OH" or "CO(NH2)2". Raises ValueError."""
        atoms = _count_atoms(formula)
        if not atoms["C"]:
            raise ValueError(f'"{formula}" {_CARBON_FREE}')
        return cls(*(atoms[element] / atoms["C"] for element in _ELEMENTS[1:]))

    @classmethod
    def from_mass_percent(cls, mass_percent: Mapping[str, float]) -> "Fuel":
        """From an analysis such as {"C": 86.64, "H": 13.36}. Raises ValueError."""
        for element, percent in mass_percent.items():
            _check_element(element)
            if percent < 0:
                raise ValueError(f"{element} is {percent:g} %. A mass fraction cannot be negative.")
        total = sum(mass_percent.values())
        if not abs(total - 100) <= 0.5:
            raise ValueError(
                f"The mass fractions add up to {total:g} %. They must make 100 +-0.5 %: "
                "give every element, in percent."
            )
        if not mass_percent.get("C"):
            raise ValueError(f"This fuel {_CARBON_FREE}")
        return _from_element_masses(mass_percent)

    @property
    def mass_per_carbon_g_mol(self) -> Numbers:
        a, b, g, d = self.alpha, self.beta, self.gamma, self.delta
        return M["C"] + a * M["H"] + b * M["O"] + g * M["S"] + d * M["N"]

    @property
    def carbon_mass_fraction(self) -> Numbers:
        return M["C"] / self.mass_per_carbon_g_mol  # Eq. 1065.655-19

    @property
    def o2_per_carbon(self) -> Numbers:
        """Moles of O2 that burn one mole of the fuel's carbon, and the rest with it."""
        return 1 + self.alpha / 4 - self.beta / 2 + self.gamma

    @property
    def rq(self) -> Numbers:
        """The respiratory quotient: CO2 made per O2 used."""
        return ratio(1.0, self.o2_per_carbon)


def mix_fuels(flows: Iterable[tuple[Fuel, Numbers]]) -> Fuel:
    """The one fuel that fuels and fluids amount to, given each one's mass or mass rate."""
    masses: dict[str, Numbers] = dict.fromkeys(_ELEMENTS, 0.0)
    for fuel, mass in flows:
        if anywhere(mass < 0):
            raise ValueError("A fuel's share of a mixture cannot be negative.")
        carbon_mol = mass / fuel.mass_per_carbon_g_mol
        atoms = (1.0, fuel.alpha, fuel.beta, fuel.gamma, fuel.delta)
        for element, count in zip(_ELEMENTS, atoms, strict=True):
            masses[element] = masses[element] + carbon_mol * count * M[element]
    return _from_element_masses(masses)


def _from_element_masses(masses: Mapping[str, Numbers]) -> Fuel:
    return Fuel(
        alpha=M["C"] / M["H"] * ratio(masses.get("H", 0.0), masses["C"]),  # Eq. 1065.655-20
        beta=M["C"] / M["O"] * ratio(masses.get("O", 0.0), masses["C"]),  # Eq. 1065.655-21
        gamma=M["C"] / M["S"] * ratio(masses.get("S", 0.0), masses["C"]),  # Eq. 1065.655-22
        delta=M["C"] / M["N"] * ratio(masses.get("N", 0.0), masses["C"]),  # Eq. 1065.655-23
    )


def _check_element(symbol: str) -> None:
    if symbol not in _ELEMENTS:
        raise ValueError(f'"{symbol}" is not an element of a fuel. Use C, H, O, S and N.')


def _count_atoms(formula: str) -> defaultdict[str, float]:
    groups: list[defaultdict[str, float]] = [defaultdict(float)]
    text = formula.replace(" ", "")
    tokens = list(re.finditer(rf"\(|([A-Z][a-z]?|\)){_COUNT}", text))
    readable = bool(text) and "".join(token[0] for token in tokens) == text
    for token in tokens if readable else ():
        symbol, count = token[1], token[2] or "1"
        if re.match(r"0\d", count):
            raise ValueError(f'"{formula}" has a zero before a count. Is it the letter O?')
        if symbol is None:
            groups.append(defaultdict(float))
        elif symbol != ")":
            _check_element(symbol)
            groups[-1][symbol] += float(count)
        elif len(groups) > 1:
            for element, atoms in groups.pop().items():
                groups[-1][element] += atoms * float(count)
        else:
            readable = False
    if not readable or len(groups) > 1:
        raise ValueError(f'"{formula}" is not a formula. Write it like "CH1.85" or "C2H5OH".')
    return groups[0]


FUELS: Mapping[str, Fuel] = MappingProxyType(
    {
        "petrol": Fuel(1.85),
        "gasoline": Fuel(1.85),
        "e10": Fuel(1.92, 0.03),
        "e15": Fuel(1.95, 0.05),
        "e85": Fuel(2.73, 0.38),
        "e100": Fuel(3.0, 0.5),
        "m100": Fuel(4.0, 1.0),
        "diesel": Fuel(1.80),
        "diesel-1": Fuel(1.93),
        "lpg": Fuel(2.64),
        "natural-gas": Fuel(3.78, 0.016),
    }
)
"""The default fuels of 1065.655. docs/methods.md says what each rests on."""

DEF = Fuel(alpha=17.85, beta=7.92, delta=2.0)
"""Diesel exhaust fluid: 32.5 % urea in water."""
