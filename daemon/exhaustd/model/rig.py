"""All that results depend on besides the readings. It is plain JSON, with no driver or path."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

from exhaustd.chemistry import Fuel
from exhaustd.model.channel import MAIN_FUEL, Channel, Conversions


@dataclass(frozen=True)
class ConfiguredFuel:
    composition: Fuel
    density_g_l: float | None
    """As the config states it, for a flow meter. The composition's may be only typical."""
    label: str


@dataclass(frozen=True)
class Assumption:
    channel: Channel
    value: float
    text: str
    is_default: bool


@dataclass(frozen=True)
class Corrections:
    nox_humidity: Literal["compression", "spark"] | None
    nmhc: bool
    ch4_response: float | None
    background: Mapping[str, float]
    """By gas, in the wet dilution air, as mol/mol."""
    warming_potentials: str


@dataclass(frozen=True)
class DriftLimits:
    limit_percent: float
    theory_limit_percent: float
    carbon_limit_percent: float
    calibration_limit_percent: float
    max_power_kw: float | None
    intake_h2o_swing_mmol_mol: float = 20.0
    dryer_h2o_swing_mmol_mol: float = 4.0


@dataclass(frozen=True)
class Limit:
    """Its levels are in the field's own unit."""

    field: str
    unit: str
    above: float = math.inf
    below: float = -math.inf
    hysteresis: float = 0.0
    for_s: float = 0.0


@dataclass(frozen=True)
class Rig:
    """It is stored, so a field that is added needs a default that leaves old results unchanged."""

    rate_hz: float
    sampling: Literal["raw", "dilute"]
    channels: tuple[Channel, ...]
    """A quantity's first source comes before those that stand in for it."""
    fuels: Mapping[str, ConfiguredFuel]
    fuel_declared: bool
    assumptions: Mapping[str, Assumption]
    exhaust_methods: tuple[str, ...]
    no2_share: float
    """Of a NOx reading."""
    specific_consumption_g_kwh: float | None
    corrections: Corrections
    drift: DriftLimits
    limits: Mapping[str, Limit] = field(default_factory=dict)
    corrects_drift: bool = False
    """Whether the corrections that frames carry are used."""
    default_accuracies: Literal["laboratory", "field"] = "laboratory"
    stated_bounds: Mapping[str, float] = field(default_factory=dict)
    """Of properties such as the fuel's carbon, each as a share of itself at 95 %."""

    def plain(self) -> dict[str, Any]:
        def finite(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            return {key: value for key, value in pairs if value not in (math.inf, -math.inf)}

        text = json.dumps(asdict(self, dict_factory=finite), default=lambda number: number.item())
        return dict(json.loads(text))

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Rig":
        parts = {
            "channels": tuple(map(Channel.from_plain, plain["channels"])),
            "fuels": {
                name: ConfiguredFuel(**fuel | {"composition": Fuel(**fuel["composition"])})
                for name, fuel in plain["fuels"].items()
            },
            "assumptions": {
                name: Assumption(**each | {"channel": Channel.from_plain(each["channel"])})
                for name, each in plain["assumptions"].items()
            },
            "exhaust_methods": tuple(plain["exhaust_methods"]),
            "corrections": Corrections(**plain["corrections"]),
            "drift": DriftLimits(**plain["drift"]),
            "limits": {name: Limit(**limit) for name, limit in plain["limits"].items()},
        }
        return cls(**{**plain, **parts})

    @property
    def fuel(self) -> ConfiguredFuel:
        return self.fuels[MAIN_FUEL]

    @cached_property
    def blend(self) -> bool:
        """Whether several fuels are declared and none is metered, so RQ must tell their shares."""
        return len(self.fuels) > 1 and not self.has("fuel_flow")

    @cached_property
    def low_carbon(self) -> bool:
        """Whether what is burnt may have little or no carbon, so that CO2 may show nothing."""
        return any(fuel.composition.low_carbon for fuel in self.fuels.values())

    @cached_property
    def carbon_free(self) -> bool:
        """Whether no fuel has any carbon. DEF may still bring some."""
        return not any(fuel.composition.carbon for fuel in self.fuels.values())

    @property
    def makes_co2(self) -> bool:
        return not self.carbon_free or self.has("def_flow")

    @cached_property
    def renewable_alike(self) -> bool:
        """Whether the renewable share of the carbon is the same however the fuels are mixed."""
        fuels = [fuel.composition for fuel in self.fuels.values()]
        return len({float(fuel.renewable_carbon) for fuel in fuels if fuel.carbon}) <= 1

    @property
    def origin_known(self) -> bool:
        """Whether all CO2 can be told to be fossil or renewable."""
        return self.fuel_declared and self.renewable_alike

    @property
    def fuel_inferred(self) -> bool:
        """Whether the balance takes the fuel that RQ shows."""
        return not self.fuel_known and self.measures("co2") and self.measures("o2")

    @property
    def fuel_known(self) -> bool:
        """Whether the config says what is burnt. If not, `fuel` is only a typical one."""
        return self.fuel_declared and not self.blend

    @cached_property
    def conversions(self) -> Conversions:
        return Conversions(self.channels)

    @cached_property
    def _sources(self) -> dict[str, list[Channel]]:
        sources: dict[str, list[Channel]] = {}
        for channel in self.channels:
            sources.setdefault(channel.quantity, []).append(channel)
        return sources

    def sources(self, quantity: str) -> list[Channel]:
        return self._sources.get(quantity, [])

    def first_source(self, quantity: str) -> Channel | None:
        return next(iter(self.sources(quantity)), None)

    def measures(self, quantity: str) -> bool:
        return quantity in self._sources

    def has(self, quantity: str) -> bool:
        """Whether a quantity is measured or assumed."""
        return self.measures(quantity) or quantity in self.assumptions
