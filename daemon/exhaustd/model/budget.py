"""What each systematic error does to each total, and the uncertainty that follows.

An error has the same sign in every sample, so its effects add up over time as the total does, and
a trip's are the difference of the odometer's. Different errors add as the root sum of squares.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from exhaustd.model.accuracy import error_sources
from exhaustd.model.fields import CO2_ORIGINS, COUNTER_CO2, INTEGRALS, INTENSITIES
from exhaustd.model.rig import Rig

Effects = Mapping[str, float]
"""By the name of an error: how far its bound would move a figure, with the sign."""

ASSESSED = (*(total.field.name for total in INTEGRALS), COUNTER_CO2.name)
_RATIOS = {each.field.name: each for each in INTENSITIES}
_ORIGINS = {each.name for each in CO2_ORIGINS}
_MOST_EXTENDED = 0.25
_LEAST_LISTED = 0.02  # of the uncertainty; less adds under 0.02 % to it


def bound(effects: Effects) -> float:
    return math.hypot(*effects.values())


def combined(terms: Iterable[tuple[float, Effects]]) -> dict[str, float]:
    """Of a sum of figures, each times a factor."""
    found: dict[str, float] = {}
    for factor, effects in terms:
        for name, effect in effects.items():
            found[name] = found.get(name, 0.0) + factor * effect
    return {name: effect for name, effect in found.items() if effect}


def of_ratio(above: float, of_above: Effects, below: float, of_below: Effects) -> Effects:
    """An error that both share cancels."""
    return combined([(1 / below, of_above), (-above / below**2, of_below)])


def listed(effects: Effects, rigs: Iterable[Rig]) -> list[dict[str, Any]]:
    """The errors that matter, the largest first. One that no rig has any more has no `bound`."""
    sources = {source.name: source for rig in rigs for source in error_sources(rig)}
    whole, rows = bound(effects), []
    for name, effect in sorted(effects.items(), key=lambda item: -abs(item[1])):
        if abs(effect) > _LEAST_LISTED * whole:
            source = sources.get(name)
            rows.append(
                {
                    "source": name,
                    "bound": source and source.bound,
                    "default": source and source.is_default,
                    "effect": abs(effect),
                    "uncertainty_without": math.sqrt(max(whole**2 - effect**2, 0.0)),
                    "remedy": source and source.remedy,
                }
            )
    return rows


@dataclass(frozen=True)
class Budget:
    """Each is by a total's name."""

    effects: Mapping[str, Effects] = field(default_factory=dict)
    sums: Mapping[str, float] = field(default_factory=dict)
    """The totals that it speaks of."""
    unassessed: Mapping[str, float] = field(default_factory=dict)
    """The part of each that is in no effect, since it was counted before effects were kept."""

    def growth(self, sums: Mapping[str, float], name: str) -> float:
        """What a total has gained since, as a share of what has been assessed of it."""
        gain = abs(sums.get(name, 0.0) - self.sums.get(name, 0.0))
        assessed = abs(self.sums.get(name, 0.0) - self.unassessed.get(name, 0.0))
        size = max(assessed, bound(self.effects.get(name, {})))
        return gain and (gain / size if size else math.inf)

    def extended(self, sums: Mapping[str, float]) -> "Budget":
        """For later totals. A little more is taken to be like the rest; much more is unassessed."""
        effects, unassessed = dict(self.effects), dict(self.unassessed)
        for name in filter(sums.__contains__, ASSESSED):
            if (growth := self.growth(sums, name)) > _MOST_EXTENDED:
                gain = sums[name] - self.sums.get(name, 0.0)
                unassessed[name] = unassessed.get(name, 0.0) + gain
            elif growth:
                effects[name] = combined([(1 + growth, effects.get(name, {}))])
        return Budget(effects, {n: sums[n] for n in ASSESSED if n in sums}, unassessed)

    def plus(self, other: "Budget", factor: float = 1.0) -> "Budget":
        """With a factor of -1 and an earlier budget, that of the samples between the two."""
        effects = {
            name: combined([(1, self.effects.get(name, {})), (factor, other.effects.get(name, {}))])
            for name in {**self.effects, **other.effects}
        }
        return Budget(
            effects,
            combined([(1, self.sums), (factor, other.sums)]),
            combined([(1, self.unassessed), (factor, other.unassessed)]),
        )

    def amended(self, sums: Mapping[str, float], stated: Mapping[str, float]) -> "Budget":
        """What was recomputed is as uncertain as the rest. What was stated is not assessed."""
        effects, unassessed = {}, combined([(1, self.unassessed), (1, stated)])
        for name in filter(sums.__contains__, ASSESSED):
            counted = sums[name] - stated.get(name, 0.0)
            if recorded := self.sums.get(name):
                effects[name] = combined([(counted / recorded, self.effects.get(name, {}))])
            share = self.unassessed.get(name, 0.0) / recorded if recorded else 1.0
            unassessed[name] = share * counted + stated.get(name, 0.0)
        unassessed = {name: part for name, part in unassessed.items() if part and name in ASSESSED}
        return Budget(effects, {n: sums[n] for n in ASSESSED if n in sums}, unassessed)

    def of(self, name: str, value: float | None) -> Effects | None:
        """The effects on a total, a part of the odometer or a ratio, whose value is given."""
        if value is None:
            return None
        if name in _ORIGINS:
            whole_g, effects = self._assessed("co2_g"), self.of("co2_g", value)
            share = value / self.sums["co2_g"] if whole_g and self.sums.get("co2_g") else 0.0
            return effects and combined([(share, effects)])
        if ratio := _RATIOS.get(name):
            size = 1 - value if ratio.is_conversion else value
            return self.of_specific(size, ratio.above.field.name, ratio.below.field.name)
        is_all_unassessed = self.unassessed.get(name) and not self.effects.get(name)
        return None if name not in ASSESSED or is_all_unassessed else self.effects.get(name, {})

    def of_specific(self, value: float, above: str, below: str) -> Effects | None:
        """Of one total over another. `value` may have left out the gaps of either."""
        top, bottom = self._assessed(above), self._assessed(below)
        if not bottom or (not top and self.unassessed.get(above)):
            return None
        effects = of_ratio(top, self.effects.get(above, {}), bottom, self.effects.get(below, {}))
        return combined([(value * bottom / top if top else 1.0, effects)])

    def of_rates(self, covered_s: Mapping[str, float]) -> dict[str, Effects]:
        """The effects on the mean of each total's rate, over the time that it was known."""
        return {
            total.rate: combined([(1 / (total.per_s * for_s), self.effects.get(name, {}))])
            for total in INTEGRALS
            if (for_s := covered_s.get(name := total.field.name))
        }

    def _assessed(self, name: str) -> float:
        return self.sums.get(name, 0.0) - self.unassessed.get(name, 0.0)

    def plain(self, totals: Mapping[str, float | None]) -> dict[str, Any]:
        """What JSON has beside these totals."""
        names = (n for n in totals if n in ASSESSED or n in _RATIOS or n in _ORIGINS)
        effects = {name: self.of(name, totals[name]) for name in names}
        return {
            "uncertainty": {
                n: None if each is None else bound(each) for n, each in effects.items()
            },
            "unassessed": {name: part for name, part in self.unassessed.items() if name in totals},
        }

    def explained(self, totals: Mapping[str, float | None], *rigs: Rig) -> dict[str, Any]:
        """The same with `budget`: the errors behind each mass, the work and the distance."""
        main = (n for n in ASSESSED if n.endswith("_g") or n in ("work_kwh", "distance_km"))
        budget = {n: listed(self.effects.get(n, {}), rigs) for n in main if totals.get(n)}
        return self.plain(totals) | {"budget": budget}
