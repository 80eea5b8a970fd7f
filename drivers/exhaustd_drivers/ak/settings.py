"""The config keys of an AK instrument."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field, field_validator

from exhaustd.instruments import ChannelSettings
from exhaustd_drivers.ak.codec import NO_ADDRESS
from exhaustd_drivers.wire.polling import PolledSettings


def _read_request(text: str) -> str:
    request = " ".join(text.upper().split())
    if not re.fullmatch(r"A[A-Z0-9]{3}( K([0-9]+|V)( [!-~]+)*)?", request):
        raise ValueError(
            f'"{text}" is not an AK read request. Write a code that starts with A, and its '
            'channel, like "AKON K1". Codes that control or set an instrument are never sent.'
        )
    return request


ReadRequest = Annotated[str, AfterValidator(_read_request)]


class Dialect(NamedTuple):
    state_code: str = "ASTZ"
    sampling_state: str = "SMGA"
    faults_request: str = "ASTF K0"
    request_ending: str = ""
    stamps_concentrations: bool = False
    digit_means_refusal: bool = False


DIALECTS = {
    "standard": Dialect(),
    "cai": Dialect(stamps_concentrations=True),
    "gasera": Dialect("ASTS", "5", "AERR K0", request_ending=" ", digit_means_refusal=True),
}


class AkChannel(ChannelSettings):
    source: ReadRequest
    field: int = Field(default=1, ge=1, le=200)
    after: str | None = Field(default=None, pattern=r"^[!-~]+$")
    sampling_state: str | None = Field(default=None, pattern=r"^[!-~]+( [!-~]+)*$")
    invalid_on_faults: tuple[int, ...] = ()

    @property
    def ak_channel(self) -> str:
        """Such as "K1", or empty."""
        return "".join(self.source.split()[1:2])


class AkSettings(PolledSettings):
    channels: Mapping[str, AkChannel] = Field(min_length=1)
    poll_hz: float = Field(default=5.0, ge=1, le=1000)  # the state is read at least every second
    dialect: Literal["standard", "cai", "gasera"] = "standard"
    address: str = Field(default=NO_ADDRESS, pattern=r"^[ -~]$")
    state: ReadRequest | Literal[False] | None = None
    fault_names: Mapping[int, str | Literal[False]] = {}

    @field_validator("state", mode="before")
    @classmethod
    def _true_is_the_default(cls, state: object) -> object:
        return None if state is True else state

    @property
    def rules(self) -> Dialect:
        return DIALECTS[self.dialect]

    def state_request(self, channel: AkChannel) -> str | None:
        if self.state is None:
            return f"{self.rules.state_code} {channel.ak_channel}".strip()
        return self.state or None

    def sampling_state(self, channel: AkChannel) -> str:
        return channel.sampling_state or self.rules.sampling_state
