"""Chemical formulas as text."""

import re
from collections import defaultdict
from collections.abc import Mapping

from exhaustd.chemistry.constants import MOLAR_MASS_G_MOL

ELEMENTS = ("C", "H", "O", "S", "N")
_MOST_ATOMS = 1e5
_COUNT = r"(\d+\.?\d*|\.\d+)?"


def check_element(symbol: str) -> None:
    if symbol not in ELEMENTS:
        raise ValueError(f'"{symbol}" is not an element of a fuel. Use C, H, O, S and N.')


def count_atoms(formula: str) -> defaultdict[str, float]:
    """The atoms of each element in "CH1.92O0.03" or "CO(NH2)2". Raises ValueError."""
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
            check_element(symbol)
            groups[-1][symbol] += float(count)
        elif len(groups) > 1:
            for element, atoms in groups.pop().items():
                groups[-1][element] += atoms * float(count)
        else:
            readable = False
    if not readable or len(groups) > 1:
        raise ValueError(f'"{formula}" is not a formula. Write it like "CH1.85" or "C2H5OH".')
    if not sum(groups[0].values()) < _MOST_ATOMS:
        raise ValueError(f'"{formula}" has too many atoms. Is a decimal point missing?')
    return groups[0]


def mass_of_atoms_g(atoms: Mapping[str, float]) -> float:
    return sum(MOLAR_MASS_G_MOL[element] * count for element, count in atoms.items())
