"""The options that say how to read a series. docs/data-files.md describes each of them."""

import re
import zoneinfo
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, field_validator, model_validator

from mec_gym.traces import names

EVERY_COLUMN = "*"  # As the value of `column`, it selects every column that holds numbers.
UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_Part = Literal["date", "year", "month", "day", "day_of_year", "hour", "minute", "second", "period"]
_Names = Annotated[tuple[str, ...], Field(min_length=1)]
_TimeColumn = Literal[False] | str | _Names | dict[_Part, str]
_Unit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
_Label = str | int | float
_Conditions = dict[str, _Label | tuple[_Label, ...]]
_Markers = Annotated[tuple[float | str, ...], BeforeValidator(names.several)]


def _option(description: str, **bounds: Any) -> Any:
    return Field(default=None, description=description, **bounds)


class Options(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True):
    encoding: str | None = _option("The text encoding.")
    sheet: str | None = _option("The sheet of a workbook, or the file in a zip archive.")
    delimiter: str | None = _option("The character that separates cells.")
    header_line: int | None = _option(
        "The number of the line with the column names, or 0 if there is none.", ge=0
    )
    column: str | _Names | None = _option("The column or columns to read.")
    where: _Conditions | None = _option("Keep only the rows with these values in these columns.")
    weather: Literal["solar", "wind"] | None = _option(
        "Whether to read irradiance or wind speed from a weather file."
    )
    time_column: _TimeColumn | None = _option(
        "The column or columns that hold the time. False keeps the order of the rows instead."
    )
    time_format: str | None = _option("The format of the time stamps, as for strptime.")
    time_unit: _Unit | None = _option("The unit of elapsed or Unix time.")
    step: float | None = _option("The seconds that a sample lasts.", ge=1e-6, le=1e9)
    day_first: bool | None = _option("Whether 01/02/2024 is 1 February.")
    timezone: str | None = _option("The IANA time zone of the local clock.")
    stamps: Literal["start", "end"] | None = _option(
        "Whether a time stamp marks the start or the end of its interval."
    )
    hour_25: Literal["last", "repeated"] | None = _option(
        "Whether hour 25 is the last hour of a 25-hour day, or the hour that clocks repeat."
    )
    decimal: Literal[".", ","] | None = _option("The decimal mark.")
    missing: _Markers = Field(
        default=(), description="Further words or numbers that stand for a missing value."
    )
    negative_limit: float | None = _option(
        "Values at most this far below zero are read as zero.", ge=0
    )
    events: Literal["count", "sum"] | None = _option(
        "Treats each row as an event, and counts or sums the events in each step."
    )
    max_gap: int = Field(default=6, ge=0, description="The longest gap to fill, in samples.")

    @field_validator("step", mode="before")
    @classmethod
    def _in_seconds(cls, step: Any) -> Any:
        if not isinstance(step, str):
            return step.total_seconds() if hasattr(step, "total_seconds") else step
        if match := re.fullmatch(rf"(?=.)(\d+\.?\d*)? ?({'|'.join(UNITS_S)})?", step.lower()):
            return float(match[1] or 1) * UNITS_S[match[2] or "s"]
        raise ValueError(f"step must be seconds, or text such as '30min' or '1h', not {step!r}")

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.delimiter is not None and not re.fullmatch(r"[\1-\t\16-!#-~]", self.delimiter):
            raise ValueError("delimiter must be one ASCII character, and not a quote")
        if re.search(r"(%\w).*\1", self.time_format or ""):
            raise ValueError(f"time_format {self.time_format!r} has one of its codes twice")
        try:
            "x".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {self.encoding!r}") from None
        try:
            zoneinfo.ZoneInfo("UTC" if self.timezone is None else self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"unknown timezone {self.timezone!r}; try Europe/Paris") from None
        return self
