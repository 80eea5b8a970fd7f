"""The config keys of a recorded table."""

import re
from datetime import datetime, tzinfo
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from exhaustd.instruments import ConfigPath, FileSettings, Settings
from exhaustd.tables.cells import Source, keyword

DateOrder = Literal["DMY", "MDY", "YMD"]


def parse_zone(name: str) -> tzinfo | None:
    """The zone that "Europe/Berlin" or "+01:00" names, or None if there is no such zone."""
    try:
        if re.fullmatch(r"[-+]\d\d:\d\d", name):
            return datetime.strptime(name, "%z").tzinfo
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


class StatusColumn(Settings):
    """A column that says what the gas analyzers were doing, and the texts for each state."""

    source: Source
    sample: list[str] = Field(min_length=1)
    zero: list[str] = Field(default_factory=list)
    span: list[str] = Field(default_factory=list)

    @field_validator("sample", "zero", "span", mode="before")
    @classmethod
    def _as_texts(cls, value: Any) -> list[Any]:
        values = value if isinstance(value, list) else [value]
        return [str(text) if isinstance(text, int | float) else text for text in values]

    @model_validator(mode="after")
    def _one_state_each(self) -> Self:
        sample, zero, span = (set(map(keyword, t)) for t in (self.sample, self.zero, self.span))
        if twice := sample & zero | sample & span | zero & span:
            raise ValueError(f'"{min(twice)}" is listed under two states. Keep it under one.')
        return self


class TableFormat(Settings):
    """How the file is laid out. What is left unset is worked out from the file."""

    encoding: str | None = None
    sheet: str | int | None = None
    delimiter: str | None = None
    header_line: int | None = Field(default=None, ge=1)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            b"0".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f'"{name}" is not a known encoding, such as "cp1251".') from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, text: str) -> str:
        text = text.replace("\\t", "\t")
        if len(text) != 1 or text.isalnum() or text in '"\r\n\0':
            raise ValueError('Give one character, such as ",", ";", "\\t" or " ".')
        return text


class TableSettings(FileSettings, TableFormat):
    """An `[instruments.NAME]` table with `driver = "table"`."""

    file: ConfigPath
    time: Source | list[Source] | None = None
    interval_s: float | None = Field(default=None, gt=0, le=86400)
    status: StatusColumn | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = None
    time_zone: str | None = None
    time_backwards: Literal["refuse", "skip", "continue"] = "refuse"

    @property
    def time_sources(self) -> list[Source]:
        if self.time is None:
            return []
        return self.time if isinstance(self.time, list) else [self.time]

    @field_validator("time", mode="before")
    @classmethod
    def _some_columns(cls, value: Any) -> Any:
        columns = value if isinstance(value, list) else [value]
        if len(columns) not in (1, 2, 3, 4, 6, 7) or any(
            type(c) not in (str, int) for c in columns
        ):
            raise ValueError(
                'Give a column, or a date and a time column: ["Date", "Time"], or the parts of '
                'the time from the largest down: ["h", "min", "s"].'
            )
        return value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if parse_zone(name) is None:
            raise ValueError(f'"{name}" is not a time zone, such as "Europe/Berlin" or "+01:00".')
        return name

    @model_validator(mode="after")
    def _one_source_of_time(self) -> Self:
        if (self.time is None) == (self.interval_s is None):
            raise ValueError(
                "Give either time, the column that holds it, or interval_s, the seconds from "
                "one row to the next."
            )
        return self
