"""Instruments that talk unasked."""

from collections.abc import Callable
from typing import TypeVar

from exhaustd.instruments import InstrumentError, Port, PortSettings
from exhaustd_drivers.wire.text import SHOWN_BYTES
from exhaustd_drivers.wire.timing import loop_time_s
from exhaustd_drivers.wire.troubles import explain_silence

MessageT = TypeVar("MessageT")


async def next_messages(
    port: Port,
    settings: PortSettings,
    decode: Callable[[bytes], list[MessageT]],
    *,
    silence_s: float,
    also_check: str,
) -> list[MessageT]:
    """At least one. Raises InstrumentError after `silence_s` of nothing, or of only garbage."""
    heard = b""
    deadline_s = loop_time_s() + silence_s
    while (left_s := deadline_s - loop_time_s()) > 0 and (data := await port.read(left_s)):
        if messages := decode(data):
            return messages
        heard = (heard + data)[-SHOWN_BYTES:]
    advice = explain_silence(settings, heard, also_check)
    raise InstrumentError(f"No data for {silence_s:g} s: {advice}")
