"""How one rig differs from another, in a config's own words."""

from collections.abc import Iterator, Sequence

from exhaustd.model.channel import Channel, match_channels
from exhaustd.model.rig import Rig

_MOST_LISTED = 8
_PARTS = {
    "rate_hz": "another rate_hz",
    "sampling": "another sampling",
    "fuels": "another fuel",
    "exhaust_methods": "other exhaust_methods",
    "no2_share": "another share of NO2",
    "specific_consumption_g_kwh": "another specific_consumption",
    "corrections": "other [corrections]",
    "corrects_drift": "another correct under [calibration]",
    "default_accuracies": "other default accuracies",
    "stated_bounds": "another [uncertainty]",
}
_NAMED = ("quantity", "source", "unit", "basis", "delay_s", "fuel")
_UNNAMED = (
    "cutoff",
    "full_scale",
    "max_age_s",
    "zero_gas",
    "span_gas",
    "flush_s",
    "accuracy",
    "zero_accuracy",
    "rank",
    "decoding",
    "no_value",
    "hold_out",
)
_WORDS = {"rank": "priority", "decoding": "key of its driver"}


def differences(old: Rig, new: Rig) -> Iterator[str]:
    """Those that can change a result. Limits only raise alerts."""
    yield from (words for part, words in _PARTS.items() if getattr(old, part) != getattr(new, part))
    for name in dict.fromkeys([*old.assumptions, *new.assumptions]):
        then, now = (
            rig.assumptions[name].value if name in rig.assumptions else None for rig in (old, new)
        )
        if then != now:
            yield f"another assumed {name}"
    matched = match_channels(old.channels, new.channels)
    yield from (
        f"no {c.label}"
        for c in sorted({*old.channels} - {*matched.values()}, key=lambda c: c.label)
    )
    for channel in new.channels:
        if channel not in matched:
            yield f"a new {channel.label}"
        elif changes := _changes(matched[channel], channel):
            yield f"{channel.label} with {' and '.join(changes)}"


def _changes(old: Channel, new: Channel) -> list[str]:
    keys = [key for key in (*_NAMED, *_UNNAMED) if getattr(old, key) != getattr(new, key)]
    named = [f"{key} {getattr(new, key)} for {getattr(old, key)}" for key in keys if key in _NAMED]
    if old.conversion != new.conversion and old.unit == new.unit:
        named.append("another scale, offset, density or reference")
    return named or [f"another {_WORDS.get(key, key)}" for key in keys]


def listed(changes: Sequence[str]) -> str:
    more = len(changes) - _MOST_LISTED
    return "; ".join(changes[:_MOST_LISTED]) + (f"; and {more} more" if more > 0 else "")
