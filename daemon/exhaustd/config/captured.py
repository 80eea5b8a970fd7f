"""A config's instrument, with a capture in place of its port or bus."""

from dataclasses import dataclass
from pathlib import Path

from exhaustd.config.model import Instrument
from exhaustd.instruments.captures.files import Capture
from exhaustd.instruments.contract import Driver
from exhaustd.system.errors import InputError


@dataclass(frozen=True)
class CapturedInstrument(Instrument):
    capture: Capture

    @property
    def file(self) -> Path:
        return self.capture.path


def with_capture(instruments: dict[str, Instrument], capture: Capture) -> dict[str, Instrument]:
    """It goes to the instrument of its name, or else to the only one with its driver."""
    driver = capture.settings.get("driver")
    alike = [
        name
        for name, each in instruments.items()
        if each.driver.settings.driver == driver and type(each.driver).read is not Driver.read
    ]
    if capture.instrument not in alike and len(alike) != 1:
        raise InputError(
            str(capture.path),
            f'This is a capture of "{capture.instrument}", with the driver "{driver}". '
            "Use a config that has such an instrument.",
        )
    own = instruments[capture.instrument if capture.instrument in alike else alike[0]]
    return instruments | {own.name: CapturedInstrument(own.name, own.driver, own.channels, capture)}
