"""The one table of what a sample and the totals hold.

It feeds the samples, the schema topic, the metrics, the exports and the docs.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

from exhaustd.model.quantities import ENGINE_OUT, GASES, POLLUTANTS


@dataclass(frozen=True)
class Field:
    name: str
    unit: str
    meaning: str
    metric: str | None = None
    """Its Prometheus name, after "exhaustd_" and before the unit."""
    choices: tuple[str, ...] = ()
    """For a field that is text, what it can say."""
    exact: bool = False
    """Whether it is stored and published in full, rather than to seven digits."""
    charted: bool = False
    """Whether the store keeps its extremes and means, for charts of any length."""


ExhaustMethod = Literal["measured", "air", "fuel", "dilute", "air_fuel"]
EXHAUST_METHODS = get_args(ExhaustMethod)
CO2_METHODS = ("fuel", "gas", "lambda", "counter")
BALANCE_METHODS = ("carbon", "both", "atoms")

CORRECTED_NAMES = {**{name: gas.label for name, gas in POLLUTANTS.items()}, "nmhc": "NMHC"}

ALWAYS = (
    Field("seq", "", "Rises by one, across restarts. Unique only in the history", exact=True),
    Field("time", "", "UTC, RFC 3339. Null in a replay of a file without dates", exact=True),
    Field("t_s", "s", "Since the last start or reload, or a recording's first reading", exact=True),
    Field("exhaust_mol_s", "mol/s", "Raw exhaust flow, wet", "exhaust_flow"),
    Field("exhaust_method", "", "Where exhaust_mol_s came from", choices=EXHAUST_METHODS),
    Field("rq", "", "Respiratory quotient: CO2 made per O2 used", "respiratory_quotient"),
    Field("rq_expected", "", "The RQ of the fuel being burnt", "respiratory_quotient_expected"),
    Field("lambda", "", "Air supplied over stoichiometric air", "lambda"),
    Field("h2o_mol_mol", "mol/mol", "Water in the sampled gas", "exhaust_h2o"),
    Field("fuel_g_s", "g/s", "Fuel burnt: metered, or else from the gas", "fuel"),
    Field("co2_g_s", "g/s", "CO2 made from fuel and DEF, without the air's own", "co2"),
    Field("co2_method", "", "What moved the odometer", choices=CO2_METHODS),
    Field("co2_tailpipe_g_s", "g/s", "CO2 by 1065.650, the air's own included", "co2_tailpipe"),
    Field("co2_total_g", "g", "The CO2 odometer; when live, as last committed", exact=True),
)

CONVERSIONS = {
    gas: Field(
        f"{gas}_conversion",
        "",
        f"{each.label} conversion: 1 - tailpipe / engine out",
        f"{gas}_conversion_ratio",
    )
    for gas, each in POLLUTANTS.items()
}
COUNTER_FUEL = Field("counter_fuel_g", "g", "Fuel that the counter booked here, beyond the rates")
COUNTER_DECLINED = Field("counter_declined_g", "g", "Fuel that the counter showed and did not book")
DOUBTED_CO2 = Field("doubted_co2_g", "g", "CO2 that an alert casts doubt on")
"""Like `COUNTER_DECLINED`, an amount in a sample and its sum among the totals."""

WHERE_POSSIBLE = (
    *(
        Field(f"exhaust_{method}_mol_s", "mol/s", f"Raw exhaust flow {how}", f"exhaust_{method}")
        for method, how in (
            ("measured", "from its own meter"),
            ("air", "from intake air, Eq. 1065.655-24"),
            ("fuel", "from fuel, Eq. 1065.655-25"),
            ("dilute", "from diluted flow, Eq. 1065.655-26"),
            ("air_fuel", "from two of air, fuel and lambda, without an analyzer"),
        )
    ),
    Field("dilute_mol_s", "mol/s", "Diluted exhaust flow: metered, or else from fuel", "dilute"),
    Field("balance_method", "", "With hydrogen or ammonia: the balance", choices=BALANCE_METHODS),
    Field("water_quotient", "", "Water made per O2 used", "water_quotient"),
    Field("water_quotient_expected", "", "That of the fuel being burnt", "water_quotient_expected"),
    Field("o2_demand_dry_mol_mol", "mol/mol", "O2 to burn the fuel, per dry gas", "o2_demand_dry"),
    Field("fuel_from_gas_g_s", "g/s", "Fuel by the gas and a second flow", "fuel_from_gas"),
    Field("ccomb_dry_mol_mol", "mol/mol", "Carbon from the fuel in the dry gas", "fuel_carbon_dry"),
    Field("co2_dry_mol_mol", "mol/mol", "CO2 with no water at all", "co2_dry"),
    Field("o2_dry_mol_mol", "mol/mol", "O2 with no water at all", "o2_dry"),
    *(
        Field(f"{gas}_wet_mol_mol", "mol/mol", f"{each.label} in the wet gas", f"{gas}_wet")
        for gas, each in GASES.items()
    ),
    Field(
        "o2_predicted_mol_mol", "mol/mol", "Wet O2 that the other readings imply", "o2_predicted"
    ),
    *(
        Field(f"{gas}_g_s", "g/s", f"{each.label} mass rate" + (", as NO2" * (gas == "nox")), gas)
        for gas, each in GASES.items()
        if gas != "co2"
    ),
    Field("co2e_g_s", "g/s", "CO2 equivalent: co2_g_s with the CH4 and N2O that are read", "co2e"),
    *(
        Field(f"{own}_g_s", "g/s", f"{GASES[gas].label} before the aftertreatment", own)
        for gas, own in ENGINE_OUT.items()
    ),
    *CONVERSIONS.values(),
    COUNTER_FUEL,
    COUNTER_DECLINED,
    DOUBTED_CO2,
    Field("carbon_in_g_s", "g/s", "Carbon in fuel, DEF and air (1065.643)", "carbon_in"),
    Field("carbon_out_g_s", "g/s", "Carbon in the exhaust, by a second flow", "carbon_out"),
    Field("brake_power_kw", "kW", "Metered, or else from torque and speed", "brake_power"),
    Field("proxy_power_kw", "kW", "Fuel over a stated consumption (1065.650(f))", "proxy_power"),
    Field("speed_km_h", "km/h", "Vehicle speed, from the source in use", "vehicle_speed"),
    Field("afr", "", "Air-fuel ratio: dry air per fuel, by mass", "air_fuel_ratio"),
    Field("phi", "", "Equivalence ratio: 1 / lambda", "equivalence_ratio"),
    Field("excess_air_percent", "%", "Air beyond the stoichiometric", "excess_air"),
    Field("heat_lhv_kw", "kW", "Heat release: all the fuel's, on its LHV", "heat_lhv"),
    Field("heat_hhv_kw", "kW", "Heat release: all the fuel's, on its HHV", "heat_hhv"),
    Field("exhaust_heat_kw", "kW", "Sensible heat in the exhaust, above ambient", "exhaust_heat"),
    Field("unburnt_lhv_kw", "kW", "LHV of the CO, H2, NH3 and THC emitted", "unburnt_lhv"),
    Field("rest_lhv_kw", "kW", "LHV less shaft, exhaust and unburnt: coolant, losses", "rest_lhv"),
    Field(
        "combustion_efficiency_lhv",
        "",
        "The share of the fuel's LHV that was not left unburnt",
        "combustion_efficiency_lhv_ratio",
    ),
    Field("brake_efficiency_lhv", "", "Brake power over LHV", "brake_efficiency_lhv_ratio"),
    Field("co2_lhv_kg_gj", "kg/GJ", "CO2 per heat, on the LHV", "co2_per_heat_lhv"),
    Field("co2_g_km", "g/km", "CO2 per distance; null up to 5 km/h", "co2_per_distance"),
    Field("co2_g_kwh", "g/kWh", "CO2 per brake work; null with next to no load", "co2_per_work"),
    Field("co2_proxy_g_kwh", "g/kWh", "CO2 per work, by proxy_power_kw", "co2_per_proxy_work"),
    Field("renewable_fraction", "", "The share of co2_g_s that is not fossil", "renewable_ratio"),
    Field("blend_fraction", "", "The share of [fuels.NAME] by mass, from RQ", "blend_ratio"),
    Field("blend_uncertainty", "", "Of blend_fraction, either way", "blend_uncertainty_ratio"),
    Field("nmhc_wet_mol_mol", "mol/mol", "Non-methane hydrocarbons in the wet gas", "nmhc_wet"),
    Field("nmhc_g_s", "g/s", "NMHC mass rate, at most 0.98 of THC's", "nmhc"),
    *(
        Field(f"{gas}_corrected_g_s", "g/s", f"{name} after [corrections]", f"{gas}_corrected")
        for gas, name in CORRECTED_NAMES.items()
    ),
)

_CHARTED = {
    *("exhaust_mol_s", "dilute_mol_s", "co2_g_s", "fuel_g_s", "rq", "rq_expected", "lambda"),
    *("water_quotient", "water_quotient_expected"),
    *("co2_dry_mol_mol", "o2_dry_mol_mol", "brake_power_kw", "speed_km_h"),
    *(field.name for field in CONVERSIONS.values()),
}
RESULTS = {f.name: replace(f, charted=f.name in _CHARTED) for f in (*ALWAYS, *WHERE_POSSIBLE)}


def how_exhaust_is_found(method: str, *, by_atoms: bool) -> str:
    """The atom balance uses none of the equations of 1065.655."""
    words = RESULTS[f"exhaust_{method}_mol_s"].meaning.removeprefix("Raw exhaust flow ")
    return words.partition(", Eq.")[0] if by_atoms else words


@dataclass(frozen=True)
class Total:
    """The integral of a rate."""

    field: Field
    rate: str
    per_s: float = 1.0
    """From the rate's unit times seconds to the total's unit."""
    positive_only: bool = False


def _heat(name: str, meaning: str) -> Total:
    return Total(Field(f"{name}_mj", "MJ", meaning, name), f"{name}_kw", 1e-3)


def _mass(name: str, meaning: str) -> Total:
    return Total(Field(f"{name}_g", "g", meaning, name), f"{name}_g_s")


_CO2 = _mass("co2", "The CO2 odometer")
_EMITTED = {gas: _mass(gas, f"{each.label} emitted") for gas, each in POLLUTANTS.items()}
_ENGINE_OUT = {
    gas: _mass(own, f"{GASES[gas].label}, engine out")
    for gas, own in ENGINE_OUT.items()
    if gas != "o2"
}
_DISTANCE = Total(Field("distance_km", "km", "Distance", "distance"), "speed_km_h", 1 / 3600)
_WORK = Total(
    Field("work_kwh", "kWh", "Positive brake work", "work"), "brake_power_kw", 1 / 3600, True
)
_PROXY_WORK = Total(
    Field("proxy_work_kwh", "kWh", "Work, by the stated consumption", "proxy_work"),
    "proxy_power_kw",
    1 / 3600,
)
_HEAT_LHV = _heat("heat_lhv", "Heat release, LHV")
_HEAT_HHV = _heat("heat_hhv", "Heat release, HHV")

INTEGRALS = (
    _CO2,
    _mass("fuel", "Fuel burnt"),
    _DISTANCE,
    Total(Field("exhaust_mol", "mol", "Raw exhaust", "exhaust"), "exhaust_mol_s"),
    _WORK,
    _PROXY_WORK,
    _HEAT_LHV,
    _HEAT_HHV,
    _heat("exhaust_heat", "Heat in the exhaust"),
    _heat("unburnt_lhv", "Heat left unburnt, LHV"),
    _heat("rest_lhv", "The rest of the heat, LHV"),
    _mass("co2_tailpipe", "CO2 by 1065.650"),
    *_EMITTED.values(),
    _mass("nmhc", "NMHC emitted"),
    _mass("co2e", "CO2 equivalent"),
    *_ENGINE_OUT.values(),
    *(
        _mass(f"{gas}_corrected", f"{name} emitted, corrected")
        for gas, name in CORRECTED_NAMES.items()
    ),
)


@dataclass(frozen=True)
class Intensity:
    """One total over another. It can fall, so it is no counter and has no metric.

    A sample's field of the same name, if there is one, is the one rate over the other.
    """

    field: Field
    above: Total
    below: Total
    most: float
    """Beyond this there is next to nothing below, and the ratio is null."""
    factor: float = 1.0
    least_rate: float = 0.0
    least_total: float = 0.01
    """Of `below`, in its own unit. Less could be a stopped engine's noise."""

    is_conversion: bool = False
    """Then it is the share of `below` that is gone, and is negative for a gas that is made."""

    def of(self, above: float, below: float) -> float | None:
        if self.is_conversion:
            return 1 - above / below if below > self.least_total else None
        meant = below > self.least_total and 0 <= self.factor * above <= self.most * below
        return self.factor * above / below if meant else None


