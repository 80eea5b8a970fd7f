"""What `exhaustd check --live` shows of one instrument."""

import math
from collections.abc import Iterator
from typing import Any

from exhaustd.commissioning.listening import Look
from exhaustd.commissioning.value_mistakes import explain_values, is_usable, makes_sense
from exhaustd.commissioning.wire_mistakes import explain_no_readings
from exhaustd.instruments.captures.events import Kind, spell
from exhaustd.instruments.contract import Frame
from exhaustd.instruments.readings import Status
from exhaustd.model.channel import Channel

_RAW_LINES = 8
_RAW_BYTES = 240


def verdict_on(look: Look) -> dict[str, Any]:
    channels = look.instrument.channels
    problems = [*look.failures, *look.messages, *filter(None, _explanations(look))]
    return {
        "usable": any(is_usable(c, look.readings.get(name, ())) for name, c in channels.items()),
        "raw": _raw_frames(look) or _raw_bytes(look),
        "channels": {name: _channel(look, channel) for name, channel in channels.items()},
        "problems": list(dict.fromkeys(problems)),
    }


def _explanations(look: Look) -> Iterator[str | None]:
    if not look.readings and not look.instrument.file:
        yield explain_no_readings(look)
        return
    for name, channel in look.instrument.channels.items():
        if name in look.readings:
            yield explain_values(look, channel)
        else:
            yield f"{name} gave no reading in this time. Check its source."


def _channel(look: Look, channel: Channel) -> dict[str, Any]:
    """The value is as the config scales it, in the channel's unit."""
    if not (readings := look.readings.get(channel.name)):
        return {
            "value": None,
            "unit": channel.unit,
            "status": "missing",
            "rate_hz": None,
            "age_s": None,
        }
    last, span_s = readings[-1], readings[-1].t_s - readings[0].t_s
    settings = look.instrument.driver.settings.channels[channel.name]
    value = last.value * settings.scale + settings.offset
    is_absurd = last.status == Status.OK and not makes_sense(channel, last.value)
    return {
        "value": value if math.isfinite(value) else None,
        "unit": channel.unit,
        "status": "impossible" if is_absurd else Status(last.status).name.lower(),
        "rate_hz": (len(readings) - 1) / span_s if span_s > 0 else None,
        "age_s": max(look.until_s - last.t_s, 0.0),
    }


def _raw_frames(look: Look) -> list[str]:
    """The latest frame of each of the first few identifiers."""
    latest = {
        (event.kind, event.payload.identifier): f"{event.kind} {spell(event.payload)}"
        for event in look.traffic
        if isinstance(event.payload, Frame)
    }
    return list(latest.values())[:_RAW_LINES]


def _raw_bytes(look: Look) -> list[str]:
    """Each request once, with its latest reply; or else the end of the stream."""
    replies: dict[bytes, bytes] = {}
    request, is_fresh = b"", False
    for _, kind, payload in look.traffic:
        if isinstance(payload, bytes) and kind is Kind.SENT:
            request, is_fresh = payload, True
            replies.setdefault(request, b"")
        elif isinstance(payload, bytes) and kind is Kind.RECEIVED:
            earlier = b"" if is_fresh else replies.get(request, b"")
            replies[request], is_fresh = (earlier + payload)[-_RAW_BYTES:], False
    exchanges = list(replies.items())[-_RAW_LINES // 2 :]
    return [
        f"{kind} {spell(data)}"
        for exchange in exchanges
        for kind, data in zip((Kind.SENT, Kind.RECEIVED), exchange, strict=True)
        if data
    ]
