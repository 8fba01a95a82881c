"""Turn lists, NumPy arrays and pandas objects into the JSON values that a `Source` holds."""

import sys
from typing import Any

import numpy as np

from mec_gym.traces import names
from mec_gym.traces.limits import MAX_SAMPLES


def plain_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return `options` with `values` as tuples, and a pandas object's time stamps as `times`."""
    options = dict(options)
    # A pandas object can exist only if its owner has imported pandas.
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(options["values"], pandas.DataFrame | pandas.Series):
        options["values"], stamps = _from_pandas(pandas, options)
        if stamps is not None and options.get("times") is None:
            options["times"] = stamps
    if options.get("times") is not None and hasattr(options["times"], "dtype"):
        options["times"] = _iso_stamps(options["times"])
    options["values"] = _plain_numbers(options["values"])
    return options


def _from_pandas(pandas: Any, options: dict[str, Any]) -> tuple[Any, Any]:
    """Return the numbers and the stamps, using up `column`, `where` and `time_column`."""
    frame = pandas.DataFrame(options["values"])
    if frame.index.nlevels > 1:
        frame = frame.reset_index()
    labels = [str(label) for label in frame.columns]
    unused = set(range(len(labels)))
    for name, wanted in (options.pop("where", None) or {}).items():
        position = names.find(name, labels, "values")
        cells = frame.iloc[:, position].map(str)
        frame = frame[cells.isin(names.matching_labels(wanted, cells.unique(), "values", name))]
        unused.discard(position)

    dated = [at for at, dtype in enumerate(frame.dtypes) if dtype.kind == "M"]
    unused -= set(dated)
    time_column = options.pop("time_column", None)
    stamps = None
    if time_column:
        position = names.find(str(time_column), labels, "values")
        stamps = frame.iloc[:, position]
        unused.discard(position)
    elif time_column is None:
        stamps = _own_stamps(pandas, frame, dated, labels)

    column = options.pop("column", None)
    wanted_names = column if isinstance(column, list | tuple) else [column]
    if column is None:
        positions = sorted(unused)
    else:
        positions = [names.find(str(name), labels, "values") for name in wanted_names]
    chosen = frame.iloc[:, positions]
    if len(positions) > 1 and column is None and any(d.kind not in "fiu" for d in chosen.dtypes):
        raise ValueError(f"values: set column to one or more of {names.listing(chosen.columns)}")
    numbers = chosen.astype(object).where(chosen.notna(), None).to_numpy()
    return (numbers[:, 0] if len(positions) == 1 else numbers), stamps


def _own_stamps(pandas: Any, frame: Any, dated: list[int], labels: list[str]) -> Any:
    index = frame.index
    if isinstance(index, pandas.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pandas.TimedeltaIndex):
        return pandas.Timestamp(0) + index
    if isinstance(index, pandas.DatetimeIndex) or index.inferred_type in ("date", "datetime"):
        return index
    if len(dated) > 1:
        choices = names.listing(labels[at] for at in dated)
        raise ValueError(f"values: set time_column to one of {choices}")
    if dated:
        return frame.iloc[:, dated[0]]
    if index.inferred_type == "string":
        from mec_gym.traces.stamps import is_stamp

        return index if is_stamp(index[0]) else None
    return None


def _iso_stamps(stamps: Any) -> list[str]:
    if stamps.dtype.kind != "M":
        return [str(stamp) for stamp in stamps]
    import pandas as pd

    index = pd.DatetimeIndex(stamps)
    wall = index.tz_localize(None)
    whole_seconds = (wall == wall.floor("s")).all()
    text = np.datetime_as_string(wall.to_numpy(), unit="s" if whole_seconds else "us").tolist()
    if index.tz is None or index.hasnans:
        return text
    minutes = ((wall - index.tz_convert(None)) // pd.Timedelta(minutes=1)).tolist()
    suffix = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)}
    return [stamp + suffix[offset] for stamp, offset in zip(text, minutes, strict=True)]


def _plain_numbers(values: Any) -> tuple[Any, ...]:
    """Return nested tuples of floats, with None where a value is missing: JSON has no NaN."""
    if isinstance(values, str | bytes | dict | set) or np.ndim(_first(values)) > 1:
        raise ValueError("values must be a list of numbers, or a list of rows of numbers")
    if len(values) * np.size(_first(values)) > MAX_SAMPLES:
        raise ValueError(f"values holds more than the limit of {MAX_SAMPLES:,} numbers")
    if getattr(values, "dtype", np.dtype(float)).kind in "cmM":
        raise ValueError(f"values must be real numbers, not {values.dtype}")
    try:
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
        array = np.asarray(array, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"values must be numbers, in rows of equal length: {error}") from None
    if not array.size:
        raise ValueError("values is empty")
    if np.isinf(array).any():
        raise ValueError(f"values[{np.argwhere(np.isinf(array))[0, 0]}] is infinite")
    plain = np.where(np.isnan(array), np.array(None), array).tolist()
    return tuple(plain) if array.ndim == 1 else tuple(map(tuple, plain))


def _first(values: Any) -> Any:
    try:
        return values[0] if len(values) else 0.0
    except (TypeError, KeyError):
        raise ValueError(f"values must be a list of numbers, not {type(values).__name__}") from None