# CO, the fuel with the most CO2 for its heat, gives 156 kg/GJ, and blast furnace gas 260.
_MOST_KG_GJ = 1000.0
_MOST_G_KWH = 5000.0  # an oil engine at 5 % efficiency

INTENSITIES = (
    Intensity(
        Field("co2_g_km", "g/km", "CO2 per distance"),
        _CO2,
        _DISTANCE,
        math.inf,
        least_rate=5.0,
        least_total=0.1,
    ),
    Intensity(Field("co2_g_kwh", "g/kWh", "CO2 per brake work"), _CO2, _WORK, _MOST_G_KWH),
    Intensity(
        Field("co2_proxy_g_kwh", "g/kWh", "CO2 per work, by the stated consumption"),
        _CO2,
        _PROXY_WORK,
        _MOST_G_KWH,
    ),
    Intensity(Field("co2_lhv_kg_gj", "kg/GJ", "CO2 per heat, LHV"), _CO2, _HEAT_LHV, _MOST_KG_GJ),
    Intensity(Field("co2_hhv_kg_gj", "kg/GJ", "CO2 per heat, HHV"), _CO2, _HEAT_HHV, _MOST_KG_GJ),
    Intensity(
        Field("brake_efficiency_lhv", "", "Brake efficiency, LHV"), _WORK, _HEAT_LHV, 1, factor=3.6
    ),
    *(
        Intensity(
            replace(field, metric=None),
            _EMITTED[gas],
            _ENGINE_OUT[gas],
            math.inf,
            least_total=1e-4,
            is_conversion=True,
        )
        for gas, field in CONVERSIONS.items()
    ),
)

