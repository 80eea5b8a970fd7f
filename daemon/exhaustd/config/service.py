"""`[mqtt]`, `[http]` and `[store]`: the tables that only a running service uses."""

import os
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from exhaustd.instruments.settings import ConfigPath, Settings

_URL_FORM = 'Write it like "mqtt://broker:1883", or "mqtts://broker:8883" for TLS.'


def split_address(address: str) -> tuple[str, int]:
    """The host and port of "127.0.0.1:9655" or "[::1]:9655". Raises ValueError."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f'"{address}" is not an address. Write it like "127.0.0.1:9655".')
    return host.strip("[]"), int(port)


def url_of(listen: str) -> str:
    """Where this machine reaches a server that listens on an address."""
    host, port = split_address(listen)
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def _check_address(address: str) -> str:
    split_address(address)
    return address


ListenAddress = Annotated[str, AfterValidator(_check_address)]


def check_broker_url(url: object) -> object:
    """Raises ValueError, whose message never repeats the URL: it may hold a password."""
    try:
        parts = urlsplit(str(url))
        valid = parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f"This is not a broker's URL. {_URL_FORM}")
    return url


def read_secret(file: Path | None, variable: str | None) -> str | None:
    """A secret from a file or from the environment, if either is named. Raises ValueError."""
    if file is not None:
        try:
            secret = file.read_text(encoding="utf-8-sig").strip("\r\n")
        except (OSError, UnicodeError) as error:
            reason = error.strerror if isinstance(error, OSError) else "It is not UTF-8 text"
            raise ValueError(f"{file}: {reason}. Let exhaustd's user read the secret.") from None
    elif variable is not None:
        secret = os.environ.get(variable, "")
    else:
        return None
    if not secret:
        raise ValueError(f"{file or '$' + str(variable)} is empty or unset. Put the secret there.")
    return secret


class MqttSettings(Settings):
    url: Annotated[SecretStr, BeforeValidator(check_broker_url)]
    username: str | None = None
    password_file: ConfigPath | None = None
    password_env: str | None = None
    ca_file: ConfigPath | None = None
    cert_file: ConfigPath | None = None
    key_file: ConfigPath | None = None
    verify_tls: bool = True
    live_rate_hz: float | None = Field(default=None, ge=0)
    history_rate_hz: float | None = Field(default=None, ge=0)
    accept_resend: bool = False
    home_assistant: bool = False
    position: bool = False

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not self.uses_tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError('Certificates need TLS. Start the URL with "mqtts://".')
        if self.key_file and not self.cert_file:
            raise ValueError("key_file belongs to a certificate. Add cert_file.")
        if self.password_file and self.password_env:
            raise ValueError("Give password_file or password_env, not both.")
        if (self.password_file or self.password_env) and not self.user:
            raise ValueError("A password belongs to a user. Add username.")
        return self

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url.get_secret_value()).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url.get_secret_value()).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.url.get_secret_value()).port or (8883 if self.uses_tls else 1883)

    @property
    def user(self) -> str | None:
        in_url = urlsplit(self.url.get_secret_value()).username
        return self.username or (unquote(in_url) if in_url else None)

    @property
    def address(self) -> str:
        """The URL without its credentials, fit to be shown."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.uses_tls else 'mqtt'}://{host}:{self.port}"

    def password(self) -> str | None:
        """Raises ValueError."""
        in_url = urlsplit(self.url.get_secret_value()).password
        return read_secret(self.password_file, self.password_env) or (in_url and unquote(in_url))


class HttpSettings(Settings):
    listen: ListenAddress = "127.0.0.1:9655"
    token_file: ConfigPath | None = None
    token_env: str | None = None
    position_in_metrics: bool = False

    def token(self) -> str | None:
        """Raises ValueError."""
        return read_secret(self.token_file, self.token_env)


class StoreSettings(Settings):
    commit_interval_s: float = Field(default=1.0, ge=0.05, le=600)
    keep_days: float = Field(default=90.0, gt=0)
    max_size_mib: float = Field(default=4096.0, ge=8)
