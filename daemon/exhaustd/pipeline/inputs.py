"""Aligned channels, looked up by quantity."""

from collections import defaultdict
from collections.abc import Mapping

from exhaustd.chemistry import Air, Concentration, h2o_from_dewpoint, h2o_from_relative_humidity
from exhaustd.chemistry.numbers import (
    Floats,
    Numbers,
    either,
    first_known,
    floats,
    known,
    only,
    otherwise,
)
from exhaustd.model.channel import MAIN_FUEL, Channel
from exhaustd.model.quantities import AMBIENT
from exhaustd.model.rig import Rig
from exhaustd.model.units import Dimension

_MOST_H2O = 0.5


class Inputs:
    """Each quantity from its first source that is present. None if the config has no source."""

    def __init__(self, rig: Rig, values: Mapping[Channel, Floats]) -> None:
        self._rig = rig
        self._sources: defaultdict[tuple[str, str], list[tuple[Channel, Floats]]]
        self._sources = defaultdict(list)
        for channel, column in values.items():
            self._sources[channel.quantity, channel.fuel].append((channel, column))
        self._measured = {quantity for quantity, _ in self._sources}
        self._measured_h2o = self.get("intake_h2o")
        for quantity, assumed in rig.assumptions.items():
            if (quantity, MAIN_FUEL) not in self._sources or quantity in AMBIENT:
                column = floats(assumed.value)
                self._sources[quantity, MAIN_FUEL].append((assumed.channel, column))

    def measures(self, quantity: str) -> bool:
        return quantity in self._measured

    def get(self, quantity: str, fuel: str = MAIN_FUEL) -> Floats | None:
        sources = self._sources.get((quantity, fuel), ())
        if len(sources) == 1:
            return sources[0][1]
        return first_known([column for _, column in sources])

    def gas(self, quantity: str) -> Concentration | None:
        merged = None
        for channel, column in self._sources.get((quantity, MAIN_FUEL), ()):
            if channel.basis == "wet":
                gas = Concentration.wet(column)
            else:
                gas = Concentration.dry(column, self._always("dryer_h2o"))
            merged = gas if merged is None else first_known_gas(merged, gas)
        return merged

    def mol_s(self, quantity: str, molar_mass_g_mol: Numbers) -> Floats | None:
        """A gas flow. The molar mass serves the sources that read mass."""
        return first_known(
            column / molar_mass_g_mol if _is_mass(channel) else column
            for channel, column in self._sources.get((quantity, MAIN_FUEL), ())
        )

    def reads_mass(self, quantity: str) -> bool:
        return any(_is_mass(channel) for channel, _ in self._sources.get((quantity, MAIN_FUEL), ()))

    def intake_air(self) -> Air:
        dewpoint_k, humidity = self.get("dewpoint"), self.get("humidity")
        temperature_k, pressure_kpa = self.get("air_temperature"), self.get("air_pressure")
        h2o = self._always("intake_h2o")
        if pressure_kpa is not None:
            if humidity is not None and temperature_k is not None:
                h2o = otherwise(
                    h2o_from_relative_humidity(humidity, temperature_k, pressure_kpa), h2o
                )
            if dewpoint_k is not None:
                h2o = otherwise(h2o_from_dewpoint(dewpoint_k, pressure_kpa), h2o)
        if self._measured_h2o is not None:
            h2o = otherwise(self._measured_h2o, h2o)
        return Air(only(h2o < _MOST_H2O, h2o), self._always("intake_co2"))

    def dilution_air(self, intake: Air) -> Air | None:
        """None for raw exhaust. What is not known of it is taken to be as in the intake air."""
        if self._rig.sampling == "raw":
            return None
        h2o, co2 = self.get("dilution_h2o"), self.get("dilution_co2")
        return Air(
            intake.h2o if h2o is None else otherwise(h2o, intake.h2o),
            intake.co2_dry if co2 is None else otherwise(co2, intake.co2_dry),
        )

    def _always(self, quantity_with_default: str) -> Floats:
        column = self.get(quantity_with_default)
        assert column is not None
        return column


def first_known_gas(first: Concentration, second: Concentration) -> Concentration:
    return Concentration(
        otherwise(first.value, second.value),
        either(known(first.value), first.h2o_limit, second.h2o_limit),
    )


def _is_mass(channel: Channel) -> bool:
    return channel.conversion.dimension is Dimension.MASS_FLOW