CO2_ORIGINS = (
    Field("co2_fossil_g", "g", "Fossil CO2", "co2_fossil"),
    Field("co2_renewable_g", "g", "Renewable CO2", "co2_renewable"),
    Field("co2_unattributed_g", "g", "CO2 of unknown origin", "co2_unattributed"),
)
"""They add up to co2_g."""

ALWAYS_TOTALLED = ("co2_g", "fuel_g", "distance_km", "exhaust_mol")

# Prometheus allows no "counter" in a metric's name.
COVERAGE = (
    Field("uncovered_s", "s", "Time for which no method gave CO2", "uncovered"),
    *(
        Field(f"{method}_method_s", "s", f'Time covered by "{method}"', f"{metric}_method")
        for method, metric in ((m, m.replace("counter", "totalizer")) for m in CO2_METHODS)
    ),
)

UNCOVERED = {
    total.field.name: Field(
        f"{total.field.metric}_uncovered_s",
        "s",
        f"Time that is missing from {total.field.name}",
        f"{total.field.metric}_uncovered",
    )
    for total in INTEGRALS
    if total is not _CO2
}
"""By the total's name. That of co2_g is uncovered_s."""

BY_COUNTER = ("co2_g", "fuel_g", "heat_lhv_mj", "heat_hhv_mj", "co2e_g")
"""The totals whose gaps a fuel counter covers."""
COUNTER_CO2 = Field("counter_co2_g", "g", "The part of co2_g from a fuel counter", "totalizer_co2")

