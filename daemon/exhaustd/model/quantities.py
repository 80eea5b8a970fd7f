"""The quantities that a channel can measure, and the units that each may come in."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from exhaustd.chemistry.constants import MOLAR_MASS_G_MOL as M
from exhaustd.model.units import Dimension


class Kind(Enum):
    GAS = auto()
    """A concentration in the exhaust, read wet or dry."""
    FLUID_FLOW = auto()
    """Fuel or DEF. A volume becomes a mass through the fluid's density."""
    GAS_FLOW = auto()
    """Air or exhaust. A volume becomes moles through its reference conditions."""
    WATER = auto()
    """Water in air, as a mole fraction or as mass per mass of dry air."""
    PLAIN = auto()


@dataclass(frozen=True)
class Quantity:
    kind: Kind
    dimensions: tuple[Dimension, ...]
    example_unit: str
    meaning: str
    possible: tuple[float, float]
    """Bounds, in the first dimension's own unit, that no working instrument reads beyond."""


@dataclass(frozen=True)
class Gas:
    """Its fields, totals, metrics, charts, background key and monitors all follow from this."""

    label: str
    molar_mass_g_mol: float
    possible: tuple[float, float]
    chart: str = ""
    """The title of a chart that it shares. By default it has its own."""
    meaning: str = ""
    is_pollutant: bool = True


_NITROGEN_OXIDES, _HYDROCARBONS = "Nitrogen oxides", "Hydrocarbons"

GASES = {
    # Burning pure carbon in air gives 21 % CO2; fuels that bring their own CO2 give a little more.
    "co2": Gas("CO2", M["CO2"], (-0.005, 0.25), "CO2 and O2", is_pollutant=False),
    # A zirconia sensor reports the oxygen that rich exhaust lacks as a negative reading.
    "o2": Gas("O2", M["O2"], (-0.12, 0.23), "CO2 and O2", is_pollutant=False),
    "co": Gas("CO", M["CO"], (-0.005, 0.2)),
    "thc": Gas("THC", M["THC"], (-0.002, 0.2), _HYDROCARBONS, "Total hydrocarbons, C1"),
    "ch4": Gas("CH4", M["CH4"], (-0.002, 0.2), _HYDROCARBONS, "Methane"),
    "no": Gas("NO", M["NO"], (-0.001, 0.02), _NITROGEN_OXIDES),
    "no2": Gas("NO2", M["NO2"], (-0.001, 0.02), _NITROGEN_OXIDES),
    "nox": Gas("NOx", M["NOx"], (-0.001, 0.02), _NITROGEN_OXIDES),
    "nh3": Gas("NH3", M["N"] + 3 * M["H"], (-0.001, 0.2)),
    "n2o": Gas("N2O", 2 * M["N"] + M["O"], (-0.001, 0.02)),
    "so2": Gas("SO2", M["S"] + 2 * M["O"], (-0.001, 0.02)),
    "h2": Gas("H2", 2 * M["H"], (-0.005, 0.4)),
    "h2o": Gas("H2O", M["H2O"], (-0.01, 0.6), meaning="Water", is_pollutant=False),
}
POLLUTANTS = {name: gas for name, gas in GASES.items() if gas.is_pollutant}

WARMING_POTENTIALS = {
    "AR4": {"ch4": 25.0, "n2o": 298.0},
    "AR5": {"ch4": 28.0, "n2o": 265.0},
    "AR6": {"ch4": 27.9, "n2o": 273.0},
}
"""By IPCC assessment report: grams of CO2 for a gram of the gas, over 100 years."""


def _gas(gas: Gas) -> Quantity:
    unit = "ppm" if gas.is_pollutant else "%"
    return Quantity(Kind.GAS, (Dimension.FRACTION,), unit, gas.meaning or gas.label, gas.possible)


def _fluid_flow(meaning: str) -> Quantity:
    dimensions = (Dimension.MASS_FLOW, Dimension.VOLUME_FLOW)
    return Quantity(Kind.FLUID_FLOW, dimensions, "kg/h", meaning, (-100, 1e4))


def _gas_flow(meaning: str) -> Quantity:
    dimensions = (Dimension.MASS_FLOW, Dimension.MOLAR_FLOW, Dimension.VOLUME_FLOW)
    return Quantity(Kind.GAS_FLOW, dimensions, "kg/h", meaning, (-1e4, 1e6))


