"""The config keys of an AK instrument."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from exhaustd.instruments import ChannelSettings, Settings
from exhaustd_drivers.ak.codec import NO_ADDRESS
from exhaustd_drivers.wire.polling import PolledSettings


def _read_request(text: str) -> str:
    request = " ".join(text.upper().split())
    if not re.fullmatch(r"A[A-Z0-9]{3}( K([0-9]+|V)( [!-~]+)*)?", request):
        raise ValueError(
            f'"{text}" is not an AK read request. Write a code that starts with A, and its '
            'channel, like "AKON K1". A source never controls or sets an instrument.'
        )
    return request


ReadRequest = Annotated[str, AfterValidator(_read_request)]


_ADJUSTING = ("SATK", "SNKA", "SEKA", "SCAL", "SNAB", "SPAB", "SLIN", "SFGR", "SRES")


def _control_request(text: str) -> str:
    request = " ".join(text.upper().split())
    if not re.fullmatch(r"S[A-Z0-9]{3}( [!-~]+)*", request):
        raise ValueError(
            f'"{text}" is not an AK control request. Write a code that starts with S, and its '
            'channel, like "SNGA K1".'
        )
    if request.startswith(_ADJUSTING):
        raise ValueError(
            f"{request[:4]} adjusts or resets the analyzer, which exhaustd never does. Use a code "
            "that only opens a valve."
        )
    return request


ControlRequests = Annotated[
    tuple[Annotated[str, AfterValidator(_control_request)], ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
]


class ControlCodes(Settings):
    remote: ControlRequests = ("SREM K0",)
    zero: Annotated[ControlRequests, Field(min_length=1)] = ("SNGA K0",)
    span: Annotated[ControlRequests, Field(min_length=1)] = ("SEGA K0",)
    sample: Annotated[ControlRequests, Field(min_length=1)] = ("SMGA K0",)
    manual: Annotated[ControlRequests, Field(min_length=1)] = ("SMAN K0",)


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
    control: ControlCodes | None = None

    @field_validator("control", mode="before")
    @classmethod
    def _true_is_the_usual_codes(cls, control: object) -> object:
        return ({} if control else None) if isinstance(control, bool) else control

    @model_validator(mode="after")
    def _can_confirm_commands(self) -> Self:
        if self.control and (self.state is False or self.dialect == "gasera"):
            raise ValueError(
                "`control` confirms each gas by SNGA, SEGA and SMGA in the state, which this "
                "instrument does not give. Remove it, and switch the gas with Modbus `valves`."
            )
        return self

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
