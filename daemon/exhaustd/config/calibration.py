"""`[calibration]`, and which analyzers each set of valves feeds."""

from collections.abc import Mapping
from dataclasses import dataclass

from pydantic import Field

from exhaustd.instruments.contract import AnyDriver, GasControl
from exhaustd.instruments.settings import Settings
from exhaustd.model.channel import Channel
from exhaustd.system.errors import suggest


class CalibrationSettings(Settings):
    every_s: float | None = Field(default=None, ge=1, le=1e8)
    on_drift: bool = False
    correct: bool = False
    correct_limit_percent: float = Field(default=8.0, gt=0, le=10)
    settle_s: float = Field(default=16.0, ge=1, le=600)
    timeout_s: float = Field(default=180.0, ge=5, le=3600)
    min_interval_s: float = Field(default=3600.0, ge=0, le=1e8)
    max_per_day: int = Field(default=24, ge=0, le=1000)


@dataclass(frozen=True)
class GasLine:
    """The analyzers that one instrument switches between sample, zero and span gas."""

    instrument: str
    control: GasControl
    channels: tuple[Channel, ...]
    """Every gas channel that the gas reaches, checked or not."""
    spans: Mapping[str, tuple[Channel, ...]]
    """By span bottle, the channels that are checked with it."""

    @property
    def checked(self) -> tuple[Channel, ...]:
        return tuple(channel for channels in self.spans.values() for channel in channels)


def gas_line(
    name: str, drivers: Mapping[str, AnyDriver], channels: tuple[Channel, ...]
) -> GasLine | None:
    """None unless the config lets this instrument switch gas. Raises ValueError."""
    if not (control := drivers[name].gas_control()):
        return None
    gases = [channel for channel in channels if channel.is_gas]
    fed = _fed_by(name, control, drivers, gases)
    reached = tuple(channel for channel in gases if channel.instrument in fed)
    checked = [channel for channel in reached if channel.span_gas]
    if not checked:
        raise ValueError(
            "This switches gases, but no analyzer that it feeds has a span_gas to check against. "
            "Give each channel its bottle's value, like span_gas = 12."
        )
    for channel in checked:
        if (channel.span_gas or 0) <= (channel.zero_gas or 0):
            raise ValueError(f"The span_gas of {channel.label} is not above its zero_gas.")
    spans = {
        bottle: tuple(c for c in checked if bottle in ("", c.name, c.label, c.instrument))
        for bottle in control.span_bottles
    }
    for bottle in (bottle for bottle, own in spans.items() if not own):
        known = [*(c.name for c in checked), *(c.instrument for c in checked)]
        raise ValueError(
            f'The span valve "{bottle}" names no channel or analyzer with a span_gas. '
            + suggest(bottle, known)
        )
    for channel in checked:
        if sum(channel in own for own in spans.values()) != 1:
            raise ValueError(f"{channel.label} has a span_gas. Give it exactly one span valve.")
    return GasLine(name, control, reached, spans)


def _fed_by(
    name: str, control: GasControl, drivers: Mapping[str, AnyDriver], gases: list[Channel]
) -> set[str]:
    if not control.is_external:
        return {name}
    analyzers = {channel.instrument for channel in gases}
    for named in set(control.analyzers) - analyzers:
        raise ValueError(f'"{named}" is no gas analyzer. {suggest(named, analyzers)}')
    with_bottles = {channel.instrument for channel in gases if channel.span_gas}
    return set(control.analyzers) or {
        each for each in with_bottles if each == name or not drivers[each].gas_control()
    }


def why_not_possible(
    settings: CalibrationSettings, lines: Mapping[str, GasLine]
) -> tuple[str, str] | None:
    """The key that can have no effect, and what to do."""
    for key in ("every_s", "on_drift"):
        if getattr(settings, key) and not lines:
            return key, (
                "No instrument may be switched to zero and span gas. Set control = true on an AK "
                "bench, or valves on a Modbus relay."
            )
    for channel in (channel for line in lines.values() for channel in line.checked):
        if (
            least_s := channel.flush_s + max(channel.delay_s, 0) + settings.settle_s
        ) + 2 > settings.timeout_s:
            return "timeout_s", (
                f"{channel.label} takes {least_s:g} s to flush and settle, so no check could "
                "pass. Raise this."
            )
    return None
