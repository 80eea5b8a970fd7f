"""Why a channel's values make no sense: a byte order, or ppm and % taken for each other."""

import math
from collections.abc import Iterable, Iterator, Sequence

from exhaustd.commissioning.listening import Look
from exhaustd.instruments.captures.events import Event, Kind
from exhaustd.instruments.captures.replaying import play
from exhaustd.instruments.readings import Reading, Status
from exhaustd.model.channel import Channel
from exhaustd.model.units import Dimension

_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
_SMALLEST = 1e-9
"""No instrument resolves less. A float whose bytes are out of order is often far smaller."""
_PPM_PER_PERCENT = 1e4
_IN_PERCENT_USUALLY = ("co2", "o2", "h2o")


def makes_sense(channel: Channel, value: float) -> bool:
    lowest, highest = channel.about.possible
    is_possible = lowest <= float(channel.conversion.apply(value)) <= highest
    return is_possible and not 0 < abs(value) < _SMALLEST


def _values(readings: Iterable[Reading]) -> list[float]:
    """A driver may disown nonsense as INVALID, so those count too."""
    sampled = (r.value for r in readings if r.status in (Status.OK, Status.INVALID))
    return [value for value in sampled if math.isfinite(value)]


def _mostly_sense(channel: Channel, values: Sequence[float]) -> bool:
    return sum(makes_sense(channel, value) for value in values) >= 0.9 * len(values)


def is_usable(channel: Channel, readings: Sequence[Reading]) -> bool:
    good = [reading.value for reading in readings if reading.status == Status.OK]
    return bool(good) and _mostly_sense(channel, good)


def explain_values(look: Look, channel: Channel) -> str | None:
    readings = look.readings[channel.name]
    values = _values(r for r in readings if r.status == Status.OK or _has_order(look, channel))
    if not values or _mostly_sense(channel, values):
        if is_usable(channel, readings):
            return _percent_taken_for_ppm(channel, max(values, default=0.0))
        if readings[-1].status == Status.INVALID:
            return (
                f'{channel.name} is "invalid": the instrument refuses it, or marks it as missing, '
                "faulty or out of range. Check its source and the instrument's display."
            )
        state = Status(readings[-1].status).name.lower().replace("_", " ")
        return f'{channel.name} is "{state}". It is used once the instrument is measuring.'
    absurd = next(value for value in reversed(values) if not makes_sense(channel, value))
    problem = f"{channel.name} reads {absurd:.6g} {channel.unit}, which makes no sense."
    fixes = [*_ppm_taken_for_percent(channel, values), *_other_orders(look, channel)]
    return " ".join([problem, *(fixes or ["Check its source and its unit."])])


def _is_in(channel: Channel, fraction: float) -> bool:
    conversion = channel.conversion
    return conversion.dimension is Dimension.FRACTION and math.isclose(conversion.factor, fraction)


def _ppm_taken_for_percent(channel: Channel, values: Sequence[float]) -> Iterator[str]:
    as_percent = [value / _PPM_PER_PERCENT for value in values]
    is_large = max(values) > 1 and channel.quantity != "humidity"
    if _is_in(channel, 1e-2) and is_large and _mostly_sense(channel, as_percent):
        yield f'If the instrument sends ppm, that is {as_percent[-1]:.4g} %: set unit = "ppm".'


def _percent_taken_for_ppm(channel: Channel, highest: float) -> str | None:
    fits = highest > 0 and makes_sense(channel, highest * _PPM_PER_PERCENT)
    if channel.quantity in _IN_PERCENT_USUALLY and _is_in(channel, 1e-6) and fits:
        return (
            f"{channel.name} reads at most {highest:.4g} ppm, far less than air holds. If the "
            f'instrument shows {highest:.4g} %, set unit = "%".'
        )
    return None


def _has_order(look: Look, channel: Channel) -> bool:
    return hasattr(look.instrument.driver.settings.channels[channel.name], "order")


def _other_orders(look: Look, channel: Channel) -> Iterator[str]:
    if not (look.traffic and _has_order(look, channel)):
        return
    sensible = {
        order: values[-1]
        for order in _ORDERS
        if (values := _values_with(look, channel.name, order)) and _mostly_sense(channel, values)
    }
    for order, value in sensible.items():
        yield f'With order = "{order}" it reads {value:.6g} {channel.unit}.'
    if sensible:
        yield "Compare with the instrument's display."
    else:
        yield "No byte order gives sense. Check the unit and the type. The address may be 1 off."


def _values_with(look: Look, name: str, order: str) -> list[float]:
    """What the driver makes of the same traffic with another order. Nothing is sent."""
    driver = look.instrument.driver
    channels = dict(driver.settings.channels)
    channels[name] = channels[name].model_copy(update={"order": order})
    other = type(driver)(driver.settings.model_copy(update={"channels": channels}))
    stretches = play(other, [*look.traffic, Event(look.until_s, Kind.END)], look.instrument.name)
    outcomes = (outcome for stretch in stretches for outcome in stretch.outcomes)
    return _values(r for r in outcomes if isinstance(r, Reading) and r.channel == name)
