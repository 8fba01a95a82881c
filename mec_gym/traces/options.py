"""The options that say how to read a series. docs/data-files.md describes each."""

import re
import zoneinfo
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, field_validator, model_validator

from mec_gym.traces import names

EVERY_COLUMN = "*"  # As `column`, all that hold numbers.
UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_Part = Literal["date", "year", "month", "day", "day_of_year", "hour", "minute", "second", "period"]
_Names = Annotated[tuple[str, ...], Field(min_length=1)]
_Label = str | int | float


class Options(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True):
    encoding: str | None = None
    sheet: str | None = None  # or the file in a zip archive
    delimiter: str | None = None
    header_line: int | None = Field(default=None, ge=0)
    column: str | _Names | None = None
    where: dict[str, _Label | tuple[_Label, ...]] | None = None
    weather: Literal["solar", "wind"] | None = None
    time_column: Literal[False] | str | _Names | dict[_Part, str] | None = None
    time_format: str | None = None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = None
    step: float | None = Field(default=None, ge=1e-6, le=1e9)  # seconds
    day_first: bool | None = None
    timezone: str | None = None
    stamps: Literal["start", "end"] | None = None
    decimal: Literal[".", ","] | None = None
    missing: Annotated[tuple[float | str, ...], BeforeValidator(names.several)] = ()
    negative_limit: float | None = Field(default=None, ge=0)
    events: Literal["count", "sum"] | None = None
    max_gap: int = Field(default=6, ge=0)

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
