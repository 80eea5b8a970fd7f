"""95 % bounds as a config states them."""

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
