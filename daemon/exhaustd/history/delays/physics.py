"""Which channel can be timed against which, and in what order."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from exhaustd.chemistry.numbers import Floats, floats, known, only
from exhaustd.history.delays.lags import (
    CannotTellError,
    Lag,
    Search,
    at_best_smoothing,
    lag_behind,
    lag_within,
)
from exhaustd.history.delays.traces import Trace, swings
from exhaustd.model.channel import Channel
from exhaustd.model.quantities import ENGINE_OUT, GASES

_LOAD = ("fuel_flow", "exhaust_flow", "air_flow", "power", "torque")
_MIXTURE = {"co2": 1, "o2": -1, "h2o": 1, "lambda_sensor": 1}
"""Whether each rises or falls with fuel over air. Lambda is turned over as it is read."""
_GAS_FLOWS = ("air_flow", "exhaust_flow")
_BREATHING = (*_GAS_FLOWS, "engine_speed")
TIMED = frozenset({*_LOAD, *_MIXTURE, *_BREATHING, *GASES, *ENGINE_OUT.values()})

_BLUR_PER_UPDATE = 0.6
_EVEN_KNOTS = (0.0, 0.15, 0.5, 0.85, 1.0)
# At lambda 1 the gas moves only between no fuel and idle, which is a few percent of full load.
_LOAD_KNOTS = (0.0, 0.03, 0.08, 0.2, 0.5, 1.0)
_LEAST_SHARE_OF_FLOW = 0.02
_MOST_UNCERTAINTY_S = 2.0


class _Trust(NamedTuple):
    slack: float
    """See `Search`."""
    bias_s: float
    """What the simulator shows that such a link can be off by while it fits well."""


# Atoms bind O2 to CO2, and CO2 to fuel over air. The rest only tends to follow the load, and a gas
# flow is a poor sign of load.
_BY_LAW, _BY_LOAD, _BY_GAS_FLOW = _Trust(0.1, 0.0), _Trust(0.3, 0.25), _Trust(0.5, 0.4)


@dataclass(frozen=True)
class Placing:
    """How much later a channel is than its `anchor`, beyond the delays already taken out."""

    lag_s: float
    uncertainty_s: float
    anchor: Channel
    evidence: str = ""
    fit: Lag | None = None

    def agrees_with(self, other: "Placing") -> bool:
        apart_s = abs(self.lag_s - other.lag_s)
        allowed_s = math.hypot(self.uncertainty_s, other.uncertainty_s)
        return self.anchor == other.anchor and apart_s <= allowed_s


@dataclass(frozen=True)
class _Link:
    evidence: str
    sources: Sequence[Channel]
    trust: _Trust
    estimate: Callable[[Search], Lag]


class Timing:
    """Places the flows against the fuel, the mixture against the flows, and the rest after."""

    def __init__(self, traces: Mapping[Channel, Trace]) -> None:
        self.placed: dict[Channel, Placing] = {}
        self.reasons = {c: "it is steady or absent" for c in traces if not swings(traces[c].values)}
        self._traces = {c: trace for c, trace in traces.items() if c not in self.reasons}
        self._load, self._mixture = self._first(_LOAD), self._first(list(_MIXTURE))
        if self._load:
            self.placed[self._load] = Placing(0.0, 0.0, self._load)
        for channel in sorted(self._traces, key=self._turn):
            if channel not in self.placed:
                self._place(channel)
            if channel == self._mixture and channel not in self.placed:
                self.placed[channel] = Placing(0.0, 0.0, channel)

    def _first(self, quantities: Sequence[str]) -> Channel | None:
        return next((c for q in quantities for c in self._traces if c.quantity == q), None)

    def _turn(self, channel: Channel) -> tuple[bool, bool]:
        """Air and speed first, then the mixture, since each rests on those before it."""
        return channel.quantity not in _BREATHING, channel != self._mixture

    def _place(self, channel: Channel) -> None:
        found, failures = [], []
        for link in self._links(channel):
            try:
                found.append(self._follow(channel, link))
            except CannotTellError as why:
                failures.append(f"against {link.evidence}, {why}")
        if found:
            # Links come in the order of their physics. A later one can sharpen the first, not
            # overrule it: a turbocharger's lag would pass for a delay of the air meter.
            agreeing = (placing for placing in found if placing.agrees_with(found[0]))
            self.placed[channel] = min(agreeing, key=lambda placing: placing.uncertainty_s)
        else:
            self.reasons[channel] = failures[0] if failures else "nothing else moves with it"

    def _follow(self, channel: Channel, link: _Link) -> Placing:
        traces = [self._traces[each] for each in (channel, *link.sources)]
        fit = at_best_smoothing(link.estimate, traces, link.trust.slack)
        # A flow that is out of line in a ratio carries its error into the lag.
        carried_s = (self.placed[c].uncertainty_s for c in link.sources[1:] if c in self.placed)
        own_s = math.hypot(fit.uncertainty_s, link.trust.bias_s, *carried_s)
        fit = replace(fit, uncertainty_s=own_s)
        source = self.placed[link.sources[0]]
        if fit.uncertainty_s > max(_MOST_UNCERTAINTY_S, *(trace.update_s for trace in traces)):
            raise CannotTellError(f"it is uncertain by {fit.uncertainty_s:.1f} s")
        uncertainty_s = math.hypot(fit.uncertainty_s, source.uncertainty_s)
        lag_s = source.lag_s + fit.lag_s
        return Placing(lag_s, uncertainty_s, source.anchor, link.evidence, fit)

    def _links(self, channel: Channel) -> Iterator[_Link]:
        load, mixture = self._load, self._mixture
        twin = next((c for c in self.placed if _measure_alike(c, channel)), None)
        if twin:
            yield self._curve(channel, twin, _BY_LAW, sign=1)
        elif mixture and channel != mixture and channel.quantity in _MIXTURE:
            sign = _MIXTURE[channel.quantity] * _MIXTURE[mixture.quantity]
            yield self._curve(channel, mixture, _BY_LAW, sign)
        else:
            if load and load.quantity == "fuel_flow":
                yield from self._fuel_over_air(channel, load)
            if load and channel.quantity != "engine_speed":
                yield self._by_load(channel, load)
            if mixture and channel != mixture and channel.is_gas:
                yield self._curve(channel, mixture, _BY_LOAD, sign=0)

    def _curve(self, channel: Channel, source: Channel, trust: _Trust, sign: int) -> _Link:
        ramps = _ramps(self._traces[source].values, _EVEN_KNOTS)
        estimate = partial(lag_behind, self._traces[channel], ramps, sign)
        return _Link(source.label, [source], trust, estimate)

    def _by_load(self, channel: Channel, load: Channel) -> _Link:
        ramps = _ramps(self._traces[load].values, _LOAD_KNOTS)
        if load.quantity != "torque" and (speed := self._first(["engine_speed"])):
            # Speed changes so slowly that its delay matters little here, found or not.
            lag_s = self.placed[speed].lag_s if speed in self.placed else 0.0
            ramps += _ramps(self._ratio(load, speed, lag_s), _LOAD_KNOTS)
        trust = _BY_GAS_FLOW if load.quantity in _GAS_FLOWS else _BY_LOAD
        return _Link(
            load.label, [load], trust, partial(lag_behind, self._traces[channel], ramps, 0)
        )

    def _fuel_over_air(self, channel: Channel, fuel: Channel) -> Iterator[_Link]:
        if not (mixture := self._mixture):
            return
        sign, gas = _MIXTURE[mixture.quantity], self._traces[mixture]

        def blurred_gas(breathing: Channel) -> Trace:
            """Like the ratio, or the flow's lag would be bent to make up the difference."""
            return replace(gas, values=gas.blurred(0.0, self._blur_s(fuel, breathing)))

        if channel.quantity in _BREATHING:
            trust = _BY_LAW if channel.quantity in _GAS_FLOWS else _BY_LOAD
            ratio = partial(self._ratio, fuel, channel)
            estimate = partial(lag_within, ratio, blurred_gas(channel), sign)
            yield _Link(f"{fuel.label} over {mixture.label}", [fuel, mixture], trust, estimate)
        elif channel == mixture and (air := self._first(_GAS_FLOWS)) and air in self.placed:
            ramps = _ramps(self._ratio(fuel, air, self.placed[air].lag_s), _EVEN_KNOTS)
            estimate = partial(lag_behind, blurred_gas(air), ramps, sign)
            yield _Link(f"{fuel.label} over {air.label}", [fuel, air], _BY_LAW, estimate)

    def _blur_s(self, *channels: Channel) -> float:
        return _BLUR_PER_UPDATE * max(self._traces[channel].update_s for channel in channels)

    def _ratio(self, load: Channel, breathing: Channel, lag_s: float) -> Floats:
        """Unknown while the engine stands, where it would be noise over noise."""
        blur_s = self._blur_s(load, breathing)
        flow = self._traces[breathing].blurred(lag_s, blur_s)
        least = _LEAST_SHARE_OF_FLOW * np.abs(flow[known(flow)]).max(initial=0.0)
        return floats(self._traces[load].blurred(0.0, blur_s) / only(flow > least, flow))


def _measure_alike(first: Channel, second: Channel) -> bool:
    return (first.quantity, first.fuel) == (second.quantity, second.fuel)


def _ramps(values: Floats, knots: Sequence[float]) -> list[Floats]:
    """Pieces that add up to the values, and from which any bent line through them can be mixed."""
    if not known(values).any():
        return [values]
    low, high = np.nanpercentile(values, [0.2, 99.8])
    edges = [-np.inf, *(low + (high - low) * np.array(knots[1:-1])), np.inf]
    return [values.clip(start, end) / ((high - low) or 1.0) for start, end in pairwise(edges)]
