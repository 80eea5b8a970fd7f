"""`[trips]`."""

from collections.abc import Collection

from pydantic import Field

from exhaustd.instruments.settings import Settings

_SIGNS_OF_RUNNING = ("engine_speed", "co2", "fuel_flow", "air_flow", "exhaust_flow")


class TripSettings(Settings):
    automatic: bool = False
    stop_after_s: float = Field(default=120.0, gt=0, le=86_400)

    def check(self, measured: Collection[str]) -> None:
        """Raises ValueError."""
        if self.automatic and not set(measured) & set(_SIGNS_OF_RUNNING):
            raise ValueError(
                "No channel shows whether the engine runs. Add one of "
                f"{', '.join(_SIGNS_OF_RUNNING)}, or start trips by hand."
            )
