"""The config of `exhaustd gateway`."""

from pathlib import Path

from pydantic import Field

from exhaustd.config.service import ListenAddress, MqttSettings
from exhaustd.config.source import Source
from exhaustd.config.validation import ConfigErrors
from exhaustd.instruments.settings import ConfigPath, Settings

_ONLY_FOR_DAEMONS = {"live_rate_hz", "history_rate_hz", "accept_resend", "home_assistant"}


class GatewayHttpSettings(Settings):
    listen: ListenAddress = "127.0.0.1:9656"


class GatewaySettings(Settings):
    mqtt: MqttSettings
    http: GatewayHttpSettings = Field(default_factory=GatewayHttpSettings)
    state_dir: ConfigPath | None = None


def read_gateway_settings(source: Source) -> tuple[GatewaySettings, Path]:
    """With its state folder. Raises InputError."""
    findings = ConfigErrors(source)
    settings = findings.require(GatewaySettings, source.parse())
    for key in sorted(settings.mqtt.model_fields_set & _ONLY_FOR_DAEMONS):
        findings.add(["mqtt", key], "The gateway publishes nothing. Set this in each daemon.")
    findings.raise_any()
    return settings, settings.state_dir or source.path.with_suffix(".state")
