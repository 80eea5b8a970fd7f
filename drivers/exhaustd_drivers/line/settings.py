"""The config keys of a line instrument."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from exhaustd.instruments import Settings
from exhaustd_drivers.wire.flags import Flag
from exhaustd_drivers.wire.flow import AmountChannel
from exhaustd_drivers.wire.polling import PolledSettings

AFTER, XML = "after ", "xml "
MAX_FIELDS = 200


def _source(source: Any) -> str | int:
    text = str(source).strip()
    if re.fullmatch(r"[0-9]{1,3}", text) and 1 <= int(text) <= MAX_FIELDS:
        return int(text)
    if re.fullmatch(r"after [!-~][ -~]*|xml [A-Za-z_]\w*(/[A-Za-z_]\w*)*", text, re.ASCII):
        return text
    raise ValueError(
        f'"{source}" is not a place in a line. Give the number of a field, from 1 to {MAX_FIELDS}; '
        'a label, like "after RH="; or a path below the root, like "xml data/co2".'
    )


def _ascii(text: str) -> str:
    if not text.isascii() or not 1 <= len(text) <= 256:
        raise ValueError(
            'Give 1 to 256 ASCII characters. Control codes are like "\\r" or "\\u0003".'
        )
    return text


Source = Annotated[str | int, BeforeValidator(_source)]
Ascii = Annotated[str, AfterValidator(_ascii)]


class Checksum(Settings):
    """A line is: `skip` characters, those that are summed, `before`, hex digits, `after`."""

    kind: Literal["xor8", "sum8", "sum16"]
    skip: int = Field(default=0, ge=0, le=16)
    before: Ascii | Literal[""] = ""
    after: Ascii | Literal[""] = ""


class LineFlag(Flag):
    """Raised when its field is one of `when`, or is none of `unless`."""

    source: Source | None = None
    """Without one, any field."""
    when: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_one_test(self) -> Self:
        if bool(self.when) == bool(self.unless):
            raise ValueError('Give either `when` or `unless`, like when = ["OL"].')
        return self


class LineChannel(AmountChannel):
    source: Source
    unit_follows: bool = False
    flags: tuple[LineFlag, ...] = ()


class LineSettings(PolledSettings):
    channels: Mapping[str, LineChannel] = Field(min_length=1)
    request: Ascii | Literal[False] = False
    start: Ascii | Literal[False] = False
    silence_s: float = Field(default=5.0, gt=0, le=3600)
    line_end: Ascii | None = None
    starts_with: Ascii | None = None
    separator: Ascii | None = None
    checksum: Checksum | None = None
    flags: tuple[LineFlag, ...] = ()

    @model_validator(mode="after")
    def _is_one_format(self) -> Self:
        kinds = {str(source).startswith(XML) for source in self.sources()}
        if True in kinds and (False in kinds or self.starts_with or self.checksum):
            raise ValueError(
                'With an "xml" source, every channel and flag needs one, '
                "and `starts_with` and `checksum` do not apply."
            )
        return self

    def flags_of(self, channel: LineChannel) -> tuple[LineFlag, ...]:
        return (*channel.flags, *self.flags)

    def sources(self) -> list[str | int | None]:
        channels = self.channels.values()
        flags = [flag for channel in channels for flag in self.flags_of(channel)]
        return [*(each.source for each in channels), *(flag.source for flag in flags)]

    def labels(self) -> list[str]:
        texts = [str(source) for source in self.sources()]
        return [text.removeprefix(AFTER) for text in texts if text.startswith(AFTER)]

    @property
    def is_xml(self) -> bool:
        return str(next(iter(self.channels.values())).source).startswith(XML)
