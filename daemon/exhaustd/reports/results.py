"""The figures that a test was run for: masses, fuel, work and energy."""

from collections.abc import Iterator

from exhaustd.history.summary import co2e_basis
from exhaustd.model.composite import MASS_RATES
from exhaustd.model.fields import CO2_ORIGINS, INTEGRALS, INTENSITIES, Field
from exhaustd.reports.markup import Html, Section, figure, note, share, subscripted, table, tag
from exhaustd.reports.report import Report

_PER = {"work_kwh": "g/kWh", "distance_km": "g/km"}
_NAMES = {"co2_g": "CO2 made from fuel (the odometer)", "co2_tailpipe_g": "CO2 by 1065.650"}


def _name(field: Field) -> str:
    return subscripted(_NAMES.get(field.name, field.meaning.replace(" emitted", "")))


def _services(report: Report) -> dict[str, str]:
    """Those of work and distance of which there was any."""
    return {
        service: unit
        for service, unit in _PER.items()
        if any(
            report.summary.totals.per(mass.name, service) is not None
            for mass in MASS_RATES.values()
        )
    }


def headline(report: Report) -> Html:
    summary, totals = report.summary, report.summary.totals.sums
    per_service = _services(report).items()
    tiles = [
        ("CO2 from fuel", totals.get("co2_g"), "g"),
        *(
            ("Specific CO2", summary.totals.per("co2_g", service), unit)
            for service, unit in per_service
        ),
        ("Fuel", totals.get("fuel_g"), "g"),
        ("Work", totals.get("work_kwh"), "kWh"),
        ("Distance", totals.get("distance_km"), "km"),
        ("Median RQ", summary.median("rq"), ""),
    ]
    shown = (
        tag("div", tag("dt", subscripted(name)), tag("dd", figure(value), tag("small", f" {unit}")))
        for name, value, unit in tiles
        if value is not None
    )
    return tag("dl", *shown, css="tiles")


def masses(report: Report) -> Section:
    summary, totals, services = report.summary, report.summary.totals.sums, _services(report)
    fields = [field for field in MASS_RATES.values() if field.name in totals]
    rows = [
        (
            _name(field),
            figure(totals[field.name]),
            *(figure(summary.totals.per(field.name, service)) for service in services),
            share(summary.totals.covered_s[field.name], summary.sampled_s),
        )
        for field in sorted(fields, key=lambda field: field.name == "fuel_g")
    ]
    if not rows:
        words = "No mass is known. That takes a fuel, air or exhaust flow, and there was none."
        return Section("Mass", [tag("p", words)])
    header = ["", "Mass, g", *services.values(), "Time counted"]
    rules = (
        "By 1065.650, a gas's mass is flow times wet concentration, summed with negative values "
        "kept, and is divided by positive work. Its CO2 includes the intake air's; the odometer's "
        "does not. NOx is counted as NO2. Where a mass was not counted, work and distance are "
        "left out with it, except in a fuel cut. These figures are not corrected for drift, and "
        "only a row that says so is corrected for humidity or background."
    )
    warming = (
        r for r in report.rigs if "co2e_g" in totals and (r.measures("ch4") or r.measures("n2o"))
    )
    notes = (
        note(subscripted(words)) for words in dict.fromkeys([rules, *map(co2e_basis, warming)])
    )
    return Section("Mass", [table(header, rows, range(1, len(header))), *notes])


def fuel_and_energy(report: Report) -> Section:
    rows = [(subscripted(name), *rest) for name, *rest in _energy_rows(report)]
    return Section(
        "Fuel, work and energy",
        [
            *(tag("p", words) for words in dict.fromkeys(_fuels(report))),
            table(["", "Value", "Unit", "Time counted"], rows, (1, 3)),
        ],
    )


def _fuels(report: Report) -> Iterator[str]:
    for rig in report.rigs:
        if not rig.fuel_declared:
            yield "The config declares no fuel." + " It was found from RQ." * rig.fuel_inferred
            continue
        for fuel in rig.fuels.values():
            atoms = fuel.composition
            yield (
                f"Fuel: {fuel.label}. H/C {atoms.alpha:.3f}, {100 * atoms.carbon_mass_fraction:.2f}"
                f" % carbon, RQ {atoms.rq:.4f}, lower heating value {atoms.lhv_mj_kg:.2f} MJ/kg"
                f"{', estimated' * atoms.hhv_estimated}."
            )


def _energy_rows(report: Report) -> Iterator[tuple[str, str, str, str]]:
    summary, totals = report.summary, report.summary.totals.sums
    densities = {fuel.density_g_l for rig in report.rigs for fuel in rig.fuels.values()}
    if "fuel_g" in totals and len(densities) == 1 and (density_g_l := densities.pop()):
        counted = share(summary.totals.covered_s["fuel_g"], summary.sampled_s)
        yield "Fuel by volume", figure(totals["fuel_g"] / density_g_l), "L", counted
        if fuel_g_km := summary.totals.per("fuel_g", "distance_km"):
            yield "Fuel consumption", figure(100 * fuel_g_km / density_g_l), "L/100 km", ""
    for field in (total.field for total in INTEGRALS if total.field.unit != "g"):
        if field.name in totals:
            counted = share(summary.totals.covered_s[field.name], summary.sampled_s)
            yield field.meaning, figure(totals[field.name]), field.unit, counted
    for field in (each.field for each in INTENSITIES if each.below.field.name not in _PER):
        if (value := summary.totals.intensity(field.name)) is not None:
            yield field.meaning, figure(value if field.unit else 100 * value), field.unit or "%", ""
    if totals.get("co2_renewable_g"):
        for field in (field for field in CO2_ORIGINS if field.name in totals):
            yield field.meaning, figure(totals[field.name]), field.unit, ""
    if (rq := summary.median("rq")) is not None:
        yield "Median RQ", figure(rq), "", share(summary.known_s["rq"], summary.sampled_s)
