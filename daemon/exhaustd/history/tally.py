"""What an interval's samples add up to."""

import math
from collections import defaultdict

import numpy as np

from exhaustd.chemistry.numbers import Floats, known
from exhaustd.history.interval import Interval, Stretch
from exhaustd.history.summary import StreamedMedian
from exhaustd.model.fields import INTEGRALS, INTENSITIES, Total
from exhaustd.model.samples import Samples
from exhaustd.pipeline.odometer import Odometer

_MASSES = [total for total in INTEGRALS if total.field.unit == "g"]
_SERVICES = [total for total in INTEGRALS if total.field.name in ("work_kwh", "distance_km")]
_FROM_A_COUNTER = ("co2_g", "fuel_g", "heat_lhv_mj", "heat_hhv_mj")
_NEARLY_ALL = 0.99
_LEAST_SERVICE = 1e-3  # kWh or km; less is a sensor's noise, and 1065.650 then wants mass alone
_CARBON = ("carbon_in_g_s", "carbon_out_g_s")


class Tally:
    """Takes an interval's blocks in order, in memory that does not grow with their number."""

    def __init__(self) -> None:
        self.samples = 0
        self.sampled_s = 0.0
        self.first_time_s = self.last_time_s = math.nan
        """As `Interval.moment` takes them."""
        self.known_s: dict[str, float] = defaultdict(float)
        """For how long each field had a value."""
        self.chosen_s: dict[tuple[str, str], float] = defaultdict(float)
        """For how long each text field said each of its choices."""
        self.flagged_s: dict[str, float] = defaultdict(float)
        self.carbon_in_g = self.carbon_out_g = self.carbon_s = 0.0
        """Over the time in which both were known."""
        self._together: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
        self.rq, self.rq_expected = StreamedMedian(), StreamedMedian()
        self._integrals: dict[str, float] = defaultdict(float)
        self._stretch: Stretch | None = None
        self._odometer: Odometer | None = None

    def add(self, stretch: Stretch, samples: Samples) -> None:
        period_s, columns = 1 / stretch.setup.rate_hz, samples.columns
        times_s = columns["time" if known(columns["time"][0]) else "t_s"]
        if not self.samples:
            self.first_time_s = float(times_s[0])
        self.last_time_s = float(times_s[-1])
        self.samples += len(samples)
        self.sampled_s += len(samples) * period_s
        self._odometer_of(stretch).count(dict(columns))
        self._add_pairs(samples, period_s)
        self.rq.add(columns["rq"])
        self.rq_expected.add(columns["rq_expected"][known(columns["rq"])])
        for name, raised in samples.flags.items():
            self.flagged_s[name] += float(raised.sum() * period_s)
        for name, field in samples.fields.items():
            values = columns[name][known(columns[name])]
            if len(values):
                self.known_s[name] += float(len(values) * period_s)
                self._integrals[name] += float(values.sum() * period_s)
            for index, choice in enumerate(field.choices):
                self.chosen_s[(name, choice)] += float((values == index).sum() * period_s)

    def _add_pairs(self, samples: Samples, period_s: float) -> None:
        carbon = np.array([samples.get(name) for name in _CARBON])
        carbon = carbon[:, known(carbon.sum(axis=0))]
        self.carbon_in_g += float(carbon[0].sum()) * period_s
        self.carbon_out_g += float(carbon[1].sum()) * period_s
        self.carbon_s += carbon.shape[1] * period_s

        # A fuel cut leaves some flows unknown, but the distance coasted was not a gap.
        coasting = samples.flag("no_fuel")
        for service in _SERVICES:
            done = _steps(service, samples, period_s)
            for mass in _MASSES:
                grams = _steps(mass, samples, period_s)
                both = known(done) & (known(grams) | coasting)
                sums = (np.nansum(grams[both]), done[both].sum())
                self._together[mass.field.name, service.field.name] += sums

    def _odometer_of(self, stretch: Stretch) -> Odometer:
        if self._odometer is None or stretch is not self._stretch:
            before, self._stretch = self._odometer, stretch
            self._odometer = Odometer(stretch.load_config(), stretch.setup.fields)
            if before:
                self._odometer.restore(before.snapshot(), downtime_s=0)
        return self._odometer

    @property
    def totals(self) -> dict[str, float]:
        """Those that anything was counted to, with their sign, as 1065.650 wants them."""
        return dict(self._odometer.snapshot()["sums"]) if self._odometer else {}

    @property
    def intensities(self) -> dict[str, float]:
        values = self._odometer.totals if self._odometer else {}
        names = (each.field.name for each in INTENSITIES)
        return {name: value for name in names if (value := values.get(name)) is not None}

    def per(self, mass: str, service: str) -> float | None:
        """One total over "work_kwh" or "distance_km", leaving out of each the other's gaps."""
        totals = self.totals
        if mass not in totals or service not in totals:
            return None
        grams, done = self._together[mass, service].tolist()
        if not grams and self._counter_s(mass):
            # A counter gives a total with no rate, so the other's gaps cannot be left out of it.
            if self.covered_s(service) < _NEARLY_ALL * self.covered_s(mass):
                return None
            grams, done = totals[mass], totals[service]
        return grams / done if done > _LEAST_SERVICE else None

    def mean(self, name: str) -> float | None:
        return self._integrals[name] / self.known_s[name] if self.known_s[name] else None

    def covered_s(self, total_name: str) -> float:
        """For how long a total was being counted."""
        by_rate_s = next(self.known_s[t.rate] for t in INTEGRALS if t.field.name == total_name)
        return by_rate_s + self._counter_s(total_name)

    def _counter_s(self, total_name: str) -> float:
        return self.chosen_s["co2_method", "counter"] if total_name in _FROM_A_COUNTER else 0.0


def _steps(total: Total, samples: Samples, period_s: float) -> Floats:
    rate = samples.get(total.rate)
    return (np.maximum(rate, 0) if total.positive_only else rate) * (total.per_s * period_s)


def tally_of(interval: Interval) -> Tally:
    tally = Tally()
    for stretch, samples in interval.blocks():
        tally.add(stretch, samples)
    return tally
