"""A shift's off-cycle emissions by 40 CFR 1036.530."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from exhaustd.chemistry import humidity_corrected_nox
from exhaustd.chemistry.numbers import Bools, Floats, floats, known, otherwise
from exhaustd.config.cycles import standards_of
from exhaustd.config.in_use import InUseSettings, burns_carbon_free_fuel
from exhaustd.history.elapsed import Elapsed
from exhaustd.history.windows import WINDOW_S, Windows, load_percent
from exhaustd.model.budget import bound
from exhaustd.model.composite import REPORTED, reported_rate
from exhaustd.model.cycle import POWER
from exhaustd.model.quantities import AUX
from exhaustd.model.rig import Rig
from exhaustd.model.samples import Samples
from exhaustd.model.totals import Totals
from exhaustd.model.units import convert
from exhaustd.pipeline.inputs import Inputs
from exhaustd.pipeline.uncertainty import Assessor

EXCLUSIONS = {
    "checks": "zero and span checks",
    "engine_off": "engine off",
    "regeneration": "regeneration",
    "ambient": "ambient temperature",
    "elevation": "elevation",
    "emergency": "emergency overrides",
    "no_data": "no reading",
    "lone": "lone seconds",
}
_KW_PER_HP = convert(1, "hp", "kW")
_LEAST_DEGC, _MOST_AT_SEA_LEVEL_DEGC, _DEGC_PER_FT = 5.0, 37.78, 0.0014
_MOST_FT, _M_PER_FT = 5500.0, 0.3048
_MOST_LEAN_PHI = 1 / 1.1
_O2_OF_AIR = 0.21
_NEARLY_ALL = 0.99
_OFF_SAMPLE = ("zero", "span", "not_sampling")
_WATER = ("intake_h2o", "humidity", "dewpoint")

Ignition = Literal["compression", "spark"]
_IGNITIONS: tuple[Ignition, ...] = ("compression", "spark")
_OTHER_GASES = [gas for gas in REPORTED if gas not in ("nox", "co2")]
_MAY_BE_UNKNOWN = (*_OTHER_GASES, "ambient", "phi")
_ROWS = ("second", "load", *_IGNITIONS, *_MAY_BE_UNKNOWN, *(f"{n} known" for n in _MAY_BE_UNKNOWN))


def factor_by_rule(rig: Rig, ignition: Ignition, phi: float | None) -> Ignition:
    """1065.670: with a carbon-free fuel it goes by the mixture, however that is lit."""
    if phi is None or math.isnan(phi) or not rig.carbon_free:
        return ignition
    return "compression" if phi < _MOST_LEAN_PHI else "spark"


def phi_of(values: Callable[[str], Floats]) -> Floats:
    """Gas with no O2 left may tell no lambda, and yet is not lean."""
    return otherwise(values("phi"), 1 - values("o2_measured_mol_mol") / _O2_OF_AIR)


def knows_humidity(rig: Rig) -> bool:
    return any(map(rig.measures, _WATER)) or any(
        not rig.assumptions[name].is_default for name in _WATER if name in rig.assumptions
    )


class InUse:
    """Takes blocks in order."""

    def __init__(self, settings: InUseSettings, rig: Rig) -> None:
        self._settings, self._rig = settings, rig
        self._by_work = burns_carbon_free_fuel(rig)
        self._load_per_hph = 1.0 if self._by_work else settings.co2_g_hph or math.nan
        self._full_load_per_s = None
        if settings.ignition == "compression" and settings.max_power_hp:
            self._full_load_per_s = self._load_per_hph * settings.max_power_hp / 3600
        self._windows = Windows(len(_ROWS), self._full_load_per_s)
        self._elapsed = Elapsed()
        self._unfinished = np.empty((len(_ROWS) + 2, 0))
        """The samples of the newest second, with rows for their period and their exclusion."""
        self._elevation_ft = math.nan
        self._excluded_s: Counter[str] = Counter()
        self._applied: set[str] = set()
        self._totals: dict[str, str] = {}
        self._corrected: dict[int, Rig] = {}
        self._low, self._all = ((Assessor(), Totals(writes_off=False)) for _ in range(2))

    def add(self, rig: Rig, samples: Samples) -> None:
        self._rig = rig
        rates = self._rates(rig, samples)
        reasons = self._reasons(rig, samples, rates["ambient"])
        reasons["no_data"] = ~known(rates["load"] + rates["compression"])
        reason = np.full(len(samples), float(len(EXCLUSIONS)))
        for index, name in reversed([*enumerate(EXCLUSIONS)]):
            reason[reasons.get(name, False)] = index
        rates |= {f"{name} known": floats(known(rates[name])) for name in _MAY_BE_UNKNOWN}
        rates["second"] = np.floor(self._elapsed.of(samples) + 0.25 / max(rig.rate_hz, 1))
        rows = [*(rates[name] for name in _ROWS), np.full(len(samples), 1 / rig.rate_hz), reason]
        table = np.concatenate([self._unfinished, np.nan_to_num(rows)], axis=1)
        newest = int(table[0].searchsorted(table[0, -1]))
        self._unfinished = table[:, newest:]
        self._add_seconds(table[:, :newest])
        self._assess(rig, samples, rates, reason == len(EXCLUSIONS))

    def _rates(self, rig: Rig, samples: Samples) -> dict[str, Floats]:
        def mass_g_s(gas: str) -> Floats:
            if not (rate := reported_rate(gas, samples.columns)):
                return samples.get("")
            self._totals[gas] = rate.removesuffix("_s")
            # A fuel cut hides a flow that is found from the fuel, and emits next to nothing.
            coasting = samples.flag("no_fuel") & ~known(samples.get("exhaust_mol_s"))
            return np.where(coasting & ~known(samples.get(rate)), 0.0, samples.get(rate))

        rates = {gas: mass_g_s(gas) for gas in REPORTED}
        rates["load"] = rates["co2"]
        if self._by_work:
            rates["load"] = np.maximum(samples.get(POWER), 0) / _KW_PER_HP / 3600
        rates |= dict.fromkeys(_IGNITIONS, rates["nox"])
        if not rig.corrections.nox_humidity and knows_humidity(rig):  # (d)(2)(i)
            h2o = Inputs(rig, {c: samples.get(c.field) for c in rig.channels}).intake_air().h2o
            rates |= {i: floats(humidity_corrected_nox(rates["nox"], h2o, i)) for i in _IGNITIONS}
        return rates | {"ambient": self._ambient_degc(rig, samples), "phi": phi_of(samples.get)}

    def _ambient_degc(self, rig: Rig, samples: Samples) -> Floats:
        channel = next((c for c in rig.sources(AUX) if c.name == self._settings.ambient), None)
        if not (channel := channel or rig.first_source("air_temperature")):
            return samples.get("")
        zero, one = (convert(number, channel.field_unit, "degC") for number in (0, 1))
        return zero + (one - zero) * samples.get(channel.field)

    def _reasons(self, rig: Rig, samples: Samples, ambient_degc: Floats) -> dict[str, Bools]:
        """Those of (c)(3) that the channels can show."""
        flags = (f"{c.key}_{how}" for c in rig.channels if c.is_gas for how in _OFF_SAMPLE)
        reasons: dict[str, Bools] = {"checks": np.any([*map(samples.flag, flags)], axis=0)}
        if any(map(rig.measures, ("engine_speed", "air_flow", "exhaust_flow"))):
            reasons["engine_off"] = samples.flag("engine_off")
        for name in ("regeneration", "emergency"):
            if known(state := samples.get(f"aux_{getattr(self._settings, name)}")).any():
                reasons[name] = np.nan_to_num(state) != 0
        elevation_ft = self._held_elevation_ft(rig, samples)
        if known(elevation_ft).any():
            reasons["elevation"] = elevation_ft > _MOST_FT
        if known(ambient_degc).any():
            most_degc = _MOST_AT_SEA_LEVEL_DEGC - _DEGC_PER_FT * np.nan_to_num(elevation_ft)
            degc = np.round(ambient_degc, 3)  # or 5 degC is less, once it has been stored in kelvin
            reasons["ambient"] = (degc < _LEAST_DEGC) | (degc > most_degc)
        self._applied |= reasons.keys()
        return reasons

    def _held_elevation_ft(self, rig: Rig, samples: Samples) -> Floats:
        """A receiver that loses its fix in a mountain tunnel has not come down to sea level."""
        altitude = rig.first_source("altitude")
        read_m = samples.get(altitude.field if altitude else "")
        feet = np.concatenate([[self._elevation_ft], read_m / _M_PER_FT])
        feet = feet[np.maximum.accumulate(np.arange(len(feet)) * known(feet))]
        self._elevation_ft = float(feet[-1])
        return floats(feet[1:])

    def _add_seconds(self, table: Floats) -> None:
        """A second is excluded if any of its samples is, or is missing."""
        if not table.size:
            return
        starts = np.flatnonzero(np.diff(table[0], prepend=-np.inf))
        counts = np.diff(starts, append=table.shape[1])
        means = np.add.reduceat(table, starts, axis=1) / counts
        means[0], period_s = table[0, starts], means[-2]
        reason = np.minimum.reduceat(table[-1], starts)
        is_partial = (counts + 1) * period_s < 1 + 1e-6
        reason[is_partial] = np.minimum(reason[is_partial], [*EXCLUSIONS].index("no_data"))
        for index, name in enumerate(EXCLUSIONS):
            self._excluded_s[name] += int((reason == index).sum())
        self._windows.add(means[:-2, reason == len(EXCLUSIONS)])

    def _assess(self, rig: Rig, samples: Samples, rates: dict[str, Floats], good: Bools) -> None:
        """Bin 1 is taken to be as uncertain as the samples at its load, and bin 2 as all."""
        columns = dict(samples.columns)
        if not rig.corrections.nox_humidity and knows_humidity(rig):
            how = self._settings.ignition
            corrected = replace(rig, corrections=replace(rig.corrections, nox_humidity=how))
            rig, columns["nox_corrected_g_s"] = (
                self._corrected.setdefault(id(rig), corrected),
                rates[how],
            )
            self._totals["nox"] = "nox_corrected_g"
        samples = Samples(samples.fields, columns, samples.flags)
        is_low = load_percent(rates["load"], self._full_load_per_s or math.nan, 1) <= 6
        for (assessor, totals), rows in ((self._all, good), (self._low, good & is_low)):
            if rows.any():
                assessor.add(rig, own := samples[rows])
                totals.add(rig, own)

    def result(self) -> dict[str, Any]:
        """Once every block has been added."""
        self._add_seconds(self._unfinished)
        self._unfinished = self._unfinished[:, :0]
        windows, rig = self._windows, self._rig
        windows.finish()
        whole, low, high = (
            dict(zip(_ROWS, s.tolist(), strict=True)) for s in (windows.whole, *windows.bins)
        )
        ambient_degc, phi = (
            whole[name] / whole[f"{name} known"] if whole[f"{name} known"] else None
            for name in ("ambient", "phi")
        )
        stated = rig.corrections.nox_humidity  # whose "spark" the pipeline holds to the same rule
        factor = (
            stated
            if stated == "compression"
            else factor_by_rule(rig, stated or self._settings.ignition, phi)
        )
        found: dict[str, Any] = dict.fromkeys(("bin1", "bin2", "shift"))
        if self._full_load_per_s:
            found["bin1"] = self._bin_1(low, factor)
            specific = self._specific(high, high["second"] * WINDOW_S, factor)
            found["bin2"] = {"windows": round(high["second"]), **dict(specific)}
        else:
            found["shift"] = dict(self._specific(whole, whole["second"], factor))
        excluded_s = {**self._excluded_s, "lone": windows.lone_s}
        return found | {
            "by": "work" if self._by_work else "co2",
            "valid_s": round(whole["second"]),
            "void_windows": windows.void,
            "excluded_s": {name: for_s for name, for_s in excluded_s.items() if for_s},
            "not_applied": [name for name in [*EXCLUSIONS][:-2] if name not in self._applied],
            "mean_ambient_degc": ambient_degc,
            "nox_humidity": factor if rig.corrections.nox_humidity or knows_humidity(rig) else None,
        }

    def _bin_1(self, sums: dict[str, float], factor: Ignition) -> dict[str, Any]:
        g_h = uncertainty_g_h = None
        if windows := round(sums["second"]):
            g_h = 3600 * sums[factor] / (windows * WINDOW_S)  # Eq. 1036.530-4
            (assessor, totals), name = self._low, self._totals["nox"]
            if for_s := totals.covered_s.get(name):
                uncertainty_g = bound(assessor.settle(totals.sums).effects.get(name, {}))
                size_g = max(abs(totals.sums[name]), uncertainty_g)
                share = uncertainty_g and uncertainty_g / size_g
                uncertainty_g_h = max(3600 * uncertainty_g / for_s, share * abs(g_h))
        return {
            "windows": windows,
            "nox_g_h": g_h,
            "nox_uncertainty_g_h": uncertainty_g_h,
            "nox_standard_g_h": self._settings.bin1_standard_g_h,
        }

    def _specific(
        self, sums: dict[str, float], summed_s: float, factor: Ignition
    ) -> Iterator[tuple[str, float | None]]:
        """Eq. 1036.530-3 and -5, or by work -7 and -8."""
        assessor, totals = self._all
        budget, standards = assessor.settle(totals.sums), standards_of(self._settings.standards)
        below = "work_kwh" if self._by_work else self._totals.get("co2", "")
        for gas in ("nox", *filter(self._totals.__contains__, _OTHER_GASES)):
            g_hph = uncertainty_g_hph = None
            known_s = sums.get(f"{gas} known", summed_s)
            if sums["load"] > 0 and known_s >= _NEARLY_ALL * summed_s:
                mass_g = sums[factor if gas == "nox" else gas] * summed_s / known_s
                g_hph = self._load_per_hph * mass_g / sums["load"]
                if totals.sums.get(above := self._totals[gas]):
                    uncertainty_g_hph = bound(budget.of_specific(g_hph, above, below) or {})
            yield f"{gas}_g_hph", g_hph
            yield f"{gas}_uncertainty_g_hph", uncertainty_g_hph
            yield f"{gas}_standard_g_hph", standards[gas] * _KW_PER_HP if gas in standards else None
