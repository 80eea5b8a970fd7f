"""The top level of a config, as written and as resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from exhaustd.config.calibration import CalibrationSettings, GasLine, gas_line
from exhaustd.config.corrections import CorrectionSettings, EnergySettings
from exhaustd.config.cycles import CycleSettings, standards_of
from exhaustd.config.fuels import FuelSettings
from exhaustd.config.in_use import InUseSettings
from exhaustd.config.limits import LimitSettings
from exhaustd.config.service import HttpSettings, MqttSettings, StoreSettings
from exhaustd.config.source import Source
from exhaustd.config.text import shareable_text
from exhaustd.config.trips import TripSettings
from exhaustd.config.uncertainty import UncertaintySettings
from exhaustd.config.webhook import WebhookSettings
from exhaustd.instruments.contract import AnyDriver
from exhaustd.instruments.settings import ConfigPath, Settings
from exhaustd.model.channel import Channel
from exhaustd.model.cycle import Cycle
from exhaustd.model.fields import EXHAUST_METHODS, ExhaustMethod
from exhaustd.model.provenance import Provenance
from exhaustd.model.rig import Rig
from exhaustd.pipeline import outline_of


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
    intake_h2o_swing_mmol_mol: float = Field(default=20.0, ge=0, le=100)
    dryer_h2o_swing_mmol_mol: float = Field(default=4.0, ge=0, le=100)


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
    uncertainty: UncertaintySettings = Field(default_factory=UncertaintySettings)
    test: CycleSettings = Field(default_factory=CycleSettings)
    in_use: InUseSettings | None = None
    drift: DriftSettings = Field(default_factory=DriftSettings)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings)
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
    instruments: Mapping[str, Instrument]
    rig: Rig

    @property
    def name(self) -> str:
        return self.settings.name or self.source.path.stem

    @property
    def state_dir(self) -> Path:
        return self.settings.state_dir or self.source.path.parent / f"{self.name}.state"

    @property
    def publishes_position(self) -> bool:
        return bool(self.settings.mqtt and self.settings.mqtt.position)

    @property
    def files(self) -> list[Path]:
        """Its own file and its recordings, which no command may write over."""
        return [self.source.path, *(each.file for each in self.instruments.values() if each.file)]

    @cached_property
    def gas_lines(self) -> dict[str, GasLine]:
        """By the instrument that exhaustd may tell to switch gas. Raises InputError."""
        drivers = {name: each.driver for name, each in self.instruments.items()}
        lines: dict[str, GasLine] = {}
        for name in drivers:
            try:
                line = gas_line(name, drivers, self.channels)
            except ValueError as error:
                raise self.source.error(["instruments", name], str(error)) from None
            for other in lines.values():
                if line and set(line.channels) & set(other.channels):
                    raise self.source.error(
                        ["instruments", name],
                        f"This and {other.instrument} both switch the gas of one analyzer. Name "
                        'those that each feeds, like valves.analyzers = ["bench"].',
                    )
            lines |= {name: line} if line else {}
        return lines

    @cached_property
    def cycle(self) -> Cycle | None:
        return self.settings.test.resolved()

    @property
    def standards_g_kwh(self) -> dict[str, float]:
        return standards_of(self.settings.test.standards)

    @cached_property
    def provenance(self) -> Provenance:
        from exhaustd.system.version import VERSION

        rig, text = self.rig, shareable_text(self.source.parse())
        fields = outline_of(rig).fields
        return Provenance(VERSION, self.source.path.name, text, rig.rate_hz, fields, rig, format=2)

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.rig.channels
