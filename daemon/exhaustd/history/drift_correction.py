"""An interval corrected for analyzer drift by 1065.672, and judged by 1065.550."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Literal

from exhaustd.chemistry.drift import DRIFT_LIMIT
from exhaustd.chemistry.numbers import Bools, Floats, known
from exhaustd.history.averages import Averages
from exhaustd.history.brackets import Bracket, Brackets
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.summary import Summary
from exhaustd.model.channel import Channel
from exhaustd.model.composite import (
    COMBINED,
    MASS_RATES,
    composite,
    fields_of,
    label_of,
    reported_rate,
    weighted_mean,
)
from exhaustd.model.fields import TOTALS
from exhaustd.model.point import Point
from exhaustd.model.quantities import ENGINE_OUT, GASES
from exhaustd.model.samples import Samples

_OF_A_CARBON_FREE_BALANCE = ("o2", "h2o")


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
    standard: float | None = None

    @property
    def stands(self) -> bool:
        """1065.550(b)(4): whether it is below its standard by twice the correction."""
        margin = 2 * abs(self.corrected - self.uncorrected)
        return self.standard is not None and self.corrected + margin <= self.standard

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
    judged: dict[str, Comparison]
    """By gas, also where 1065.550 asks for no verdict."""
    required: set[str]
    uncorrected_share: dict[str, float]
    """By gas, of its readings: those that no check has followed."""

    def plain(self) -> dict[str, Any]:
        every = asdict(self)
        return {key: every[key] for key in ("results", "stretches", "provisional", "notes")}


class Corrector:
    """Corrects an interval's readings, and notes which checks served those that count."""

    def __init__(self, interval: Interval) -> None:
        self._interval = interval
        self._brackets = {
            key: Brackets([check for check in interval.checks if check.channel == key])
            for key in dict.fromkeys(check.channel for check in interval.checks)
        }
        self._found: dict[tuple[str, Bracket | None], tuple[float, float, float]] = {}
        """By channel and bracket: the first and last reading's time, and the seconds of them."""
        self._read_s: dict[str, list[float]] = {}
        """By quantity: the seconds of its readings that stand as read, and that were corrected."""

    def adjust(self, channel: Channel, seq: Floats, values: Floats) -> Floats:
        brackets = self._brackets.get(channel.key)
        return brackets.correct(seq, values) if brackets else values

    def note(self, stretch: Stretch, samples: Samples, counts: Bools) -> None:
        times_s = samples.columns["time" if self._interval.dated else "t_s"]
        for channel in (channel for channel in stretch.rig.channels if channel.is_gas):
            read, key = known(samples.get(channel.field)) & counts, channel.key
            if key not in self._brackets:
                if channel.rank == 1 and read.any():
                    self._read_s.setdefault(channel.quantity, [0.0, 0.0])
                continue
            for rows, bracket in self._brackets[key].over(samples.columns["seq"][read]):
                first_s, last_s = times_s[read][rows][[0, -1]].tolist()
                first_s, _, for_s = self._found.get((key, bracket), (first_s, 0.0, 0.0))
                read_s = int(rows.sum()) / stretch.provenance.rate_hz
                self._found[key, bracket] = (first_s, last_s, for_s + read_s)
                self._read_s.setdefault(channel.quantity, [0.0, 0.0])[bool(bracket)] += read_s

    def compare(
        self, before: Averages, after: Averages, standards_g_kwh: Mapping[str, float]
    ) -> DriftCorrection:
        modes = before.modes(), after.modes()
        is_whole = not modes[0][0].number
        summaries = (before.whole, after.whole) if is_whole else None
        gases = [*GASES, "nmhc", *COMBINED]
        is_carbon_free = any(stretch.rig.low_carbon for stretch in self._interval.stretches)
        figures = {
            gas: found
            for gas in gases
            if gas not in _OF_A_CARBON_FREE_BALANCE or is_carbon_free
            if (found := list(_figures(gas, *modes, summaries)))
        }
        judged = {
            gas: self._judged(own[-1], gas, standards_g_kwh.get(gas))
            for gas, own in figures.items()
        }
        required = {gas for gas in judged if _is_required(gas, judged, standards_g_kwh)}
        if all(stretch.rig.carbon_free for stretch in self._interval.stretches):
            required -= {"co2"} - standards_g_kwh.keys()
        results = [
            each
            for gas, own in figures.items()
            if gas in required or gas not in COMBINED
            for each in (*own[:-1], judged[gas] if gas in required else own[-1])
        ]
        results += _others(*summaries) if summaries else ()
        stretches = self._stretches()
        return DriftCorrection(
            results,
            stretches,
            any(each.terms is None for each in stretches),
            list(_notes(self._interval, stretches)),
            judged,
            required,
            {gas: self._uncorrected_share(gas) for gas in judged},
        )

    def _stretches(self) -> list[Applied]:
        moment = self._interval.moment
        in_order = sorted(self._found.items(), key=lambda item: (item[0][0], item[1]))
        return [
            Applied(key, moment(first_s), moment(last_s), round(for_s, 3), bracket)
            for (key, bracket), (first_s, last_s, for_s) in in_order
        ]

    def _readings_s(self, gas: str) -> list[list[float]]:
        """Of each analyzer that it comes from."""
        if gas in COMBINED:
            return [each for part in COMBINED[gas] for each in self._readings_s(part)]
        sources = ["thc", "ch4"] if gas == "nmhc" else [gas]
        if gas == "nox" and gas not in self._read_s:
            sources = ["no", "no2"]
        return [self._read_s[source] for source in sources if source in self._read_s]

    def _uncorrected_share(self, gas: str) -> float:
        shares = (plain / (plain + done) if done else 1.0 for plain, done in self._readings_s(gas))
        return max(shares, default=1.0)

    def _judged(self, figure: Comparison, gas: str, standard_g_kwh: float | None) -> Comparison:
        """1065.550(b)(3)(i)(C)."""
        figure = replace(figure, standard=standard_g_kwh if figure.unit == "g/kWh" else None)
        limit = DRIFT_LIMIT * max(abs(figure.uncorrected), figure.standard or 0.0)
        within = abs(figure.corrected - figure.uncorrected) <= limit
        readings_s = self._readings_s(gas)
        waiting = any(plain_s for plain_s, _ in readings_s)
        checked = [corrected_s > 0 for _, corrected_s in readings_s]
        if not any(checked) or (within and not all(checked)):
            return replace(figure, verdict="not_checked", provisional=waiting)
        # CO2 sets the water and the exhaust flow, so every gas waits for its checks too.
        waiting |= any(plain_s for plain_s, _ in self._readings_s("co2"))
        return replace(figure, verdict="pass" if within else "fail", provisional=waiting)


