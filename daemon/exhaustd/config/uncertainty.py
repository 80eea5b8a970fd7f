"""95 % bounds as a config states them: a channel's, and those of `[uncertainty]`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from exhaustd.instruments.settings import Settings
from exhaustd.model.units import split_value


def share_of_reading(given: object) -> float:
    """Raises ValueError. A bare 0.1 could be a share or a percentage, so it is refused."""
    if given == 0 and not isinstance(given, bool):
        return 0.0
    if not isinstance(given, str) or not given.strip().endswith("%"):
        raise ValueError('Give this in quotes as a percentage of the value, like "2 %".')
    percent, unit = split_value(given)
    if unit != "%" or not 0 <= percent <= 100:
        raise ValueError('Give a percentage from 0 to 100 with no sign, like "2 %".')
    return percent / 100


_Share = Annotated[float, BeforeValidator(share_of_reading)]


class UncertaintySettings(Settings):
    defaults: Literal["laboratory", "field"] = "laboratory"
    fuel_carbon: _Share | None = None
    fuel_density: _Share | None = None
    heating_value: _Share | None = None
    specific_consumption: _Share | None = None
    ch4_response: _Share | None = None
    background: _Share | None = None
    assumed: dict[str, str | float] = Field(default_factory=dict)
    """By quantity, an offset with its unit."""

    def shares(self) -> dict[str, float]:
        return self.model_dump(exclude={"defaults", "assumed"}, exclude_none=True)
