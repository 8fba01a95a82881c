"""Plot one metric against another along a swept key, such as cost against backlog as V grows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from mec_bench.plan.schema import Labels, Plot
from mec_bench.report import figures, scales
from mec_bench.report.charts import Panel, Panels, position
from mec_bench.report.style import SIZE_PT, LineStyle, print_style
from mec_bench.report.wording import value_text
from mec_bench.store.intervals import Bar
from mec_bench.store.results import Results
from mec_bench.store.trainings import mean_of
from mec_bench.text import Text

_MOST_LABELS = 12  # A line with more marks than this gets no labels.
_SIDES: list[dict[str, Any]] = [
    {"xytext": (-2, 2), "ha": "right", "va": "bottom"},
    {"xytext": (2, -2), "ha": "left", "va": "top"},
    {"xytext": (2, 2), "ha": "left", "va": "bottom"},
    {"xytext": (-2, -2), "ha": "right", "va": "top"},
]


class TradeOffPoint(NamedTuple):
    swept: object  # The value of the swept key.
    x: Bar | None  # It is None for the bound, which has only a score.
    y: Bar


class _Tag(NamedTuple):
    """A label with the swept key's value, to be written beside a mark."""

    text: Text
    at: tuple[float, float]
    colour: str


class TradeOff(Panels[TradeOffPoint]):
    """Draws a line for each agent, with a mark for each value of the swept key."""

    def __init__(self, plot: Plot, swept_key: str | None, labels: Labels | None = None) -> None:
        self._key = swept_key or ""
        super().__init__(plot, [self._key], labels or Labels())

    def _marks(self, results: Results) -> dict[str, TradeOffPoint]:
        plot, marks = self.plot, {}
        for name, y in self._bars(results).items():
            episodes, x = results.agents[name], None
            if plot.x in episodes.metrics:
                x = mean_of(episodes, plot.x).within(*results.possible_range(plot.x))
            if x is not None or name == "bound":
                marks[name] = TradeOffPoint(results.place.get(self._key), x, y)
        return marks

    @print_style()
    def draw(self, styles: Mapping[str, LineStyle]) -> Figure:
        figure, groups = self._laid_out()
        tags = {}
        for group in groups:
            for axes, panel in group:
                tags[axes] = self._draw_panel(axes, panel, styles)
            lines = [line for _, panel in group for line in panel.lines.values()]
            across = [float(mark.x.mean) for line in lines for mark in line if mark.x]
            for axis in "xy":
                scales.share([axes for axes, _ in group], axis)
            if scales.is_wide(across, 50):
                scales.log_scale(group[0][0], "x", across)
                group[0][0].set_xlim(min(across) / 1.8, max(across) * 1.8)
        title = Text()
        if any(tags.values()):
            title = "Beside the marks: " + next(iter(self._panels.values())).wording.key(self._key)
        figures.add_legend(figure, title)
        figures.footnote(figure, self._footnote())
        figure.draw_without_rendering()  # Where a tag has room depends on the layout.
        for axes, own in tags.items():
            _write_tags(axes, own)
        return figure

    def _draw_panel(
        self, axes: Axes, panel: Panel[TradeOffPoint], styles: Mapping[str, LineStyle]
    ) -> list[_Tag]:
        plot, wording, tags = self.plot, panel.wording, list[_Tag]()
        for name, marks in panel.lines.items():
            tags += [
                _Tag(
                    value_text(mark.swept),
                    (float(mark.x.mean), float(mark.y.mean)),
                    styles[name]["color"],
                )
                for mark in _draw_line(axes, wording.agent(name), marks, styles[name])
                if mark.x
            ]
        if not any(mark.x for marks in panel.lines.values() for mark in marks):
            figures.say_missing(axes, f"both {plot.x} and {plot.y}")
        figures.label(axes, wording.metric(plot.x or ""), wording.plotted(plot))
        axes.margins(0.1)
        return tags


def _draw_line(
    axes: Axes, name: Text, marks: list[TradeOffPoint], line_style: LineStyle
) -> list[TradeOffPoint]:
    """Draw an agent's line, and return the marks that should get a tag."""
    if all(position(mark.swept) is not None for mark in marks):
        marks = sorted(marks, key=lambda mark: position(mark.swept) or 0.0)
    # An agent without the swept option has the same results at every point.
    is_fixed = len({(mark.x and mark.x.mean, mark.y.mean) for mark in marks}) == 1
    if marks[0].x is None:
        if is_fixed:
            figures.level(axes, float(marks[0].y.mean), name, **line_style)
        return []
    marks = marks[:1] if is_fixed else marks
    x, *x_ends = np.array([mark.x for mark in marks]).T
    y, *y_ends = np.array([mark.y for mark in marks]).T
    axes.errorbar(
        x,
        y,
        np.abs(y_ends - y),
        np.abs(x_ends - x),
        fmt="none",
        ecolor=line_style["color"],
        elinewidth=0.5,
    )
    figures.line(axes, x, y, name, **line_style | {"markevery": None})
    return [] if is_fixed or len(marks) > _MOST_LABELS else marks


def _write_tags(axes: Axes, tags: Sequence[_Tag]) -> None:
    """Write each tag on a side of its mark where it overlaps nothing, or else leave it out."""
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    taken: list[Bbox] = []
    for text, at, colour in tags:
        for side in _SIDES:
            style: dict[str, Any] = {"textcoords": "offset points", "fontsize": SIZE_PT - 1}
            tag = axes.annotate(text.drawn(), at, color=colour, in_layout=False, **style, **side)
            box = tag.get_window_extent()
            is_inside = all(axes.bbox.contains(*corner) for corner in box.corners())
            is_crossed = any(path.intersects_bbox(box, filled=False) for path in paths)
            if is_inside and not is_crossed and not box.count_overlaps(taken):
                taken.append(box)
                break
            tag.remove()