TOTALS = {
    field.name: field
    for field in (
        _CO2.field,
        *CO2_ORIGINS,
        *(total.field for total in INTEGRALS),
        *(intensity.field for intensity in INTENSITIES),
        COUNTER_CO2,
        replace(COUNTER_DECLINED, metric="totalizer_declined"),
        replace(DOUBTED_CO2, metric="co2_doubted"),
        *COVERAGE,
        *UNCOVERED.values(),
    )
}

CHANNEL_FLAGS = {
    "missing": "It has given no reading yet",
    "stale": "Its last reading is older than max_age_s",
    "invalid": "The instrument has no value, or disowns it",
    "no_value": "It sends a number that stands for no value",
    "impossible": "It reads what no working instrument can",
    "contradicted": "The other instruments rule its reading out",
    "on_hold": "All its instrument's readings froze at once",
    "not_sampling": "Standby, purge or warm-up, or the line is still flushing",
    "zero": "It is reading zero gas",
    "span": "It is reading span gas",
    "over_range": "It is at or above its full_scale. The value is still used",
    "frozen": "It stands still where a live reading would not. It is still used, unless on_hold",
    "outlier": "It is, or has just been, far beyond the range that it has shown. It is still used",
}
"""Each follows a channel's key, as in "co2_stale"."""

