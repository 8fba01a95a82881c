"""Where a series comes from, and the options for reading it."""

import codecs
import glob
import importlib.util
import os
import zoneinfo
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from mec_gym.traces import inline, names

EVERY_COLUMN = "*"  # As `column`, all that hold numbers.
_PVLIB_PREFIX = "pvlib:"
_FILE_OPTIONS = (
    "column",
    "where",
    "time_column",
    "decimal",
    "delimiter",
    "encoding",
    "header_line",
    "sheet",
)

_Names = Annotated[tuple[str, ...], Field(min_length=1)]
_Label = str | int | float
_Numbers = tuple[float | None, ...]


class Source(BaseModel):
    """A harvest, price or load series: a file or numbers, and how to read them.

    `Source.model_validate` also takes a bare path, a list, a NumPy array or a pandas object.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    path: str | None = Field(
        default=None, min_length=1, description="A file, a glob, or pvlib:NAME for pvlib's data."
    )
    values: _Numbers | tuple[_Numbers, ...] | None = Field(
        default=None, repr=False, description="Numbers or rows of numbers; None where missing."
    )
    times: tuple[str, ...] | None = Field(
        default=None, repr=False, description="One time stamp for each entry of values."
    )
    column: str | _Names | None = Field(default=None, description="The column or columns to read.")
    where: dict[str, _Label | tuple[_Label, ...]] | None = Field(
        default=None, description="Keep only the rows with these values in these columns."
    )
    weather: Literal["solar", "wind"] | None = Field(
        default=None, description="What to take from a weather file; solar unless set."
    )
    turbine: tuple[float, float, float] = Field(
        default=(3.0, 12.0, 25.0), description="Cut-in, rated and cut-out wind speeds in m/s."
    )
    slots_per_sample: float | None = Field(
        default=None, gt=0, description="How many slots one sample lasts."
    )
    span: tuple[float, float] = Field(
        default=(0.0, 1.0), description="The part of the series to use, as fractions of its length."
    )
    scale: bool = Field(default=True, description="Scale the series to the configuration's mean.")
    time_column: Literal[False] | str | _Names | None = Field(
        default=None, description="The column or columns with the stamps; False ignores stamps."
    )
    day_first: bool | None = Field(default=None, description="Whether 01/02/2024 is 1 February.")
    timezone: str | None = Field(default=None, description="The IANA zone of the local clock.")
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Which end of its interval a stamp marks."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    delimiter: str | None = Field(
        default=None, pattern=r'^[^"\r\n\x00[:^ascii:]]$', description="The mark between cells."
    )
    encoding: str | None = Field(default=None, description="The text encoding.")
    header_line: int | None = Field(
        default=None, ge=0, description="The line with the column names; 0 for none."
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    missing: tuple[float | str, ...] = Field(
        default=(), description="Further numbers or words that stand for a missing value."
    )
    max_gap: int = Field(default=6, ge=0, description="The longest gap to fill, in samples.")

    @model_validator(mode="before")
    @classmethod
    def _from_any_form(cls, given: Any) -> Any:
        if isinstance(given, Source):
            return given
        if isinstance(given, str | os.PathLike):
            given = {"path": given}
        elif isinstance(given, list | tuple | range) or hasattr(given, "__array__"):
            given = {"values": given}
        elif not isinstance(given, Mapping):
            raise ValueError(f"expected a path, a list of numbers or a dict, not {given!r}")
        options = dict(given)
        known = list(cls.model_fields)
        for key in options:
            if key not in known:
                hint = names.suggestion(str(key), known) or f"; the options are {', '.join(known)}"
                raise ValueError(f"unknown option {key!r}{hint}")
        if isinstance(options.get("path"), os.PathLike):
            options["path"] = os.fspath(options["path"])
        if isinstance(options.get("missing"), str | int | float):
            options["missing"] = (options["missing"],)
        return options if options.get("values") is None else inline.plain_options(options)

    @field_validator("span")
    @classmethod
    def _span_rises(cls, span: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= span[0] < span[1] <= 1:
            raise ValueError(f"span must rise within [0, 1], got {list(span)}")
        return span

    @field_validator("turbine")
    @classmethod
    def _speeds_rise(cls, speeds: tuple[float, float, float]) -> tuple[float, float, float]:
        if not 0 <= speeds[0] < speeds[1] < speeds[2]:
            raise ValueError(f"turbine must be three rising speeds, got {list(speeds)}")
        return speeds

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, encoding: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(encoding or "utf-8").name)
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}") from None
        return encoding

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, zone: str | None) -> str | None:
        try:
            return zone if zone is None else zoneinfo.ZoneInfo(zone).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"unknown timezone {zone!r}; use a name like Europe/Paris") from None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.path is None) == (self.values is None):
            raise ValueError("give either path or values")
        if self.times is not None and len(self.times) != len(self.values or ()):
            raise ValueError("times needs values of the same length")
        for option in _FILE_OPTIONS if self.path is None else ():
            if getattr(self, option) is not None:
                raise ValueError(f"{option} applies to a file, not to plain values")
        return self

    def files(self) -> list[Path]:
        """Return the files that this source reads, sorted by name."""
        if self.path is None:
            return []
        folder, pattern = "", os.path.expanduser(self.path)
        if self.path.startswith(_PVLIB_PREFIX):
            folder, pattern = _pvlib_data_folder(), self.path.removeprefix(_PVLIB_PREFIX)
        # A real name wins over a pattern, since downloads are often called `prices[1].csv`.
        literal = os.path.join(folder, pattern)
        if os.path.isfile(literal):
            return [Path(literal)]
        if os.path.isdir(literal):
            raise ValueError(f"{self.path} is a folder; name a file, or a glob such as *.csv in it")
        if os.path.exists(literal):
            raise ValueError(f"{self.path} is not a regular file")
        matches = glob.glob(os.path.join(glob.escape(folder), pattern), recursive=True)
        found = sorted(Path(match) for match in matches if os.path.isfile(match))
        if not found:
            cause = "no file matches" if glob.has_magic(pattern) else "no such file"
            raise ValueError(f"{self.path}: {cause}")
        return found


def _pvlib_data_folder() -> str:
    spec = importlib.util.find_spec("pvlib")
    if spec is None or spec.origin is None:
        raise ValueError("a pvlib: path needs pvlib, which is not installed")
    return str(Path(spec.origin).parent / "data")