def _water(meaning: str) -> Quantity:
    dimensions = (Dimension.FRACTION, Dimension.MASS_RATIO)
    return Quantity(Kind.WATER, dimensions, "mmol/mol", meaning, (-1e-3, 0.2))


def _plain(
    meaning: str, dimension: Dimension, example_unit: str, lowest: float, highest: float
) -> Quantity:
    return Quantity(Kind.PLAIN, (dimension,), example_unit, meaning, (lowest, highest))


QUANTITIES: dict[str, Quantity] = {
    **{name: _gas(gas) for name, gas in GASES.items()},
    "lambda_sensor": _plain("Lambda, from a sensor", Dimension.NUMBER, "1", 0.4, 1e3),
    "fuel_flow": _fluid_flow("Fuel supply"),
    "fuel_return_flow": _fluid_flow("Fuel returned to the tank"),
    "fuel_total": Quantity(
        Kind.FLUID_FLOW,
        (Dimension.MASS, Dimension.VOLUME),
        "kg",
        "A meter's or ECU's own fuel counter",
        (0, 1e13),
    ),
    "def_flow": _fluid_flow("Diesel exhaust fluid dosed"),
    "air_flow": _gas_flow("Intake air, with its water"),
    "exhaust_flow": _gas_flow("Raw exhaust, measured"),
    "dilute_flow": _gas_flow("Diluted exhaust"),
    "crankcase_flow": _gas_flow("Gas vented from the crankcase"),
    "dilution_h2o": _water("Water in the dilution air"),
    "dilution_co2": _plain("CO2 in the dilution air, dry", Dimension.FRACTION, "ppm", -1e-4, 0.05),
    "intake_h2o": _water("Water in the intake air"),
    "intake_co2": _plain("CO2 in the intake air, dry", Dimension.FRACTION, "ppm", -1e-4, 0.05),
    "dryer_h2o": _water("Water left in a dried sample"),
    "humidity": _plain("Relative humidity of the intake air", Dimension.FRACTION, "%", 0, 1.1),
    "dewpoint": _plain("Dewpoint of the intake air", Dimension.TEMPERATURE, "degC", 173, 335),
    "air_temperature": _plain("Intake air temperature", Dimension.TEMPERATURE, "degC", 203, 373),
    "air_pressure": _plain("Intake air pressure, absolute", Dimension.PRESSURE, "kPa", 30, 200),
    "exhaust_temperature": _plain("Exhaust temperature", Dimension.TEMPERATURE, "degC", 203, 2500),
    "engine_speed": _plain("Engine speed", Dimension.ROTATION, "rpm", -200, 1.5e5),
    "torque": _plain("Brake torque", Dimension.TORQUE, "Nm", -1e7, 1e7),
    "power": _plain("Brake power", Dimension.POWER, "kW", -1e5, 2e5),
    "vehicle_speed": _plain("Vehicle speed", Dimension.SPEED, "km/h", -60, 500),
    "latitude": _plain("Latitude, north of the equator", Dimension.ANGLE, "deg", -90, 90),
    "longitude": _plain("Longitude, east of Greenwich", Dimension.ANGLE, "deg", -180, 180),
    "altitude": Quantity(
        Kind.PLAIN, (Dimension.HEIGHT, Dimension.DISTANCE), "m", "Above sea level", (-5e3, 2e4)
    ),
}

AUX = "aux"
ENGINE_OUT = {name: f"{name}_engine_out" for name in GASES}
"""Before the aftertreatment a gas is another quantity, so it cannot stand in for the tailpipe's."""

ALL_QUANTITIES = {
    **QUANTITIES,
    **{
        own: replace(QUANTITIES[name], meaning=f"{QUANTITIES[name].meaning}, engine out")
        for name, own in ENGINE_OUT.items()
    },
    AUX: _plain("Logged", Dimension.NUMBER, "degC", -1e38, 1e38),
}

# The air changes slowly and matters little, so its assumed value also bridges a dead sensor.
AMBIENT = frozenset(
    {"intake_h2o", "intake_co2", "dryer_h2o", "dilution_h2o", "dilution_co2"}
    | {"humidity", "dewpoint", "air_temperature", "air_pressure"}
)
