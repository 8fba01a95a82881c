"""The entry points: `read` returns a file's rows, and `load` the samples that an env plays."""

import functools
import json
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from pydantic import ValidationError

from mec_gym.core.digests import change_mark
from mec_gym.traces.grid import Grid, put_on_grid
from mec_gym.traces.order import Timeline, put_in_order
from mec_gym.traces.rows import SECOND, Origin, Rows, Times
from mec_gym.traces.source import Source, warn

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["harvest", "price", "load"]
_APPLIED_LATER = ("span", "scale", "slots_per_sample")
_NIGHT_OFFSET = 0.1  # How far below zero a harvest may read, as a share of its highest value.


class Samples(NamedTuple):
    """A series of finite numbers at equal steps of elapsed time, as `load` returns it."""

    # A float64 array of shape (samples, columns). It is read-only, because all callers share it.
    values: np.ndarray
    step_s: float | None  # The seconds that a sample lasts, or None if the source does not say.
    start_s: float  # The seconds after midnight at which the first sample's interval begins.


def as_source(given: Any, **options: Any) -> Source:
    """Return a `Source` for any accepted form of a series, or raise a one-line `ValueError`."""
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
        place = "" if problem["type"] == "value_error" else f"{problem['loc'][0]}: "
        raise ValueError(place + problem["msg"].removeprefix("Value error, ")) from None


def read(
    path: Any, column: Any = None, where: dict[str, Any] | None = None, **options: Any
) -> "pd.Series | pd.DataFrame":
    """Read a data file, and return its rows in chronological order.

    Empty cells are filled by interpolation, but the series is neither resampled nor scaled.

    Args:
        path: The path of a file, a glob pattern for several files, or a pandas object.
        column: The name of the column of values, or a list of names.
        where: A filter such as `{"Name": "N.Y.C."}`. Only the rows that have these values in these
            columns are kept.
        **options: Any other options of `Source`, except `span`, `scale` and `slots_per_sample`,
            which only an env applies.

    Returns:
        A pandas Series for one column, or a DataFrame for several columns or a list of names.
    """
    import pandas as pd

    source = as_source(path, column=column, where=where, **options)
    for name in options.keys() & _APPLIED_LATER:
        raise ValueError(f"{name} applies in an environment; read returns the whole series")
    rows = understand(source, notes := list[str]()).rows
    warn(source.path, notes)
    frame = pd.DataFrame(rows.values, as_index(rows.times, source.timezone), rows.names)
    return frame if isinstance(source.column, tuple) or frame.shape[1] > 1 else frame.iloc[:, 0]


