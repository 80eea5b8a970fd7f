"""Numbers that an instrument or a logger sends where it has no value."""

from collections.abc import Iterator, Sequence

import numpy as np

from exhaustd.chemistry.numbers import Bools, Floats, known, only, otherwise, some
from exhaustd.model.channel import Channel
from exhaustd.model.quantities import AUX
from exhaustd.model.units import convert
from exhaustd.pipeline.series import Previous

_ENDS_OF_16_BITS = (-32768, -32767, 32767, 32768, 65534, 65535)
_USUAL = (
    *(code / scale for code in _ENDS_OF_16_BITS for scale in (1, 10, 100)),
    *(-(2**31), 2**31 - 1, 2**31, 2**32 - 1),
    *(6999, -6999, 7999, -7999),  # Campbell loggers
    *(9999, 99999, 999999, -999, -9999, -99999, -999999),
)
_SAME = 2e-7  # as near as float32 can tell

# A J1939 decoder that knows no better scales "error" and "not available" like any other number.
_J1939_CODES = (0xFE00, 0xFEFF, 0xFFFF)
_J1939_SCALES = {
    "vehicle_speed": ("km/h", 1 / 256, 0),
    "engine_speed": ("rpm", 0.125, 0),
    "fuel_flow": ("L/h", 0.05, 0),
    "air_flow": ("kg/h", 0.05, 0),
    "exhaust_flow": ("kg/h", 0.2, 0),
    "def_flow": ("g/h", 0.3, 0),
    "nox": ("ppm", 0.05, -200),
    "o2": ("%", 0.000514, -12),
    "exhaust_temperature": ("degC", 0.03125, -273),
}
_ROUNDED = 2.5e-4  # as a table may print it
_NEAR = 0.1


def _usual(channel: Channel) -> Iterator[tuple[float, float]]:
    """Each code, and the share of it by which a reading may differ."""
    if channel.quantity == AUX:
        return
    yield from ((code, _SAME) for code in _USUAL)
    if j1939 := _J1939_SCALES.get(channel.quantity.removesuffix("_engine_out")):
        unit, scale, offset = j1939
        for code in _J1939_CODES:
            try:
                yield convert(code * scale + offset, unit, channel.unit), _ROUNDED
            except ValueError:  # a mass, where J1939 has a volume
                return


class _Codes:
    def __init__(self, codes: Sequence[tuple[float, float]]) -> None:
        code, share = np.array(codes).reshape(-1, 2).T
        self._lows, self._highs = (np.sort(code + sign * share * abs(code)) for sign in (-1, 1))

    def any_between(self, lowest: Floats, highest: Floats) -> Bools:
        return self._lows.searchsorted(highest, "right") > self._highs.searchsorted(lowest)

    def among(self, extremes: Floats) -> Bools:
        """Few codes lie within a channel's range, and searching for each sample costs more."""
        first = self._highs.searchsorted(np.fmin.reduce(extremes[0]))
        end = self._lows.searchsorted(np.fmax.reduce(extremes[1]), "right")
        found = np.zeros(extremes.shape, dtype=bool)
        for low, high in zip(self._lows[first:end], self._highs[first:end], strict=True):
            found |= (extremes >= low) & (extremes <= high)
        either: Bools = found[0] | found[1]
        return either


class NoValueCodes:
    """A code that the config lists is always one. A usual code is a value if reached by degrees."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        usual = [[*_usual(channel)] if channel.hold_out else [] for channel in channels]
        listed = [[(code, _SAME) for code in channel.no_value] for channel in channels]
        self._usual, self._listed = [*map(_Codes, usual)], [*map(_Codes, listed)]
        self._rows = np.flatnonzero([bool(a or b) for a, b in zip(usual, listed, strict=True)])
        self._any = _Codes([*{code for codes in (*usual, *listed) for code in codes}])
        self._last = np.full(len(self._rows), np.nan)

    def find(self, extremes: Floats, usable: Bools) -> Iterator[tuple[int, Bools]]:
        """The rows of the frames that may hold a code, each with the samples that do."""
        low, high = only(usable[self._rows], extremes[:, self._rows])
        before = self._last
        suspects = self._any.any_between(np.fmin.reduce(low, 1), np.fmax.reduce(high, 1))
        for index in np.flatnonzero(suspects).tolist():
            row, ends = self._rows[index], np.array([low[index], high[index]])
            is_usual, is_listed = self._usual[row].among(ends), self._listed[row].among(ends)
            if not some(is_usual | is_listed):
                continue
            high[index, is_usual | is_listed] = np.nan
            earlier = Previous(before[index]).update(high[index])
            is_near = (abs(ends - earlier) <= _NEAR * abs(ends)).all(axis=0)
            yield row, is_listed | (is_usual & ~is_near)
        newest = -1 - known(high[:, ::-1]).argmax(axis=1)
        self._last = otherwise(high[np.arange(len(high)), newest], before)
