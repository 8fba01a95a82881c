"""Draw a user's series as it was read from its file."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from mec_bench.report import figures, style
from mec_bench.store.output_folder import replace_file, staging
from mec_gym.traces.grid import Grid

_MOST_POINTS = 2000
_DAY_S = 86_400


def save_series(grid: Grid, stamps: pd.Index | None, path: Path) -> None:
    """Save a picture of the series. A different file of that name is moved aside."""
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(
            f"{path}: cannot write the plot: it must be a file in a folder that exists"
        )
    with style.print_style(), staging(path.parent) as stage:
        style.save(_draw(grid, stamps), stage / path.name)
        replace_file(stage / path.name, path)


def _samples_per_point(count: int, step_s: float | None) -> int:
    """Count the samples per point. Long series use whole days, or the daily cycle would alias."""
    group = -(-count // _MOST_POINTS)
    if group > 1 and step_s and step_s * count > 60 * _DAY_S:
        per_day = max(1, round(_DAY_S / step_s))
        return -(-group // per_day) * per_day
    return group


def _draw(grid: Grid, stamps: pd.Index | None) -> Figure:
    """Draw the series. A long one shows means in a band of extremes, so that no spike is lost."""
    figure, (axes,) = figures.panels(1, wide=True)
    rows, count = grid.rows, len(grid.rows.values)
    dates = stamps.tz_localize(None) if isinstance(stamps, pd.DatetimeIndex) else None
    group = _samples_per_point(count, grid.step_s)
    starts = np.arange(0, count, group)
    x = starts if dates is None else dates.to_numpy()[starts]
    styles = style.line_styles(map(str, range(len(rows.names))))
    for column, (name, series) in enumerate(zip(rows.names, rows.values.T, strict=True)):
        line_style = styles[str(column)] | {"marker": ""}
        means = np.add.reduceat(series, starts) / np.diff(starts, append=count)
        figures.line(axes, x, means, name, **line_style)
        if group > 1:
            low, high = np.minimum.reduceat(series, starts), np.maximum.reduceat(series, starts)
            axes.fill_between(x, low, high, color=line_style["color"], alpha=0.25, linewidth=0)
    if dates is not None:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    title = Path(rows.origin.label).name
    if group > 1:
        title += f": the mean and the range of every {group} samples"
    figures.label(axes, "Sample" if dates is None else "Time", title=title)
    axes.margins(x=0)
    figures.add_legend(figure)
    return figure
