"""An interval corrected for analyzer drift by 1065.672, and judged by 1065.550."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from exhaustd.chemistry.drift import DRIFT_LIMIT
from exhaustd.chemistry.numbers import Floats, known
from exhaustd.history.brackets import Bracket, Brackets
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.recompute import adjusted
from exhaustd.history.summary import Summary
from exhaustd.model.channel import Channel
from exhaustd.model.fields import TOTALS
from exhaustd.model.quantities import ENGINE_OUT, GASES
from exhaustd.model.samples import Samples


@dataclass(frozen=True)
class Comparison:
    name: str
    unit: str
    uncorrected: float
    corrected: float
    change_percent: float | None
    verdict: Literal["pass", "fail", "not_checked"] | None = None
    """None for a figure that 1065.550 does not judge."""
    provisional: bool = False

    @property
    def change_text(self) -> str:
        return "" if self.change_percent is None else f"{self.change_percent:+z.2f} %"

    @property
    def verdict_text(self) -> str:
        words = (self.verdict or "").replace("_", " ")
        return f"{words}, provisional" if self.provisional else words


@dataclass(frozen=True)
class Applied:
    """A stretch of one channel between two checks."""

    channel: str
    start: str
    end: str
    readings_s: float
    terms: Bracket | None
    """None where no zero and span came after, so that it stands as it was read."""

    HEADER: ClassVar = (
        "Channel",
        "From",
        "To",
        "Zero before, after",
        "Span before, after",
        "Bottle",
    )

    def cells(self) -> tuple[str, ...]:
        if not (terms := self.terms):
            return (self.channel, self.start, self.end, "no check after", "", "")
        scale, unit = (100, "%") if terms.ref_span >= 0.01 else (1e6, "ppm")
        decimals = 4 - math.floor(math.log10(terms.ref_span * scale))

        def shown(*values: float) -> str:
            return f"{', '.join(f'{value * scale:z.{decimals}f}' for value in values)} {unit}"

        zeros, spans = (terms.pre_zero, terms.post_zero), (terms.pre_span, terms.post_span)
        return (
            self.channel,
            self.start,
            self.end,
            shown(*zeros),
            shown(*spans),
            shown(terms.ref_span),
        )


@dataclass(frozen=True)
class DriftCorrection:
    results: list[Comparison]
    stretches: list[Applied]
    provisional: bool
    notes: list[str]


def correct_drift(interval: Interval, uncorrected: Summary) -> DriftCorrection | None:
    """None if there is no check. `uncorrected` is the summary of the interval as it stands."""
    if not interval.checks:
        return None
    keys = dict.fromkeys(check.channel for check in interval.checks)
    brackets = {key: Brackets([c for c in interval.checks if c.channel == key]) for key in keys}

    def adjust(channel: Channel, seq: Floats, values: Floats) -> Floats:
        return brackets[channel.key].correct(seq, values) if channel.key in brackets else values

    corrected, used = Summary(), _Used(interval, brackets)
    for stretch, samples in adjusted(interval, adjust).blocks():
        corrected.add(stretch.rig, samples)
        used.add(stretch, samples)
    results = [
        *(each for gas in GASES for each in _gas(gas, uncorrected, corrected, used)),
        *_others(uncorrected, corrected),
    ]
    stretches = used.stretches()
    provisional = any(each.terms is None for each in stretches)
    return DriftCorrection(results, stretches, provisional, list(_notes(interval, stretches)))


class _Used:
    """Which bracket each checked channel's readings fell in."""

    def __init__(self, interval: Interval, brackets: dict[str, Brackets]) -> None:
        self._interval, self._brackets = interval, brackets
        self._found: dict[tuple[str, Bracket | None], tuple[float, float, float]] = {}
        """By channel and bracket: the first and last reading's time, and the seconds of them."""
        self.corrected: set[str] = set()
        """The gases with a reading that was corrected."""
        self.waiting: set[str] = set()
        """Those with a reading that no check has followed."""

    def add(self, stretch: Stretch, samples: Samples) -> None:
        times_s = samples.columns["time" if self._interval.dated else "t_s"]
        for channel in stretch.rig.channels:
            if channel.key not in self._brackets:
                continue
            read = known(samples.get(channel.field))
            for rows, bracket in self._brackets[channel.key].over(samples.columns["seq"][read]):
                first_s, last_s = times_s[read][rows][[0, -1]].tolist()
                first_s, _, for_s = self._found.get((channel.key, bracket), (first_s, 0.0, 0.0))
                for_s += int(rows.sum()) / stretch.provenance.rate_hz
                self._found[channel.key, bracket] = (first_s, last_s, for_s)
                (self.corrected if bracket else self.waiting).add(channel.quantity)

    def stretches(self) -> list[Applied]:
        moment = self._interval.moment
        in_order = sorted(self._found.items(), key=lambda item: (item[0][0], item[1]))
        return [
            Applied(key, moment(first_s), moment(last_s), round(for_s, 3), bracket)
            for (key, bracket), (first_s, last_s, for_s) in in_order
        ]