def _is_required(
    gas: str, judged: Mapping[str, Comparison], standards: Mapping[str, float]
) -> bool:
    """1065.550(b): not for the parts of a regulated sum or difference, nor for CH4 and N2O."""
    if gas in standards:
        return True
    if gas in COMBINED or any(gas in COMBINED[name] for name in COMBINED if name in standards):
        return False
    if gas in ("thc", "ch4") and "nmhc" in judged:
        return False
    if gas in ("no", "no2") and "nox" in judged:
        return False
    return gas not in ("ch4", "n2o") or not judged[gas].unit.startswith("g")


def _figures(
    gas: str,
    before: Sequence[Point],
    after: Sequence[Point],
    summaries: tuple[Summary, Summary] | None,
) -> Iterator[Comparison]:
    """Of the result as reported, with negative masses kept. The last is the one to judge."""
    name, fields = label_of(gas), fields_of(before) & fields_of(after)
    rates = [reported_rate(part, fields - {"co2_g_s"}) or "" for part in COMBINED.get(gas, [gas])]
    if not all(rates):
        field = "nmhc_wet_mol_mol" if gas == "nmhc" else f"{gas}_measured_mol_mol"
        then, now = (weighted_mean(modes, field, signed=True) for modes in (before, after))
        if then is not None and now is not None:
            yield _compare(name, "ppm, mean", 1e6 * then, 1e6 * now)
        return
    has_mass = bool(summaries) and all(rate in MASS_RATES for rate in rates)
    if summaries and has_mass:
        masses_g = (sum(s.totals.sums[MASS_RATES[rate].name] for rate in rates) for s in summaries)
        yield _compare(name, "g", *masses_g)
    parts = [[composite(modes, rate, signed=True) for rate in rates] for modes in (before, after)]
    for unit, key in (("g/kWh", "g_kwh"), ("g/h", "g_h"))[: 1 if has_mass else 2]:
        values = [[getattr(part, key) for part in side] for side in parts]
        if None not in values[0] + values[1]:
            yield _compare(name, unit, *map(sum, values))
            return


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
