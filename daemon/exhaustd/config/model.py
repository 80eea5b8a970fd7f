"""The top level of a config, as written and as resolved."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from exhaustd.config.assumptions import Assumption
from exhaustd.config.channels import Channel
from exhaustd.config.corrections import CorrectionSettings, EnergySettings
from exhaustd.config.fuels import MAIN_FUEL, ConfiguredFuel, FuelSettings
from exhaustd.config.limits import LimitSettings
from exhaustd.config.service import HttpSettings, MqttSettings, StoreSettings
from exhaustd.config.source import Source
from exhaustd.config.trips import TripSettings
from exhaustd.config.webhook import WebhookSettings
from exhaustd.instruments.contract import AnyDriver
from exhaustd.instruments.settings import ConfigPath, Settings
from exhaustd.model.fields import EXHAUST_METHODS, ExhaustMethod

_DIESEL_PRESET = re.compile(r"diesel|\b(?:b7|b20|hvo)\b")


def check_name(name: str) -> str:
    """Names become MQTT topic levels and file names. Raises ValueError."""
    if not name.strip(". ") or not name.isprintable() or set(name) & set("/\\+#") or len(name) > 80:
        raise ValueError('Use 1 to 80 printable characters without / \\ + or #, like "cell-3".')
    return name


class DriftSettings(Settings):
    limit_percent: float = Field(default=1.5, gt=0, le=50)
    theory_limit_percent: float = Field(default=12.0, gt=0, le=100)
    carbon_limit_percent: float = Field(default=2.0, gt=0, le=100)
    calibration_limit_percent: float = Field(default=2.0, gt=0, le=100)
    max_power_kw: float | None = Field(default=None, gt=0)


class TopSettings(Settings):
    name: Annotated[str, AfterValidator(check_name)] | None = None
    rate_hz: float = Field(default=10.0, ge=1e-5, le=10_000)
    state_dir: ConfigPath | None = None
    sampling: Literal["raw", "dilute"] = "raw"
    exhaust_methods: tuple[ExhaustMethod, ...] = Field(default=EXHAUST_METHODS, min_length=1)
    no2_percent: float | None = Field(default=None, ge=0, le=100)
    fuel: FuelSettings | None = None
    fuels: dict[str, FuelSettings] = Field(default_factory=dict)
    assume: dict[str, str | float] = Field(default_factory=dict)
    instruments: dict[str, dict[str, Any]] = Field(min_length=1)
    corrections: CorrectionSettings = Field(default_factory=CorrectionSettings)
    energy: EnergySettings = Field(default_factory=EnergySettings)
    drift: DriftSettings = Field(default_factory=DriftSettings)
    limits: dict[str, LimitSettings] = Field(default_factory=dict)
    webhook: WebhookSettings | None = None
    trips: TripSettings = Field(default_factory=TripSettings)
    mqtt: MqttSettings | None = None
    http: HttpSettings = Field(default_factory=HttpSettings)
    store: StoreSettings = Field(default_factory=StoreSettings)


@dataclass(frozen=True)
class Instrument:
    name: str
    driver: AnyDriver
    channels: Mapping[str, Channel]

    @property
    def file(self) -> Path | None:
        """The recording that it reads, unless it is live."""
        file: Path | None = getattr(self.driver.settings, "file", None)
        return file


@dataclass(frozen=True)
class Config:
    source: Source
    settings: TopSettings
    fuels: Mapping[str, ConfiguredFuel]
    instruments: Mapping[str, Instrument]
    assumptions: Mapping[str, Assumption]

    @property
    def name(self) -> str:
        return self.settings.name or self.source.path.stem

    @property
    def state_dir(self) -> Path:
        return self.settings.state_dir or self.source.path.parent / f"{self.name}.state"

    @property
    def files(self) -> list[Path]:
        """Its own file and its recordings, which no command may write over."""
        return [self.source.path, *(each.file for each in self.instruments.values() if each.file)]

    @property
    def fuel(self) -> ConfiguredFuel:
        return self.fuels[MAIN_FUEL]

    @cached_property
    def blend(self) -> bool:
        """Whether several fuels are declared and none is metered, so RQ must tell their shares."""
        return len(self.fuels) > 1 and not self.has("fuel_flow")

    @cached_property
    def renewable_alike(self) -> bool:
        """Whether the renewable share of the carbon is the same however the fuels are mixed."""
        return len({float(fuel.composition.renewable_carbon) for fuel in self.fuels.values()}) == 1

    @property
    def fuel_inferred(self) -> bool:
        """Whether the balance takes the fuel that RQ shows."""
        return not self.fuel_known and self.measures("co2") and self.measures("o2")

    @property
    def fuel_known(self) -> bool:
        """Whether the config says what is burnt. If not, `fuel` is only a typical one."""
        return self.settings.fuel is not None and not self.blend

    @cached_property
    def channels(self) -> list[Channel]:
        """Every channel, a quantity's first source before those that stand in for it."""
        every = (c for each in self.instruments.values() for c in each.channels.values())
        return sorted(every, key=lambda channel: channel.rank)

    @property
    def no2_share(self) -> float:
        """Of a NOx reading. By default, that of 1065.655(c)(1) for the fuel's usual engine."""
        if self.settings.no2_percent is not None:
            return self.settings.no2_percent / 100
        return 0.25 if _DIESEL_PRESET.search(self.fuel.label) else 0.0

    def first_source(self, quantity: str) -> Channel | None:
        return next((channel for channel in self.channels if channel.quantity == quantity), None)

    def measures(self, quantity: str) -> bool:
        return self.first_source(quantity) is not None

    def has(self, quantity: str) -> bool:
        """Whether a quantity is measured or assumed."""
        return self.measures(quantity) or quantity in self.assumptions