def _gas(gas: str, before: Summary, after: Summary, used: _Used) -> list[Comparison]:
    """Its figures, of which the last is judged."""
    figures = list(_figures(gas, before, after))
    return [*figures[:-1], _judged(figures[-1], gas, used)] if figures else []


def _figures(gas: str, before: Summary, after: Summary) -> Iterator[Comparison]:
    """Its mass and its mass per work, or else its mean concentration."""
    name, total = GASES[gas].label, "co2_tailpipe_g" if gas == "co2" else f"{gas}_g"
    if total in before.totals.sums and total in after.totals.sums:
        yield _compare(name, "g", before.totals.sums[total], after.totals.sums[total])
        before_g_kwh, after_g_kwh = (
            before.totals.per(total, "work_kwh"),
            after.totals.per(total, "work_kwh"),
        )
        if before_g_kwh is not None and after_g_kwh is not None:
            yield _compare(name, "g/kWh", before_g_kwh, after_g_kwh)
    elif gas != "o2":
        field = f"{gas}_measured_mol_mol"
        before_mol_mol, after_mol_mol = before.mean(field), after.mean(field)
        if before_mol_mol is not None and after_mol_mol is not None:
            yield _compare(name, "ppm, mean", 1e6 * before_mol_mol, 1e6 * after_mol_mol)


def _judged(figure: Comparison, gas: str, used: _Used) -> Comparison:
    sources = {"nox", "no", "no2"} if gas == "nox" else {gas}
    if not sources & used.corrected:
        return replace(figure, verdict="not_checked", provisional=bool(sources & used.waiting))
    within = abs(figure.corrected - figure.uncorrected) <= DRIFT_LIMIT * abs(figure.uncorrected)
    # CO2 sets the water and the exhaust flow, so every gas waits for its checks too.
    waiting = bool({*sources, "co2"} & used.waiting)
    return replace(figure, verdict="pass" if within else "fail", provisional=waiting)


def _others(before: Summary, after: Summary) -> Iterator[Comparison]:
    for name in (
        "co2_g",
        "fuel_g",
        "exhaust_mol",
        "co2e_g",
        *(f"{g}_g" for g in ENGINE_OUT.values()),
    ):
        if name in before.totals.sums and name in after.totals.sums:
            field = TOTALS[name]
            yield _compare(
                field.meaning, field.unit, before.totals.sums[name], after.totals.sums[name]
            )
    rq_before, rq_after = before.median("rq"), after.median("rq")
    if rq_before and rq_after:
        yield _compare("Median RQ", "", rq_before, rq_after)


def _compare(name: str, unit: str, uncorrected: float, corrected: float) -> Comparison:
    change = 100 * (corrected - uncorrected) / abs(uncorrected) if uncorrected else None
    return Comparison(name, unit, uncorrected, corrected, change)


def _notes(interval: Interval, stretches: list[Applied]) -> Iterator[str]:
    no_bottle = {c.channel for c in interval.checks if c.gas == "span" and c.bottle is None}
    if no_bottle:
        yield (
            f"No span_gas is known for {', '.join(sorted(no_bottle))}, so those span checks "
            "cannot be used. Add it to the config, and for stored history use --recompute."
        )
    unsettled = sum(check.as_found is None for check in interval.checks)
    if unsettled:
        yield f"{unsettled} of the checks never settled on a reading, and were left out."
    waiting_since: dict[str, list[str]] = {}
    for each in stretches:
        if each.terms is None:
            waiting_since.setdefault(each.start, []).append(each.channel)
    if waiting_since:
        readings = " and ".join(
            f"of {', '.join(channels)} from {start} on" for start, channels in waiting_since.items()
        )
        yield (
            f"Provisional: no usable zero and span follows the readings {readings}, so they stand "
            "uncorrected. Run a zero and span, or end the interval earlier with --to."
        )
