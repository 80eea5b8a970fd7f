"""Where the vehicle is. It is a person's whereabouts too, so it is published only on request."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from exhaustd.model.samples import Samples

T = TypeVar("T")

POSITION = ("latitude", "longitude")
"""The quantities."""

# By name, since stored samples may be from a config that has since changed.
is_position = re.compile(rf"({'|'.join(POSITION)})(_\d+)?_deg").fullmatch


def less_position(by_field: Mapping[str, T]) -> dict[str, T]:
    return {name: each for name, each in by_field.items() if not is_position(name)}


def without_position(samples: Samples) -> Samples:
    """Its `rows` then hold none."""
    if not any(f"{quantity}_deg" in samples.fields for quantity in POSITION):
        return samples
    return replace(samples, fields=less_position(samples.fields))
