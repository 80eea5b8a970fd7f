"""The figures that a test was run for: masses, fuel, work and energy."""

from collections.abc import Iterator

from exhaustd.history.summary import co2e_basis
from exhaustd.model.budget import Effects, bound
from exhaustd.model.composite import COMBINED, MASS_RATES
from exhaustd.model.fields import CO2_ORIGINS, INTEGRALS, INTENSITIES, Field
from exhaustd.reports.markup import (
    Html,
    Section,
    figure,
    note,
    share,
    subscripted,
    table,
    tag,
    with_uncertainty,
)
from exhaustd.reports.names import name_of
from exhaustd.reports.report import Report

_PER = {"work_kwh": "g/kWh", "distance_km": "g/km"}
_NAMES = {"co2_g_s": subscripted("CO2 made from fuel (the odometer)"), "fuel_g_s": "Fuel burnt"}
_CO2_FIGURES = {
    "co2_g": "CO2 from fuel, which the odometer counts, is made from the fuel's and DEF's carbon.",
    "co2_tailpipe_g": "CO2 by 1065.650, which the result gives, is what left the pipe: the same "
    "and the intake air's own, without the dilution air's.",
}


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


def headline(report: Report, *, has_result: bool) -> Html:
    summary, totals, budget = report.summary, report.summary.totals.sums, report.summary.budget

    def total(name: str) -> tuple[float | None, Effects | None]:
        value = totals.get(name)
        return value if value or name == "co2_g" else None, budget.of(name, value)

    def specific(service: str) -> tuple[float | None, Effects | None]:
        value = summary.totals.per("co2_g", service)
        return value, None if value is None else budget.of_specific(value, "co2_g", service)

    tiles = [
        ("CO2 from fuel", *total("co2_g"), "g"),
        *(
            ("Specific CO2", *specific(service), unit)
            for service, unit in _services(report).items()
            if not (has_result and service == "work_kwh")
        ),
    ]
    if not any(rig.makes_co2 for rig in report.rigs):
        tiles = [("H2 slip", *total("h2_g"), "g"), ("NH3 slip", *total("nh3_g"), "g")]
    tiles += [
        ("Fuel", *total("fuel_g"), "g"),
        ("Work", *total("work_kwh"), "kWh"),
        ("Distance", *total("distance_km"), "km"),
        ("Median RQ", summary.median("rq"), None, ""),
        *(() if has_result else _gases_per_km(report)),
        ("Median water quotient", summary.median("water_quotient"), None, ""),
    ]

    def tile(name: str, value: float | None, effects: Effects | None, unit: str) -> Html:
        _, uncertainty = with_uncertainty(value, bound(effects or {}))
        beside = tag("small", " ".join(["", uncertainty, unit]))
        return tag("div", tag("dt", subscripted(name)), tag("dd", figure(value), beside))

    return tag("dl", *(tile(*each) for each in tiles if each[1] is not None), css="tiles")


def _gases_per_km(report: Report) -> Iterator[tuple[str, float | None, Effects | None, str]]:
    """With no work to give a result by. They have the result's corrections."""
    final = report.evaluation.final.whole
    for gas, each in report.evaluation.result.items():
        name = each.rates[0].removesuffix("_s")
        if gas not in ("co2", *COMBINED) and (g_km := final.totals.per(name, "distance_km")):
            yield each.label, g_km, final.budget.of_specific(g_km, name, "distance_km"), "g/km"


def masses(report: Report) -> Section:
    summary, totals, services = report.summary, report.summary.totals.sums, _services(report)
    names = {rate: field.name for rate, field in MASS_RATES.items() if field.name in totals}
    rows = [
        (
            _NAMES.get(rate) or name_of(rate, report.rigs),
            figure(totals[name]),
            *(figure(summary.totals.per(name, service)) for service in services),
            share(summary.totals.covered_s.get(name, 0.0), summary.sampled_s),
        )
        for rate, name in sorted(names.items(), key=lambda pair: pair[1] == "fuel_g")
    ]
    if not rows:
        words = "No mass is known. That takes a fuel, air or exhaust flow, and there was none."
        return Section("Mass", [tag("p", words)])
    header = ["", "Mass, g", *services.values(), "Time counted"]
    rules = (
        "By 1065.650, a gas's mass is flow times wet concentration, summed with negative values "
        "kept, and is divided by positive work. NOx is counted as NO2. Where a mass was not "
        "counted, work and distance are left out with it, except in a fuel cut. These figures are "
        "not corrected for drift."
    )
    warming = (
        r for r in report.rigs if "co2e_g" in totals and (r.measures("ch4") or r.measures("n2o"))
    )
    co2 = [words for name, words in _CO2_FIGURES.items() if name in totals]
    co2 += dict.fromkeys(map(co2e_basis, warming))
    return Section(
        "Mass over the whole interval" if report.evaluation.is_weighted else "Mass",
        [
            headline(report, has_result=True) if report.evaluation.is_weighted else None,
            table(header, rows, range(1, len(header))),
            *(note(subscripted(words)) for words in (" ".join(co2), rules) if words),
        ],
    )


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
            carbon = f"{100 * atoms.carbon_mass_fraction:.2f} % carbon, RQ {atoms.rq:.4f}"
            carbon = f"H/C {atoms.alpha:.3f}, {carbon}" if atoms.carbon else "No carbon"
            yield (
                f"Fuel: {fuel.label}. {carbon}, lower heating value {atoms.lhv_mj_kg:.2f} MJ/kg"
                f"{', estimated' * atoms.hhv_estimated}."
            )


def _is_called_for(report: Report, field: Field) -> bool:
    """Engines are rated on the LHV, so the HHV is for a fuel whose own value was given."""
    fuels = (fuel.composition for rig in report.rigs for fuel in rig.fuels.values())
    if field.name.startswith("co2_") and not any(rig.makes_co2 for rig in report.rigs):
        return False
    return "_hhv_" not in field.name or not all(fuel.hhv_estimated for fuel in fuels)


def _energy_rows(report: Report) -> Iterator[tuple[str, str, str, str]]:
    summary, totals = report.summary, report.summary.totals.sums
    densities = {fuel.density_g_l for rig in report.rigs for fuel in rig.fuels.values()}
    if "fuel_g" in totals and len(densities) == 1 and (density_g_l := densities.pop()):
        counted = share(summary.totals.covered_s.get("fuel_g", 0.0), summary.sampled_s)
        yield "Fuel by volume", figure(totals["fuel_g"] / density_g_l), "L", counted
        if fuel_g_km := summary.totals.per("fuel_g", "distance_km"):
            yield "Fuel consumption", figure(100 * fuel_g_km / density_g_l), "L/100 km", ""
    for field in (total.field for total in INTEGRALS if total.field.unit != "g"):
        if totals.get(field.name) and _is_called_for(report, field):
            counted = share(summary.totals.covered_s.get(field.name, 0.0), summary.sampled_s)
            yield field.meaning, figure(totals[field.name]), field.unit, counted
    for field in (each.field for each in INTENSITIES if each.below.field.name not in _PER):
        if (value := summary.totals.intensity(field.name)) is not None and _is_called_for(
            report, field
        ):
            yield field.meaning, figure(value if field.unit else 100 * value), field.unit or "%", ""
    if totals.get("co2_renewable_g"):
        for field in (field for field in CO2_ORIGINS if field.name in totals):
            yield field.meaning, figure(totals[field.name]), field.unit, ""
    for name, label in (("rq", "Median RQ"), ("water_quotient", "Median water quotient")):
        if (median := summary.median(name)) is not None:
            yield label, figure(median), "", share(summary.known_s[name], summary.sampled_s)
