"""Telling the user of an instrument's faults, and of its silence."""

import re

from exhaustd.instruments import Faults, PortSettings
from exhaustd_drivers.wire.text import show


def explain_silence(settings: PortSettings, heard: bytes, also_check: str) -> str:
    """What came instead of data, and what to check."""
    heard = re.sub(rb"[\d.]+(?=,[NSEW],)", b"...", heard)  # an alert must hold no NMEA position
    what = f"received only {show(heard)}" if heard else "received nothing"
    return f"{what} on {settings.port}. {what_to_check(settings, also_check)}"


def what_to_check(settings: PortSettings, also_check: str) -> str:
    on_network = settings.port.lower().startswith(("tcp://", "socket://"))
    line = (
        "the line settings of any serial converter"
        if on_network
        else f"the baud rate ({settings.baud}), parity ({settings.parity}) and wiring"
    )
    return f"Check {also_check}, and {line}."


class FaultWatch:
    """Reports an instrument's faults at first, and then whenever they change."""

    def __init__(self) -> None:
        self._reported: Faults | None = None

    def changes(self, messages: list[str], *, in_doubt: bool = False) -> list[Faults]:
        """While `in_doubt`, a new connection does not clear the faults of the one before."""
        if in_doubt and not messages and self._reported is None:
            return []
        faults = Faults(tuple(dict.fromkeys(messages)))
        changed, self._reported = faults != self._reported, faults
        return [faults] if changed else []
