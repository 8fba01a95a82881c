"""The building blocks of figures. Call them within `style.print_style`."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Final, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from mec_bench.report.style import COLUMN_IN, PAGE_IN, SIZE_PT, LineStyle
from mec_bench.store.intervals import Bar
from mec_bench.text import Text
from mec_gym.core.layout import Array, Floats

_ROW_IN = 2.2
_DOT_ROW_IN = 0.15
_MOST_MARKERS = 13  # A line with more points than this gets only a few markers.
_FEW_MARKERS = 6
_NAME_LENGTH = 48
_CHARACTERS_PER_IN = 18

Values = Sequence[float] | Array


def panels(count: int, wide: bool = False) -> tuple[Figure, list[Axes]]:
    """Make a figure of panels. One panel is a column wide unless `wide`, and more fill the page."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width_in = PAGE_IN if wide or count > 1 else COLUMN_IN
    figure = Figure((width_in, rows * (_ROW_IN if rows < 3 else 1.9)), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def grid_shape(axes: Axes) -> tuple[int, int]:
    spec = axes.get_subplotspec()
    return spec.get_gridspec().get_geometry() if spec else (1, 1)


def label(axes: Axes, x: str | Text = "", y: str | Text = "", title: str | Text = "") -> None:
    """Set the axis labels and the title that are given, each wrapped to fit the panel."""
    rows, columns = grid_shape(axes)
    width_in, height_in = np.divide(axes.figure.bbox.size, axes.figure.dpi)
    across = round(_CHARACTERS_PER_IN * (width_in / columns - 0.3))
    upward = round(_CHARACTERS_PER_IN * (height_in / rows - 0.2))
    for setter, text, length in (
        (axes.set_xlabel, x, across),
        (axes.set_ylabel, y, upward),
        (axes.set_title, title, across),
    ):
        if str(text):
            setter(Text.of(text).drawn(length))


def line(axes: Axes, x: Values, y: Values, name: str | Text, **style: Any) -> None:
    """Draw a line with an entry in the legend."""
    if len(x) > _MOST_MARKERS:  # Each line's markers are offset, so that they do not pile up.
        step = len(x) // _FEW_MARKERS
        style["markevery"] = int(step * ((0.38 * len(axes.lines) + 0.5) % 1)), step
    axes.plot(x, y, label=_entry(name), **style)


def band(axes: Axes, x: Values, values: Bar, name: str | Text, **style: Any) -> None:
    """Draw a line with its 95% interval, as a bar at each marker or as a band along a curve."""
    line(axes, x, values.mean, name, **style)
    colour = style["color"]
    if len(x) > _MOST_MARKERS or "drawstyle" in style:
        shade(axes, x, values, colour, "post" if "drawstyle" in style else None)
    else:
        axes.vlines(x, values.low, values.high, color=colour, linewidth=0.6)
        axes.scatter([*x, *x], [*values.low, *values.high], 10, colour, marker="_", linewidths=0.6)


def shade(
    axes: Axes, x: Values, values: Bar, colour: str, step: Literal["post"] | None = None
) -> None:
    """Fill the band between the two ends of a curve's intervals."""
    axes.fill_between(x, values.low, values.high, step=step, color=colour, alpha=0.15, linewidth=0)


def level(axes: Axes, y: float, name: str | Text, **style: Any) -> None:
    """Draw a horizontal line with an entry in the legend."""
    style.update(marker="", linewidth=0.8)
    axes.axhline(y, label=_entry(name), **style)


def _entry(name: str | Text) -> str:
    """Return a legend's label. Matplotlib would hide one that starts with an underscore."""
    text = Text.of(name).drawn(_NAME_LENGTH)
    return f" {text}" if text.startswith("_") else text


def dots(axes: Axes, rows: Sequence[tuple[Text, Bar, LineStyle]]) -> None:
    """Draw a row for each agent, with its name, its marker and its 95% interval."""
    for row, (_, value, style) in enumerate(rows):
        axes.hlines(row, value.low, value.high, color=style["color"])
        shape = style["marker"] or "|"
        marker: LineStyle = {"marker": shape, "markerfacecolor": "white", "linestyle": ""}
        axes.plot(value.mean, row, **style | marker)
    names = [name.shortened(_NAME_LENGTH - 4).drawn(_NAME_LENGTH // 2) for name, _, _ in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)
    figure = axes.figure.figure
    lines = len(names) * max((name.count("\n") + 1 for name in names), default=1)
    needed_in = grid_shape(axes)[0] * (_DOT_ROW_IN * lines + 0.6)
    figure.set_figheight(max(figure.get_figheight(), needed_in))


def say_missing(axes: Axes, what: str) -> None:
    """Warn of an empty plot, and mark it. A user's own metric cannot be checked before the run."""
    warnings.warn(f"a plot is empty, because no agent has {what}", stacklevel=1)
    text = Text.of(f"no agent has {what}").drawn(30)
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)


def footnote(figure: Figure, text: str) -> None:
    """Write a note, if there is one, as a sentence below the panels."""
    if text:
        length = round(_CHARACTERS_PER_IN * figure.get_figwidth())
        drawn = Text.of(f"{text[0].upper()}{text[1:]}.").drawn(length)
        figure.supxlabel(drawn, fontsize=SIZE_PT - 1)
        figure.set_figheight(figure.get_figheight() + _DOT_ROW_IN * (drawn.count("\n") + 1))


def add_legend(figure: Figure, title: str | Text = "") -> None:
    """Put the lines of all panels into one legend above them, and make the figure taller for it."""
    lines: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        lines.update(zip(labels, handles, strict=True))
    if lines:
        heading = Text.of(title).drawn(round(_CHARACTERS_PER_IN * figure.get_figwidth()))
        box = _widest_legend(figure, lines, heading).get_window_extent()
        figure.set_figheight(figure.get_figheight() + box.height / figure.dpi + 0.05)


def _widest_legend(figure: Figure, lines: Mapping[str, Artist], title: str) -> Legend:
    """Add the legend with the fewest rows that fits the figure's width."""
    place: Final = "outside upper center"
    counts = {math.ceil(len(lines) / rows) for rows in range(1, len(lines) + 1)}
    for columns in sorted(counts - {1}, reverse=True):
        legend = figure.legend(lines.values(), lines, loc=place, ncols=columns, title=title)
        if legend.get_window_extent().width < 0.98 * figure.bbox.width:
            return legend
        legend.remove()
    return figure.legend(lines.values(), lines, loc=place, title=title)


def running_mean(curves: Floats, ends: Sequence[int]) -> Floats:
    """Turn the means within blocks of slots into means since the episode's start."""
    return np.cumsum(curves * np.diff(ends, prepend=0), axis=-1) / ends
