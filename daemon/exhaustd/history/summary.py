"""What a run of samples comes to."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import copy
from dataclasses import asdict
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Floats, known
from exhaustd.history.interval import Interval
from exhaustd.model.alerts import Alert, episodes
from exhaustd.model.budget import Budget
from exhaustd.model.quantities import GASES, WARMING_POTENTIALS
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.totals import Totals
from exhaustd.pipeline import Pipeline
from exhaustd.pipeline.uncertainty import Assessor

_MEDIANS = {"rq", "rq_expected", "blend_fraction", "blend_uncertainty"}
_MEDIANS |= {"water_quotient", "water_quotient_expected"}
_RQ_STEP = 1e-5
_RQ_STEPS = 300_000


class StreamedMedian:
    """The median of RQs or shares, to five decimals, in memory that does not grow with them."""

    def __init__(self) -> None:
        self._counts = np.zeros(_RQ_STEPS + 1, dtype=np.int64)

    def add(self, values: Floats) -> None:
        steps = np.rint(np.clip(values[known(values)] / _RQ_STEP, 0, _RQ_STEPS))
        np.add.at(self._counts, steps.astype(np.intp), 1)

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    def median(self) -> float | None:
        below = self._counts.cumsum()
        if not below[-1]:
            return None
        middle = below.searchsorted([(below[-1] + 1) // 2, below[-1] // 2 + 1])
        return round(float(middle.mean()) * _RQ_STEP, 6)


class Summary:
    """Takes blocks in order, in memory that does not grow with their number."""

    def __init__(self, counted: Totals | None = None) -> None:
        """`counted` are the totals of a pipeline that counts the same samples already.

        With them, only the medians, the flags and the uncertainty are gathered, as a replay shows.
        """
        self.totals = counted or Totals(specific=True)
        self._counts = counted is None
        self.samples = 0
        self.sampled_s = 0.0
        self.first_time_s = self.last_time_s = math.nan
        """As `Interval.moment` takes them."""
        self.flagged: Counter[str] = Counter()
        self.flagged_s: dict[str, float] = defaultdict(float)
        self.known_s: dict[str, float] = defaultdict(float)
        """For how long each field had a value."""
        self.chosen_s: dict[tuple[str, str], float] = defaultdict(float)
        """For how long each text field said each of its choices."""
        self.carbon_in_g = self.carbon_out_g = self.carbon_s = 0.0
        """Over the time in which both were known."""
        self.fuel_in_g = self.fuel_out_g = 0.0
        """Likewise, as metered and by the gas, where the fuel has little carbon."""
        self._assessor = Assessor()
        self._medians: dict[str, StreamedMedian] = defaultdict(StreamedMedian)
        self._integrals: dict[str, float] = defaultdict(float)

    def add(self, rig: Rig, samples: Samples) -> None:
        period_s, columns = 1 / rig.rate_hz, samples.columns
        times_s = columns["time" if known(columns["time"][0]) else "t_s"]
        if not self.samples:
            self.first_time_s = float(times_s[0])
        self.last_time_s = float(times_s[-1])
        self.samples += len(samples)
        self.sampled_s += len(samples) * period_s
        for name in columns.keys() & _MEDIANS:
            self._medians[name].add(
                columns[name][known(columns["rq"])] if name == "rq_expected" else columns[name]
            )
        for name, raised in samples.flags.items():
            self.flagged[name] += int(raised.sum())
            self.flagged_s[name] += float(raised.sum() * period_s)
        self._assessor.add(rig, samples)
        if self._counts:
            self.totals.add(rig, samples)
            self._add_coverage(samples, period_s)

    def _add_coverage(self, samples: Samples, period_s: float) -> None:
        for name, field in samples.fields.items():
            values = samples.columns[name][known(samples.columns[name])]
            self.known_s[name] += len(values) * period_s
            self._integrals[name] += float(values.sum() * period_s)
            for index, choice in enumerate(field.choices):
                self.chosen_s[name, choice] += float((values == index).sum() * period_s)
        carbon = np.array([samples.get("carbon_in_g_s"), samples.get("carbon_out_g_s")])
        carbon = carbon[:, known(carbon.sum(axis=0))]
        self.carbon_in_g += float(carbon[0].sum()) * period_s
        self.carbon_out_g += float(carbon[1].sum()) * period_s
        self.carbon_s += carbon.shape[1] * period_s
        if (from_gas := samples.columns.get("fuel_from_gas_g_s")) is not None:
            firing = known(from_gas) & (samples.columns["fuel_g_s"] > 0)
            self.fuel_in_g += float(samples.columns["fuel_g_s"][firing].sum()) * period_s
            self.fuel_out_g += float(from_gas[firing].sum()) * period_s

    @property
    def budget(self) -> Budget:
        return self._assessor.settle(self.totals.sums)

    def with_stated(self, stated: Totals) -> "Summary":
        """Amounts that are in no sample have no known uncertainty."""
        if not stated.sums:
            return self
        other = copy(self)
        other.totals = self.totals.plus(stated)
        other._assessor = Assessor(self.budget.amended(other.totals.sums, stated.sums))
        return other

    def mean(self, name: str) -> float | None:
        return self._integrals[name] / self.known_s[name] if self.known_s[name] else None

    def median(self, name: str) -> float | None:
        return self._medians[name].median()

    @property
    def rq_samples(self) -> int:
        return self._medians["rq"].count


def summary_of(interval: Interval) -> Summary:
    summary = Summary()
    for stretch, samples in interval.blocks():
        summary.add(stretch.rig, samples)
    return summary


def result_of(
    name: str, pipeline: Pipeline, summary: Summary, alerts: list[Alert], notes: list[str]
) -> dict[str, Any]:
    """What a replay or a demo ends with."""
    rig = pipeline.rig
    blend = ("blend_fraction", "blend_uncertainty") if rig.blend else ()
    told = ("name", "t_s", "cleared_t_s", "message", "evidence")
    return {
        "name": name,
        "samples": summary.samples,
        "duration_s": summary.samples / rig.rate_hz,
        **pipeline.odometer.readings,
        **summary.budget.explained(pipeline.odometer.readings, rig),
        "rq_median": summary.median("rq"),
        "rq_expected": _expected_rq(rig, summary),
        **_water_quotients(pipeline, summary),
        **{f"{name}_median": summary.median(name) for name in blend},
        "drift": asdict(pipeline.monitors.verdict()),
        "alerts": [{key: getattr(each, key) for key in told} for each in episodes(alerts)],
        "flagged_samples": dict(sorted(summary.flagged.items())),
        "notes": [*notes, *_notes(rig, summary)],
    }


def _water_quotients(pipeline: Pipeline, summary: Summary) -> dict[str, float | None]:
    if "water_quotient" not in pipeline.fields:
        return {}
    return {
        "water_quotient_median": summary.median("water_quotient"),
        "water_quotient_expected": summary.median("water_quotient_expected"),
    }


def _expected_rq(rig: Rig, summary: Summary) -> float | None:
    """Further fuels and DEF move it from sample to sample, so with those it is a median."""
    if not rig.fuel_known:
        return None
    varies = len(rig.fuels) > 1 or rig.has("def_flow")
    return (summary.median("rq_expected") if varies else None) or float(rig.fuel.composition.rq)


def co2e_basis(rig: Rig) -> str:
    name = rig.corrections.warming_potentials
    potentials = WARMING_POTENTIALS[name]
    terms = [f"{n:g} x {GASES[gas].label}" for gas, n in potentials.items() if rig.measures(gas)]
    absent = [GASES[gas].label for gas in potentials if not rig.measures(gas)]
    return (
        f"CO2 equivalent is CO2 from fuel + {' + '.join(terms)}, by IPCC {name} over 100 years."
        + "".join(f" It is partial, since {label} is not measured." for label in absent)
    )


def _notes(rig: Rig, summary: Summary) -> Iterator[str]:
    if "co2e_g" in summary.totals.sums:
        yield co2e_basis(rig)
    if rig.blend:
        _, other = rig.fuels.values()
        share, uncertainty = summary.median("blend_fraction"), summary.median("blend_uncertainty")
        if share is None or uncertainty is None:
            yield f"RQ did not tell the share of {other.label} in the fuel; the flags say why."
        else:
            yield (
                f"By RQ, the median share of {other.label} in the fuel's mass was "
                f"{100 * share:.0f} +-{100 * uncertainty:.0f} %."
            )
    if rig.low_carbon:
        if summary.flagged["thin_gas"] > summary.samples / 2:
            yield "The gas is mostly air, so what the atom balance gives hangs on O2's last digits."
    elif summary.flagged["thin_gas"] > summary.rq_samples / 2:
        yield (
            "The gas mostly holds under 1 % CO2, where 1 mmol/mol of error in its water moves "
            "RQ by 2 % or more. RQ is only as good as dryer_h2o, or for wet readings intake_h2o."
        )
