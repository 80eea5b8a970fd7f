"""`[corrections]` and `[energy]`: figures that are computed only when a config asks for them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, create_model

from exhaustd.instruments.settings import Settings
from exhaustd.model.quantities import POLLUTANTS
from exhaustd.model.rig import Corrections
from exhaustd.model.units import Dimension, parse_unit, parse_value, split_value

_MOST_BACKGROUND = 1e-3
# From hydrogen at 72 % efficiency to wet wood or producer gas in a poor engine.
_LEAST_G_KWH, _MOST_G_KWH = 42.0, 10_000.0


def _with_unit(given: object, example: str) -> str:
    if not isinstance(given, str):
        raise ValueError(f'Give the number with its unit, in quotes, like "{example}".')
    return given


def _hydrocarbon_background(given: object) -> float:
    fraction = parse_value(_with_unit(given, "2.5 ppm"), Dimension.FRACTION)
    if not 0 <= fraction <= _MOST_BACKGROUND:
        raise ValueError(
            f'Dilution air holds 0 to 1000 ppm of this, not "{given}". Check the unit.'
        )
    return fraction


def _background(given: object) -> float:
    fraction = _hydrocarbon_background(given)
    if parse_unit(split_value(str(given))[1]).carbon_atoms > 1:
        raise ValueError('Only thc is counted as propane or hexane. Use "ppm".')
    return fraction


def _specific_consumption(given: object) -> float:
    g_kwh = parse_value(_with_unit(given, "210 g/kWh"), Dimension.MASS_PER_ENERGY)
    if not _LEAST_G_KWH <= g_kwh <= _MOST_G_KWH:
        raise ValueError(f"No engine burns {g_kwh:g} g/kWh. Check the number and its unit.")
    return g_kwh


_Background = Annotated[float, BeforeValidator(_background)]


_BACKGROUNDS: dict[str, Any] = dict.fromkeys(POLLUTANTS, (_Background | None, None))
_BACKGROUNDS["thc"] = (Annotated[float, BeforeValidator(_hydrocarbon_background)] | None, None)
BackgroundSettings = create_model("BackgroundSettings", __base__=Settings, **_BACKGROUNDS)
"""In the wet dilution air, as mol/mol."""


class CorrectionSettings(Settings):
    nox_humidity: Literal["compression", "spark"] | None = None
    nmhc: bool = False
    ch4_response: float | None = Field(default=None, ge=0.5, le=2)
    background: BackgroundSettings = Field(default_factory=BackgroundSettings)
    warming_potentials: Literal["AR4", "AR5", "AR6"] = "AR5"

    def resolved(self) -> Corrections:
        given = self.model_dump()
        given["background"] = {gas: x for gas, x in given["background"].items() if x is not None}
        return Corrections(**given)


class EnergySettings(Settings):
    specific_consumption: Annotated[float, BeforeValidator(_specific_consumption)] | None = None
    """Of fuel, in g/kWh."""
