"""The user's own limits. They judge every sample, so that no tick averages a peak away."""

import math
from collections.abc import Iterable, Iterator, Mapping

from exhaustd.model.alerts import Alert, cleared
from exhaustd.model.rig import Limit, Rig
from exhaustd.model.samples import Samples
from exhaustd.pipeline.monitors.monitor import Monitor
from exhaustd.pipeline.series import Count, Latch


class _Watch:
    def __init__(self, name: str, limit: Limit, rate_hz: float) -> None:
        self.name = f"limit:{name}"
        self.limit = limit
        self.latch = Latch()
        self._beyond = Count()
        self._samples_needed = max(1, math.ceil(limit.for_s * rate_hz - 1e-9))

    def watch(self, samples: Samples) -> Iterator[Alert]:
        """An unknown value fails every comparison, so it neither counts nor resets the count."""
        limit, values = self.limit, samples.columns[self.limit.field]
        beyond = (values > limit.above) | (values < limit.below)
        within = (values <= limit.above) & (values >= limit.below)
        sets = beyond & (self._beyond.update(beyond, within) >= self._samples_needed)
        margin = limit.hysteresis
        resets = (values <= limit.above - margin) & (values >= limit.below + margin)
        for index, active in self.latch.changes(sets, resets):
            t_s = float(samples.columns["t_s"][index])
            yield self._raised(t_s, float(values[index])) if active else cleared(self.name, t_s)

    def _raised(self, t_s: float, value: float) -> Alert:
        limit = self.limit
        side, level = ("above", limit.above) if value > limit.above else ("below", limit.below)
        unit = f" {limit.unit}".rstrip()
        lasted = f", and has been out of limits for {limit.for_s:g} s" if limit.for_s else ""
        message = f"{limit.field} is {value:.5g}{unit}, {side} {level:.5g}{unit}{lasted}."
        evidence = {"field": limit.field, "value": value, "unit": limit.unit, side: level}
        return Alert(self.name, True, t_s, message, evidence)


class Limits(Monitor):
    def __init__(self, rig: Rig) -> None:
        self._watches = [_Watch(name, limit, rig.rate_hz) for name, limit in rig.limits.items()]

    def watch_samples(self, samples: Samples) -> list[Alert]:
        return [alert for each in self._watches for alert in each.watch(samples)]

    def save(self) -> dict[str, str]:
        """Each alert that stands, with the limit that raised it."""
        return {each.name: repr(each.limit) for each in self._watches if each.latch.active}

    def restore(self, saved: Mapping[str, str]) -> Iterable[str]:
        for each in self._watches:
            each.latch.active = saved.get(each.name) == repr(each.limit)
        return self.save()
