"""The config keys of an ISP2 chain."""

import re
from collections.abc import Mapping

from pydantic import Field, field_validator

from exhaustd.instruments import ChannelSettings, PortSettings


class Isp2Channel(ChannelSettings):
    source: str

    @field_validator("source")
    @classmethod
    def _names_a_place(cls, text: str) -> str:
        match = re.fullmatch(r"\s*(lambda|aux)\s*([1-9]|[12][0-9]|3[0-2])?\s*", text.lower())
        if not match:
            raise ValueError(
                f'"{text}" is not an ISP2 source. Write "lambda", "lambda 2" for the second '
                'sensor in the chain, or "aux 1". The numbers go up to 32.'
            )
        return f"{match[1]} {match[2] or 1}"

    @property
    def is_lambda(self) -> bool:
        return self.source.startswith("lambda")

    @property
    def index(self) -> int:
        return int(self.source.split()[1]) - 1


class Isp2Settings(PortSettings):
    channels: Mapping[str, Isp2Channel] = Field(min_length=1)
    baud: int = Field(default=19200, gt=0)