def as_index(times: Times, zone: str | None) -> "pd.Index | None":
    """Return the time stamps as a pandas index, or None unless they are dates or times of day.

    The index has a time zone only if the file gives UTC offsets.
    """
    import pandas as pd

    if times.offset is None:
        dtype = {"date": "M8[us]", "time of day": "m8[us]"}.get(times.kind)
        return pd.Index(times.wall.astype(dtype), name="time") if dtype else None
    utc = pd.DatetimeIndex((times.wall - times.offset).astype("M8[us]"), name="time", tz="UTC")
    fixed = int(times.offset[0] // SECOND) if np.ptp(times.offset) == 0 else 0
    return utc.tz_convert(zone or fixed or "UTC")


def load(source: Source, kind: Kind) -> Samples:
    """Return a source's values on the regular time grid that an env plays.

    The result is cached, so a process reads a source again only if its files change or many other
    sources were loaded since. The options `span`, `scale` and `slots_per_sample` are not applied
    here, but by the env.

    Args:
        source: The series, with the options for reading it.
        kind: What the series is used as. Only a price may be negative.
    """
    if source.weather and kind != "harvest":
        raise ValueError(f"weather applies to a harvest, not to a {kind}")
    options = source.model_dump_json(exclude={"values", "times", *_APPLIED_LATER})
    contents = tuple((path.resolve(), change_mark(path)) for path in source.files())
    return _load(options, source.values, source.times, contents, kind)


@functools.lru_cache(maxsize=16)
def _load(options: str, numbers: Any, times: Any, contents: object, kind: Kind) -> Samples:
    """Load a source from its hashable parts, which are the cache's key.

    `contents` is there only to change the key when a file changes.
    """
    source, notes = Source(values=numbers, times=times, **json.loads(options)), list[str]()
    grid = understand(source, notes, kind)
    place, is_wind = grid.rows.origin.label, source.weather == "wind"
    if grid.rows.weather_form and kind != "harvest" and source.column is None:
        raise ValueError(f"{place}: this is a weather file; set column to use it as a {kind}")
    if grid.rows.wind_speeds and kind == "harvest" and not is_wind:
        raise ValueError(f"{place}: wind speeds are not a harvest; set weather to 'wind'")
    warn(source.path, notes)
    values = turbine_output(grid.values, *source.turbine) if is_wind else grid.values
    values.flags.writeable = False
    return Samples(values, grid.step_s, grid.start_s)


def understand(source: Source, notes: list[str], kind: Kind = "price") -> Grid:
    """Read a source onto a regular grid, and add to `notes` whatever deserves a warning."""
    try:
        if source.path is None:
            line = _from_values(source, notes)
        else:
            from mec_gym.traces.pipeline import from_files

            line = from_files(source.files(), source.path, source, notes)
        _clip_negatives(line.rows, source.negative_limit, kind, notes)
        return put_on_grid(line, source, notes)
    except MemoryError:
        advice = "allow the process more, or read fewer rows or columns"
        raise ValueError(
            f"{source.path or 'values'}: there is too little memory; {advice}"
        ) from None


def _from_values(source: Source, notes: list[str]) -> Timeline:
    values = np.array(source.values, dtype=float).reshape(len(source.values or ()), -1)
    values[np.isin(values, [m for m in source.missing if not isinstance(m, str)])] = np.nan
    labels = [str(number + 1) for number in range(values.shape[1])]
    origin = Origin("values", (), np.zeros(len(values), int), np.arange(len(values)))
    times = Times("count", origin.line * SECOND)
    if source.times is not None:
        from mec_gym.traces.column import Column
        from mec_gym.traces.times import read_times

        column = Column("", np.array([time.strip().encode() for time in source.times]), origin)
        times = read_times({"date": column}, source, None, notes) or times
    return put_in_order(Rows(labels, values, times, origin), source, notes)


def _clip_negatives(rows: Rows, limit: float | None, kind: Kind, notes: list[str]) -> None:
    """Set slightly negative readings to zero, such as those of a pyranometer at night."""
    values, lowest = rows.values, np.nanmin(rows.values, initial=0.0)
    usual = _NIGHT_OFFSET * np.nanmax(values, initial=0.0) if kind == "harvest" else 0.0
    too_low = values < -(usual if limit is None else limit)
    if kind != "price" and too_low.any():
        row, column = np.argwhere(too_low)[0]
        raise ValueError(
            f"{rows.origin.at(row)}: a {kind} cannot be negative: {values[row, column]:g}; to read "
            f"negative values as zero set negative_limit={-lowest}, or list a marker in missing"
        )
    values[small := (values < 0) & ~too_low] = 0.0
    if small.any() and limit is None:
        notes.append(f"clipped {small.sum()} negative values, down to {lowest:g} (negative_limit)")


def turbine_output(speed: np.ndarray, cut_in: float, rated: float, cut_out: float) -> np.ndarray:
    """Return a wind turbine's output as a fraction of its rated power.

    The output rises with the cube of the speed from `cut_in` to `rated`, and is zero from `cut_out`
    on.
    """
    rising = (np.clip(speed, cut_in, rated) ** 3 - cut_in**3) / (rated**3 - cut_in**3)
    return np.where((speed > cut_in) & (speed < cut_out), rising, 0.0)
