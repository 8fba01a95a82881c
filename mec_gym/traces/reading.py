"""What the reader understood of a source. Plain numbers need nothing beyond this module."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mec_gym.traces import grid
from mec_gym.traces.origin import Origin
from mec_gym.traces.source import Source

if TYPE_CHECKING:
    import pandas as pd


class Reading(NamedTuple):
    """A series both as it stands in the file and on its grid."""

    columns: list[str]
    values: np.ndarray  # (rows, columns) in the order of time, with empty cells filled
    origin: Origin
    grid: grid.Grid
    stamps: "pd.Index | None" = None
    step_s: float | None = None
    start_s: float = 0.0
    mark_end: bool = False
    clock_changes: int = 0
    weather_form: str | None = None
    wind_speeds: bool = False


def in_given_order(
    columns: list[str], values: np.ndarray, origin: Origin, source: Source, notes: list[str]
) -> Reading:
    """Read rows that have no time stamps."""
    kept = grid.complete_rows(values, origin, notes)
    values, origin = values[kept], origin.take(kept)
    even = grid.regular(values, np.arange(len(values)), 1, origin, source.max_gap, notes)
    return Reading(columns, even.values, origin, even)


def understand(source: Source, notes: list[str]) -> Reading:
    """Read a source. Whatever deserves a warning is added to `notes`."""
    if source.values is None:
        from mec_gym.traces.pipeline import read_files

        return read_files(source, notes)
    values = np.array(source.values, dtype=float).reshape(len(source.values), -1)
    values[np.isin(values, [m for m in source.missing if not isinstance(m, str)])] = np.nan
    columns = [str(number + 1) for number in range(values.shape[1])]
    origin = Origin("values", (), np.zeros(len(values), int), np.arange(len(values)))
    if source.times is None:
        return in_given_order(columns, values, origin, source, notes)
    from mec_gym.traces.pipeline import read_stamped_values

    return read_stamped_values(columns, values, origin, source, notes)
