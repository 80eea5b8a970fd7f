"""`[in_use]`: what the windows of 40 CFR 1036.530 need to know of the engine."""

import re
from typing import Literal

from pydantic import Field

from exhaustd.config.cycles import StandardSettings
from exhaustd.config.validation import KeyedError
from exhaustd.instruments.settings import Settings
from exhaustd.model.quantities import AUX
from exhaustd.model.rig import Rig
from exhaustd.model.units import convert
from exhaustd.pipeline import outline_of
from exhaustd.system.errors import suggest


def burns_carbon_free_fuel(rig: Rig) -> bool:
    """Also as the smaller part of a blend."""
    labels = " ".join(fuel.label for fuel in rig.fuels.values())
    return rig.low_carbon or bool(re.search(r"\b(?:hydrogen|ammonia|H2|NH3)\b", labels))


class InUseSettings(Settings):
    co2_g_hph: float | None = Field(default=None, ge=50, le=2000)
    max_power_hp: float | None = Field(default=None, gt=0, le=200_000)
    ignition: Literal["compression", "spark"] = "compression"
    standards: StandardSettings = Field(default_factory=StandardSettings)
    bin1_standard_g_h: float | None = Field(default=None, gt=0)
    ambient: str | None = None
    regeneration: str | None = None
    emergency: str | None = None
    """Each of the three is the name of an aux channel."""

    def check(self, rig: Rig) -> None:
        """Raises ValueError."""
        results, by_work = outline_of(rig).results, burns_carbon_free_fuel(rig)
        if self.co2_g_hph is None and not by_work:
            raise KeyedError("co2_g_hph", "Add the family's CO2 level on the FTP, in g/(hp h).")
        if self.max_power_hp is None and self.ignition == "compression":
            raise KeyedError("max_power_hp", "Add the family's highest rated power, in hp.")
        if rig.rate_hz < 1:
            raise ValueError("1036.530 needs a sample every second. Set rate_hz to 1 or more.")
        if "nox_g_s" not in results:
            raise ValueError("The windows need the mass of NOx. Add nox and a flow.")
        if by_work and "brake_power_kw" not in results:
            raise ValueError(
                "With a carbon-free fuel the windows go by work (1036.530(j)). Add power, or "
                "engine_speed and torque."
            )
        if not by_work and not {"co2_tailpipe_g_s", "co2_g_s"} & results:
            raise ValueError("The windows need the mass of CO2. Add co2 or fuel_flow.")
        logged = {channel.name: channel for channel in rig.sources(AUX)}
        for key in ("ambient", "regeneration", "emergency"):
            if (name := getattr(self, key)) is not None and name not in logged:
                raise KeyedError(key, f'There is no aux channel "{name}". {suggest(name, logged)}')
        if self.ambient:
            try:
                convert(0.0, logged[self.ambient].unit, "degC")
            except ValueError as error:
                raise KeyedError("ambient", str(error)) from None
