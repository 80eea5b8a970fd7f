"""The components of fuel gases."""

from collections.abc import Mapping
from types import MappingProxyType

from exhaustd.chemistry.formula import count_atoms

GAS_HHV_KJ_MOL: Mapping[str, float] = MappingProxyType(
    {
        "CH4": 890.56,
        "C2H6": 1560.65,
        "C3H8": 2219.16,
        "C4H10": 2877.38,
        "i-C4H10": 2868.18,
        "C5H12": 3535.75,
        "i-C5H12": 3528.75,
        "C6H14": 4194.57,  # midway between pentane and heptane
        "C7H16": 4853.38,
        "C2H2": 1301.04,
        "C2H4": 1411.17,
        "C3H6": 2057.72,
        "H2": 285.83,
        "CO": 282.98,
        "H2S": 562.16,
        "NH3": 382.80,
        "H2O": 44.00,  # it condenses with the rest
        "CO2": 0.0,
        "O2": 0.0,
        "N2": 0.0,
        "Ar": 0.0,
        "He": 0.0,
    }
)
"""At 25 C, from the enthalpies of formation in NASA TM-4513."""


def atoms_of_gas(name: str) -> Mapping[str, float]:
    """Raises ValueError."""
    if name not in GAS_HHV_KJ_MOL:
        raise ValueError(f'"{name}" is not a known fuel gas. Use {", ".join(GAS_HHV_KJ_MOL)}.')
    # Traces of noble gas pass through a flame as nitrogen does.
    return count_atoms("N2" if name in ("Ar", "He") else name.removeprefix("i-"))