FLAGS = {
    "engine_off": "The engine is not turning, or nothing flows through it",
    "no_fuel": "The metered fuel flow is zero or less, so it says nothing of exhaust flow",
    "no_combustion": "The gas shows too little burnt fuel for RQ, lambda or a flow from fuel",
    "exhaust_without_flow": "The gas has been exhaust for 5 minutes while the flow reads zero",
    "maybe_rich": "The gas may be rich, and the CO or H2 that would tell how rich is not read",
    "thin_gas": "The gas is mostly air, so RQ or an atom balance hangs on O2's last digits",
    "gas_impossible": "O2 and the CO2 or water are near zero, which is neither exhaust nor air",
    "no_solution": "The readings contradict each other, and the balance has no solution",
    "partial_balance": "A configured minor gas, such as CO or H2, is absent and was left out",
    "fuel_mix_unknown": "A fuel's flow is absent, so the mix of fuels is not metered",
    "fuel_assumed": "RQ has not shown a possible fuel, so the balance took a typical one",
    "blend_uncertain": "RQ cannot tell the two fuels' shares to within 0.15",
    "blend_misfit": "No blend of the two fuels has this RQ: check them and the analyzers",
    "molar_mass_assumed": "An exhaust mass flow became moles with the molar mass of air",
    "co2e_partial": "A configured CH4 or N2O reading is absent, and co2e_g_s leaves it out",
    "no_exhaust": "A flow or the power says that the engine runs; the gas or the speed says not",
    "fuel_below_zero": "The net fuel flow has stayed below zero",
    "efficiency_implausible": "No engine gives this power from this fuel",
    "counter_jump": "The fuel counter has jumped",
    "counter_mismatch": "The fuel counter and the rate disagree",
    "uncovered": "No method gave CO2, so the odometer stood still",
    "drift_corrected": "A gas reading was corrected by its last zero and span",
    "amended": "In a report or an export: an amendment has recomputed it",
    "clock_unset": "The wall clock had not been set, so time is wrong",
}
