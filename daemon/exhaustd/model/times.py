"""Moments as users type them."""

import re
import time
from datetime import UTC, datetime

from exhaustd.model.units import Dimension, parse_value


def parse_time(text: str) -> float:
    """Seconds since 1970 of "2026-03-01T08:30Z", or of a time ago such as "2h ago".

    A time with no offset is UTC, like every time that exhaustd prints. Raises ValueError.
    """
    try:
        if ago := re.fullmatch(r"(.+?)\s*ago", text.strip()):
            return time.time() - parse_value(ago[1], Dimension.TIME)
        moment = datetime.fromisoformat(text.strip())
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(
            f'"{text}" is not a time. Write it like "2026-03-01T08:30Z" or "2h ago".'
        ) from None
