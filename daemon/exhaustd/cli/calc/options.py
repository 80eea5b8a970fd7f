"""The options that several commands share."""

from typing import Annotated, Any, NamedTuple

import typer

FUEL_HELP = (
    "A preset, a formula, an analysis by mass (C=86,H=14) or a gas by moles (CH4=60,CO2=40); then "
    "any of ,lhv= ,hhv= ,density= ,moisture= ,ash= ,renewable="
)


def option(meaning: str, *names: str, example: str = "NUMBER") -> Any:
    return typer.Option(*names, help=meaning, metavar=example)


FuelText = Annotated[str, typer.Argument(metavar="FUEL", help=FUEL_HELP)]
Lhv = Annotated[str | None, option("The measured lower heating value.", example="43MJ/kg")]
Hhv = Annotated[str | None, option("The measured higher heating value.", example="46MJ/kg")]

AirTemperature = Annotated[str, option("Of the air.", example="500K")]
GasTemperature = Annotated[str, option("Of the gas as it is.", example="900degC")]
TargetTemperature = Annotated[str | None, option("Find the fuel that gives it.", example="1200K")]
Humidity = Annotated[str, option("Water in the air, by moles or by mass.", example="6g/kg")]
WaterGas = Annotated[
    str | None,
    option("A rich gas's water-gas constant, or the temperature that fixes it.", example="1740K"),
]
IntakeCo2 = Annotated[str, option("In the intake air, dry.", example="420ppm")]

USUAL_INTAKE_CO2 = "420ppm"
"""What a config assumes."""


class Strength(NamedTuple):
    """The four ways to say how rich a mixture is."""

    fuel_air: Annotated[float | None, option("Mass of fuel per mass of dry air.")] = None
    afr: Annotated[float | None, option("Mass of dry air per mass of fuel.")] = None
    phi: Annotated[float | None, option("The equivalence ratio.")] = None
    air_lambda: Annotated[float | None, option("1/phi.", "--lambda")] = None

    @property
    def by_option(self) -> dict[str, float | None]:
        return dict(zip(("--fuel-air", "--afr", "--phi", "--lambda"), self, strict=True))


class FuelHeat(NamedTuple):
    """The heat that a fuel gives, and that it brings with it."""

    lhv: Lhv = None
    hhv: Hhv = None
    fuel_temperature: Annotated[str, option("Of a liquid fuel.", example="60degC")] = "300K"
    latent_heat: Annotated[
        str, option("Of a liquid fuel that enters as vapour.", example="350kJ/kg")
    ] = "0kJ/kg"
