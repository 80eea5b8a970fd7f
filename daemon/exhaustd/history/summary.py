"""What a run of samples comes to."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from exhaustd.chemistry.numbers import Floats, known
from exhaustd.model.alerts import Alert, episodes
from exhaustd.pipeline import Output, Pipeline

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
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._samples = 0
        self._rq, self._rq_expected = StreamedMedian(), StreamedMedian()
        blend_fields = ("blend_fraction", "blend_uncertainty") if pipeline.config.blend else ()
        self._blend = {name: StreamedMedian() for name in blend_fields}
        self._alerts: list[Alert] = []
        self._flagged: Counter[str] = Counter()

    def add(self, output: Output) -> None:
        samples = output.samples
        self._samples += len(samples)
        self._rq.add(samples.columns["rq"])
        self._rq_expected.add(samples.columns["rq_expected"][known(samples.columns["rq"])])
        for name, median in self._blend.items():
            median.add(samples.columns[name])
        self._alerts += output.alerts
        for name, raised in samples.flags.items():
            self._flagged[name] += int(raised.sum())

    def result(self, notes: list[str]) -> dict[str, Any]:
        config = self._pipeline.config
        return {
            "name": config.name,
            "samples": self._samples,
            "duration_s": self._samples / config.settings.rate_hz,
            **self._pipeline.odometer.totals,
            "rq_median": self._rq.median(),
            "rq_expected": self._expected_rq(),
            **{f"{name}_median": median.median() for name, median in self._blend.items()},
            "drift": asdict(self._pipeline.monitors.verdict()),
            "alerts": [asdict(episode) for episode in episodes(self._alerts)],
            "flagged_samples": dict(sorted(self._flagged.items())),
            "notes": [*notes, *self._own_notes()],
        }

    def _expected_rq(self) -> float | None:
        """Further fuels and DEF move it from sample to sample, so with those it is a median."""
        config = self._pipeline.config
        if not config.fuel_known:
            return None
        varies = len(config.fuels) > 1 or config.has("def_flow")
        median = self._rq_expected.median() if varies else None
        return median or float(config.fuel.composition.rq)

    def _own_notes(self) -> Iterator[str]:
        if self._blend:
            yield self._blend_note()
        if self._flagged["thin_gas"] > self._rq.count / 2:
            yield (
                "The gas mostly holds under 1 % CO2, where 1 mmol/mol of error in its water moves "
                "RQ by 2 % or more. RQ is only as good as dryer_h2o, or for wet readings "
                "intake_h2o."
            )

    def _blend_note(self) -> str:
        _, other = self._pipeline.config.fuels.values()
        share, uncertainty = (median.median() for median in self._blend.values())
        if share is None or uncertainty is None:
            return f"RQ did not tell the share of {other.label} in the fuel; the flags say why."
        return (
            f"By RQ, the median share of {other.label} in the fuel's mass was "
            f"{100 * share:.0f} +-{100 * uncertainty:.0f} %."
        )
