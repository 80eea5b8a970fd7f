"""What a report's figures take on trust, in sentences for its first page."""

from collections.abc import Iterator

import numpy as np

from exhaustd.chemistry import humidity_corrected_nox
from exhaustd.history.in_use import factor_by_rule, phi_of
from exhaustd.history.summary import Summary
from exhaustd.model.accuracy import error_sources
from exhaustd.model.budget import ASSESSED, bound
from exhaustd.model.composite import COMBINED
from exhaustd.model.quantities import AMBIENT, GASES
from exhaustd.model.rig import Assumption, Rig
from exhaustd.model.validation import LEAST_KNOWN
from exhaustd.reports.markup import share, subscripted
from exhaustd.reports.report import Report

_LEAST_SHARE_OF_UNCERTAINTY = 0.1
_WATER = ("intake_h2o", "dewpoint", "humidity")
_A_CHANGE_OF_WEATHER = 0.005  # mol/mol


def assumptions(report: Report) -> list[str]:
    summary = report.evaluation.final.counted
    matter = _errors_that_matter(summary)
    sentences: list[str] = []
    for rig in report.rigs:
        sentences += _humidity(report, rig)
        said = {f"assumed {n}" for n in _WATER if any(f": {n} of" in each for each in sentences)}
        sentences += (*_assumed(rig, matter - said), *_left_out(rig, summary))
    sentences += _gaps(report)
    defaults = (s for rig in report.rigs for s in error_sources(rig) if s.name in matter)
    if any(source.is_default and source.name.endswith("accuracy") for source in defaults):
        sentences.append("The uncertainty rests on default accuracies, which its budget marks.")
    return list(dict.fromkeys(sentences))


def _errors_that_matter(summary: Summary) -> set[str]:
    budget = summary.budget
    every = (budget.effects.get(name, {}) for name in ASSESSED if name.endswith("_g"))
    return {
        name
        for effects in every
        for name, effect in effects.items()
        if abs(effect) >= _LEAST_SHARE_OF_UNCERTAINTY * bound(effects)
    }


def _text(assumed: Assumption) -> str:
    return assumed.text + " (the default)" * assumed.is_default


def _humidity(report: Report, rig: Rig) -> Iterator[str]:
    summary, how = report.evaluation.final.counted, rig.corrections.nox_humidity
    in_use = report.evaluation.in_use or {}
    if not summary.known_s["nox_g_s"]:
        return
    phi = float(phi_of(lambda name: np.array(summary.mean(name), dtype=float)))
    if not how:
        where = " outside the in-use figures" * bool(in_use.get("nox_humidity"))
        yield f"NOx is not corrected for humidity{where} (1065.670); nox_humidity does that."
    elif how == "compression" != factor_by_rule(rig, how, phi):
        yield (
            "NOx has the humidity factor for compression ignition. For a stoichiometric engine on "
            'a carbon-free fuel, 1065.670 asks for nox_humidity = "spark".'
        )
    elif how == "spark":
        how = factor_by_rule(rig, how, phi)
    if not (how := how or in_use.get("nox_humidity")):
        return
    sensors = (channel for name in _WATER for channel in rig.sources(name))
    measured_s = max((summary.known_s[channel.field] for channel in sensors), default=0.0)
    if measured_s < LEAST_KNOWN * summary.sampled_s:
        name = next((n for n in _WATER[1:] if n in rig.assumptions), "intake_h2o")
        when = f" for {share(summary.sampled_s - measured_s, summary.sampled_s)} of the time"
        usual, wetter = (
            humidity_corrected_nox(1, 0.01 + x, how) for x in (0, _A_CHANGE_OF_WEATHER)
        )
        yield (
            f"NOx was corrected with an assumed humidity{when * bool(measured_s)}: {name} of "
            f"{_text(rig.assumptions[name])}. Each 5 mmol/mol of error moves it by "
            f"{100 * (wetter / usual - 1):.0f} %."
        )


def _assumed(rig: Rig, matter: set[str]) -> Iterator[str]:
    found = [
        f"{name} of {_text(each)}"
        for name, each in rig.assumptions.items()
        if not rig.measures(name) and (name not in AMBIENT or f"assumed {name}" in matter)
    ]
    if found:
        yield f"Assumed, not measured: {'; '.join(found)}."
    if not rig.fuel_known and rig.fuel_inferred:
        yield "The fuel was found from RQ."
    for name, fuel in rig.fuels.items():
        if (f"fuel_carbon of {name}" if name else "fuel_carbon") in matter:
            carbon_percent = 100 * fuel.composition.carbon_mass_fraction
            yield f"The fuel is taken to be {fuel.label}, with {carbon_percent:.1f} % carbon."


def _left_out(rig: Rig, summary: Summary) -> Iterator[str]:
    if summary.known_s["nmhc_g_s"] and not rig.corrections.ch4_response:
        yield "NMHC is taken as 0.98 of THC, since methane is not measured (1065.650(c)(5))."
    gross = [
        each.label
        for gas, each in GASES.items()
        if each.is_pollutant
        and summary.known_s[f"{gas}_g_s"]
        and gas not in rig.corrections.background
    ]
    if gross and rig.sampling == "dilute":
        yield subscripted(f"No background is taken off {', '.join(gross)} (1065.667).")


def _gaps(report: Report) -> Iterator[str]:
    """A mode's own are among its doubts."""
    run = report.evaluation.modes[0]
    if report.evaluation.is_weighted:
        return
    known = {
        each.label: min(map(run.known_share, each.rates))
        for gas, each in report.evaluation.result.items()
        if each.g_kwh is not None and gas not in COMBINED
    }
    if gaps := [f"{name} ({share(own, 1)})" for name, own in known.items() if own < LEAST_KNOWN]:
        yield subscripted(
            f"The result is of the time in which each gas was known: {', '.join(gaps)}."
        )
