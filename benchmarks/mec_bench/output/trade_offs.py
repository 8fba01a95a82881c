"""One metric against another along a swept key, such as cost against backlog as V grows."""

from collections import defaultdict
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mec_bench.about import About
from mec_bench.intervals import Interval, interval
from mec_bench.output import figures
from mec_bench.output.charts import MOST_PANELS, describe, position
from mec_bench.study.results import Result
from mec_bench.study.schema import Plot

_MOST_LABELS = 12  # On one line.
# Lines take turns, so that the labels of close ones do not cover each other.
_SIDES = {"xytext": (-3, 3), "ha": "right"}, {"xytext": (4, -9), "ha": "left"}


class Mark(NamedTuple):
    swept: Any  # The key's value.
    x: Interval | None  # The bound has only a score.
    y: Interval


class TradeOff:
    """A line for each agent, with a mark for each value of the swept key."""

    def __init__(self, plot: Plot, swept_key: str | None) -> None:
        self.plot, self._key = plot, swept_key
        self._systems: dict[str, About] = {}
        self.lines: dict[str, dict[str, list[Mark]]] = {}  # By panel, then by agent.

    def add(self, result: Result) -> None:
        plot = self.plot
        panel = describe({key: value for key, value in result.place.items() if key != self._key})
        if panel not in self.lines and len(self.lines) == MOST_PANELS:
            return
        self._systems[panel] = result.about
        lines = self.lines.setdefault(panel, defaultdict(list))
        metrics = {
            name: one.metrics for name, one in result.agents.items() if plot.y in one.metrics
        }
        divisor = metrics.pop(plot.relative_to, {}).get(plot.y, np.nan) if plot.relative_to else 1.0
        for name, own in metrics.items():
            if plot.x in own or name == "bound":
                x = interval(own[plot.x]) if plot.x in own else None
                with np.errstate(all="ignore"):
                    y = interval(own[plot.y] / divisor)
                lines[name].append(Mark(result.place.get(self._key or ""), x, y))

    def draw(self, styles: dict[str, dict[str, Any]]) -> Figure:
        plot = self.plot
        figure, panels = figures.panels(max(len(self.lines), 1))
        for axes, (panel, lines) in zip(panels, self.lines.items(), strict=False):
            for (name, marks), side in zip(lines.items(), cycle(_SIDES)):
                self._draw_line(axes, name, marks, styles[name], side)
            across = [mark.x.mean for marks in lines.values() for mark in marks if mark.x]
            if not across:
                figures.say_missing(axes, f"both {plot.x} and {plot.y}")
            elif min(across) > 0 and max(across) >= 50 * min(across):
                axes.set_xscale("log")
            about = self._systems[panel]
            label = figures.metric_label(about, plot.y)
            label += figures.plain(f" / {plot.relative_to}'s") if plot.relative_to else ""
            axes.set_xlabel(figures.metric_label(about, plot.x or ""))
            axes.set_ylabel(figures.plain(plot.label) if plot.label else label)
            axes.set_title(figures.plain(panel), fontsize=9)
            axes.margins(0.12)
        figures.add_legend(figure)
        return figure

    def _draw_line(
        self, axes: Axes, name: str, marks: list[Mark], style: dict[str, Any], side: Any
    ) -> None:
        label = " " + figures.plain(name)
        if all(position(mark.swept) is not None for mark in marks):
            marks = sorted(marks, key=lambda mark: position(mark.swept) or 0.0)
        # An agent without the swept option has the same result at every point.
        is_fixed = len({(mark.x and mark.x.mean, mark.y.mean) for mark in marks}) == 1
        if marks[0].x is None:
            if is_fixed:
                axes.axhline(marks[0].y.mean, label=label, linewidth=1, **style)
            return
        marks = marks[:1] if is_fixed else marks
        x, x_half = np.array([mark.x for mark in marks]).T
        y, y_half = np.array([mark.y for mark in marks]).T
        axes.errorbar(x, y, y_half, x_half, fmt="none", ecolor=style["color"], alpha=0.4)
        axes.plot(x, y, label=label, markersize=4, linewidth=1.4, **style)
        if is_fixed or len(marks) > _MOST_LABELS:
            return
        for index, mark in enumerate(marks):
            text = f"{self._key}={mark.swept}" if index == 0 else str(mark.swept)
            look = {"textcoords": "offset points", "fontsize": 7, "color": style["color"]}
            axes.annotate(figures.plain(text), (x[index], y[index]), **look, **side)
