"""Where a series comes from, and how an environment plays it."""

import glob
import importlib.util
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from mec_gym.traces import limits, names
from mec_gym.traces.options import Options

_FILE_OPTIONS = "column where time_column decimal delimiter encoding header_line sheet"
_Numbers = tuple[float | None, ...]  # A missing value is None, since JSON has no NaN.
_Values = _Numbers | tuple[_Numbers, ...]


class Source(Options, frozen=True, defer_build=False):
    """Where a series comes from, with the options for reading and playing it.

    Give either `path` or `values`. `Source.model_validate` also takes a bare path, an array or a
    pandas object.
    """

    path: str | None = Field(
        default=None,
        min_length=1,
        description="The path of a file, a glob pattern, or pvlib:NAME for a file in pvlib's data.",
    )
    values: _Values | None = Field(
        default=None, repr=False, description="The series itself, as numbers or as rows of numbers."
    )
    times: tuple[str, ...] | None = Field(
        default=None, repr=False, description="A time stamp for each entry of `values`."
    )
    turbine: tuple[float, float, float] = Field(
        default=(3.0, 12.0, 25.0),
        description="The turbine's cut-in, rated and cut-out wind speeds in m/s.",
    )
    slots_per_sample: float | None = Field(
        default=None, gt=0, description="The number of slots that a sample lasts."
    )
    span: tuple[float, float] = Field(
        default=(0.0, 1.0), description="The part of the series to use, as fractions of its length."
    )
    scale: bool = Field(
        default=True,
        description="Whether to scale the series so that its mean is the configuration's.",
    )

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
        for key in (options := dict(given)).keys() - cls.model_fields.keys():
            raise names.unknown(str(key), [*cls.model_fields], "unknown option", "the options are")
        if isinstance(options.get("path"), os.PathLike):
            options["path"] = os.fspath(options["path"])
        if hasattr(options.get("values"), "iloc") and options["values"].size:
            from mec_gym.traces.pipeline import from_frame

            notes: list[str] = []
            options = from_frame(options, notes)
            warn(None, notes)
        if hasattr(options.get("times"), "dtype"):
            options["times"] = list(map(str, options["times"]))
        if options.get("values") is not None:
            options["values"] = _as_tuples(options["values"])
        return options

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not 0 <= self.span[0] < self.span[1] <= 1:
            raise ValueError(f"span must rise within [0, 1], got {list(self.span)}")
        if not 0 <= self.turbine[0] < self.turbine[1] < self.turbine[2]:
            raise ValueError(f"turbine must be three rising speeds, got {list(self.turbine)}")
        if (self.path is None) == (self.values is None):
            raise ValueError("give either path or values")
        if self.times is not None and len(self.times) != len(self.values or ()):
            raise ValueError("times needs values of the same length")
        for option in _FILE_OPTIONS.split():
            if self.path is None and getattr(self, option) is not None:
                raise ValueError(f"{option} applies to a file, not to plain values")
        return self

    def files(self) -> list[Path]:
        """Return the files that this source reads, sorted by name."""
        if self.path is None:
            return []
        folder, pattern = "", os.path.expanduser(self.path)
        if self.path.startswith("pvlib:") and (pvlib := importlib.util.find_spec("pvlib")):
            folder, pattern = str(Path(pvlib.origin or "").parent / "data"), self.path[6:]
        # An existing file wins over a pattern, since downloads are often called `prices[1].csv`.
        if os.path.isfile(literal := os.path.join(folder, pattern)):
            return [Path(literal)]
        if os.path.exists(literal):
            kind = "a folder" if os.path.isdir(literal) else "not a regular file"
            raise ValueError(f"{self.path} is {kind}; name a file, or a glob such as *.csv")
        matches = glob.glob(os.path.join(glob.escape(folder), pattern), recursive=True)
        if found := sorted(Path(match) for match in matches if os.path.isfile(match)):
            return found
        cause = "no file matches" if glob.has_magic(pattern) else "no such file"
        raise ValueError(f"{self.path}: {cause}")


def warn(path: str | None, notes: list[str]) -> None:
    """Issue one warning that lists all that was assumed or repaired in a source."""
    if notes:
        warnings.warn(f"{path or 'values'}: {'; '.join(dict.fromkeys(notes))}", stacklevel=3)


def _as_tuples(values: Any) -> tuple[Any, ...]:
    if isinstance(values, str | bytes | dict | set) or not hasattr(values, "__len__"):
        raise ValueError(f"values must be a list of numbers, not {type(values).__name__}")
    if getattr(values, "dtype", np.dtype(float)).kind in "cmM":
        raise ValueError(f"values must be real numbers, not {values.dtype}")
    limits.check_samples(getattr(values, "size", len(values)), "values")
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
        array = np.asarray(array, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"values must be numbers, in rows of equal length: {error}") from None
    if not array.size or array.ndim > 2:
        raise ValueError("values must be numbers, or rows of numbers, and not empty")
    if np.isinf(array).any():
        raise ValueError(f"values[{np.argwhere(np.isinf(array))[0, 0]}] is infinite")
    plain = np.where(np.isnan(array), np.array(None), array).tolist()
    return tuple(plain) if array.ndim == 1 else tuple(map(tuple, plain))
