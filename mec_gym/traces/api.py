"""`read` for people and `load` for environments."""

import functools
import warnings
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from pydantic import ValidationError

from mec_gym.core.digests import file_digest
from mec_gym.traces.reading import Reading, understand
from mec_gym.traces.source import Source

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["harvest", "price", "load"]

_CACHED_SERIES = 16
_APPLIED_LATER = ("span", "scale", "slots_per_sample")


class Samples(NamedTuple):
    """A finite series on a regular grid of elapsed time."""

    values: np.ndarray  # (samples, columns) float64, read-only because every caller shares it
    step_s: float | None  # None without time stamps
    start_s: float  # seconds after midnight at which the first sample's interval begins


def as_source(given: Any, **options: Any) -> Source:
    """Return the `Source` for any accepted form, or raise a `ValueError` of one line."""
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(given, Source | dict):
        given = {**dict(given), **options}
    elif options:
        is_path = isinstance(given, str) or hasattr(given, "__fspath__")
        given = {"path" if is_path else "values": given, **options}
    try:
        return Source.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["type"] == "value_error":
            raise ValueError(problem["msg"].removeprefix("Value error, ")) from None
        if problem["loc"] == ("delimiter",):
            raise ValueError("delimiter must be one ASCII character, and not a quote") from None
        raise ValueError(f"{problem['loc'][0]}: {problem['msg']}") from None


def read(
    path: Any, column: Any = None, where: dict[str, Any] | None = None, **options: Any
) -> "pd.Series | pd.DataFrame":
    """Return the values as they stand in a file, in the order of time.

    The result is a Series, or a DataFrame for a list of columns. It has one entry for each row:
    an empty cell is filled, but nothing is resampled or scaled. `options` are those of `Source`.
    """
    import pandas as pd

    source = as_source(path, column=column, where=where, **options)
    for name in _APPLIED_LATER:
        if name in options:
            raise ValueError(f"{name} applies in an environment; read returns the whole series")
    notes: list[str] = []
    reading = understand(source, notes)
    _warn(source, notes)
    frame = pd.DataFrame(reading.values, index=reading.stamps, columns=reading.columns)
    return frame if isinstance(source.column, tuple) or frame.shape[1] > 1 else frame.iloc[:, 0]


def load(source: Source, kind: Kind) -> Samples:
    """Return a source's samples, reading its files once per process.

    The caller applies `span`, `scale` and `slots_per_sample`.
    """
    if source.weather and kind != "harvest":
        raise ValueError(f"weather applies to a harvest, not to a {kind}")
    return _load(_Request(source), kind)


class _Request:
    """A source that equals another when both give the same samples."""

    def __init__(self, source: Source) -> None:
        self.source = source
        options = source.model_dump_json(exclude={"values", "times", *_APPLIED_LATER})
        states = tuple((str(path.resolve()), file_digest(path)) for path in source.files())
        self._key = (options, states, source.values, source.times)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Request) and self._key == other._key


@functools.lru_cache(maxsize=_CACHED_SERIES)
def _load(request: _Request, kind: Kind) -> Samples:
    source, notes = request.source, list[str]()
    reading = understand(source, notes)
    _check_kind(reading, source, kind)
    _warn(source, notes)
    values = reading.grid.values
    if source.weather == "wind":
        values = turbine_output(values, *source.turbine)
    values.flags.writeable = False
    return Samples(values, reading.step_s, reading.start_s)


def _check_kind(reading: Reading, source: Source, kind: Kind) -> None:
    place = reading.origin.label
    if reading.weather_form and kind != "harvest" and source.column is None:
        raise ValueError(f"{place}: this is a weather file; set column to use it as a {kind}")
    if reading.wind_speeds and kind == "harvest" and source.weather != "wind":
        raise ValueError(f"{place}: wind speeds are not a harvest; set weather to 'wind'")
    if kind != "price" and (reading.values < 0).any():
        negative = reading.values < 0
        # A filled cell can be negative only beside a lower value that stands in the file.
        row, column = np.argwhere(negative)[0]
        series = reading.values[:, column]
        while reading.grid.filled and row + 1 < len(series) and series[row + 1] < series[row]:
            row += 1
        raise ValueError(f"{reading.origin.at(row)}: a {kind} cannot be negative: {series[row]:g}")


def turbine_output(speed: np.ndarray, cut_in: float, rated: float, cut_out: float) -> np.ndarray:
    """Return the fraction of a turbine's rated power: cubic up to `rated`, nothing in a storm."""
    rising = (np.clip(speed, cut_in, rated) ** 3 - cut_in**3) / (rated**3 - cut_in**3)
    return np.where((speed > cut_in) & (speed < cut_out), rising, 0.0)


def _warn(source: Source, notes: list[str]) -> None:
    if notes:
        warnings.warn(f"{source.path or 'values'}: {'; '.join(dict.fromkeys(notes))}", stacklevel=3)
