"""The figures of a study's experiments."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from string import ascii_lowercase
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.manifest import Place
from mec_bench.plan.schema import Labels, Plot
from mec_bench.report import figures, scales
from mec_bench.report.style import LineStyle, line_styles, print_style
from mec_bench.report.wording import Wording, value_text
from mec_bench.store.intervals import Bar, Interval, interval
from mec_bench.store.results import Results, describe
from mec_bench.store.trainings import estimate
from mec_bench.text import Text

# Figures with more panels cannot be read. The tables still hold every point.
_MOST_PANELS = 12
_MOST_MERGED = 5

_SAMPLES = {
    "grid": Episodes.samples,
    "time": Episodes.curve_samples,
    "running": Episodes.running_samples,
    "total": Episodes.total_samples,
}

M = TypeVar("M")


def position(value: object) -> float | None:
    """Return a number itself or the middle of a range, and None for any other value."""
    values: list = value if isinstance(value, list) else [value]
    numeric = values and all(type(one) in (int, float) for one in values)
    return float(np.mean(values)) if numeric else None


class Panel(NamedTuple, Generic[M]):
    place: Place  # The values of the keys that distinguish this panel from the others.
    env: str
    wording: Wording
    lines: dict[str, list[M]]  # Each agent's marks.


class Panels(ABC, Generic[M]):
    """Sorts a plot's results into panels, and keeps only the values that it will draw."""

    def __init__(self, plot: Plot, along: Collection[str], labels: Labels) -> None:
        self.plot, self._along, self._labels = plot, along, labels
        self._panels: dict[str, Panel[M]] = {}
        self._violates: dict[str, set[bool]] = defaultdict(
            set
        )  # What each agent did at the points.

    def add(self, results: Results) -> None:
        place = {key: value for key, value in results.place.items() if key not in self._along}
        if describe(place) in self._panels or len(self._panels) < _MOST_PANELS:
            new = Panel[M](place, results.task.env_id, Wording(results.env_info, self._labels), {})
            lines = self._panels.setdefault(describe(place), new).lines
            for name, mark in self._marks(results).items():
                lines.setdefault(name, []).append(mark)
                self._violates[name].add(bool(results.violations(name)))

    @abstractmethod
    def _marks(self, results: Results) -> dict[str, M]:
        """Return the mark that each agent adds to its line at this point."""

    @abstractmethod
    def draw(self, styles: Mapping[str, LineStyle]) -> Figure: ...

    def _bars(self, results: Results) -> dict[str, Bar]:
        """Return the error bar of each agent with the plot's metric, over any `relative_to`."""
        plot, (least, most) = self.plot, results.possible_range(self.plot.y)
        if plot.relative_to or plot.kind == "total":
            least, most = min(least, 0.0), np.inf
        agents = {
            name: episodes
            for name, episodes in results.agents.items()
            if plot.y in (episodes.metrics if plot.kind == "grid" else episodes.curves)
        }
        reference = [agents.pop(plot.relative_to)] if plot.relative_to in agents else []

        def over_seeds(own: Episodes, other: Episodes | None = None) -> Interval:
            absent = np.nan if plot.relative_to else 1.0
            divisor = absent if other is None else _SAMPLES[plot.kind](other, plot.y)
            return interval(_SAMPLES[plot.kind](own, plot.y) / divisor)

        with np.errstate(all="ignore"):
            return {
                name: estimate(over_seeds, episodes, *reference).within(least, most)
                for name, episodes in agents.items()
            }

    def _footnote(self) -> str:
        """Return what the figure must say about dropped tasks."""
        metrics = self.plot.x, self.plot.y
        notes = (one.wording.env_info.drop_note(metrics) for one in self._panels.values())
        return next(filter(None, notes), "")

    def _distinct(self) -> list[Panel[M]]:
        """Return the panels, without the keys that have the same value in all of them."""
        marks = {
            name: " (violates a limit at some points)" if False in own else " (violates a limit)"
            for name, own in self._violates.items()
            if True in own
        }
        panels = [
            one._replace(wording=one.wording._replace(marks=marks)) for one in self._panels.values()
        ]

        def differs(key: str) -> bool:
            return len({str(panel.place.get(key)) for panel in panels}) > 1

        return [
            panel._replace(place={key: one for key, one in panel.place.items() if differs(key)})
            for panel in panels
        ]

    def _laid_out(self) -> tuple[Figure, list[list[tuple[Axes, Panel[M]]]]]:
        """Make the figure, and group its titled panels by env, since those show one quantity."""
        figure, every = figures.panels(max(len(self._panels), 1))
        groups = defaultdict(list)
        for letter, axes, panel in zip(ascii_lowercase, every, self._distinct(), strict=False):
            if panel.place:
                figures.label(axes, title=f"({letter}) " + panel.wording.place(panel.place))
            groups[panel.env].append((axes, panel))
        return figure, list(groups.values())


class Mark(NamedTuple):
    x: Any  # A value of the grid, or the slots, or the delays.
    y: Bar


Curve = tuple[Text, Mark, LineStyle]  # A line with its name in the legend.


class Chart(Panels[Mark]):
    """Plots a metric against a varying key or time. With neither, it draws a row for each agent."""

    def __init__(self, plot: Plot, along: Sequence[str], labels: Labels) -> None:
        """The first key in `along` is the x axis, and any others change together with it."""
        super().__init__(plot, along if plot.kind == "grid" else (), labels)
        self._x_key = along[0] if along else None

    def _marks(self, results: Results) -> dict[str, Mark]:
        on_grid = self.plot.kind == "grid"
        return {
            name: Mark(
                results.place.get(self._x_key or "") if on_grid else results.agents[name].ends, y
            )
            for name, y in self._bars(results).items()
        }

    @print_style()
    def draw(self, styles: Mapping[str, LineStyle]) -> Figure:
        panels = self._distinct()
        agents = {name for panel in panels for name in panel.lines}
        is_one_kind = len(agents) == len({panel.env for panel in panels}) == 1
        if self.plot.kind != "grid" and is_one_kind and 1 < len(panels) <= _MOST_MERGED:
            return self._draw_merged(panels, agents.pop(), styles)
        figure, groups = self._laid_out()
        axis = "x" if self.plot.kind == "grid" and self._x_key is None else "y"
        for group in groups:
            for axes, panel in group:
                self._draw_panel(axes, panel, styles)
                figures.label(axes, **{axis: panel.wording.plotted(self.plot)})
            scales.share([axes for axes, _ in group], axis)
            self._set_scale(group[0][0], [panel for _, panel in group], axis)
        figures.add_legend(figure)
        figures.footnote(figure, self._footnote())
        return figure

    def _set_scale(self, axes: Axes, panels: Sequence[Panel[Mark]], axis: str) -> None:
        scales.log_scale_if_wide(axes, _levels(panels), axis)

    def _draw_curves(self, axes: Axes, curves: Sequence[Curve], wording: Wording) -> None:
        for name, (slots, values), style in curves:
            figures.band(axes, slots, values, name, **style)
        figures.label(axes, x=wording.key("slot"))

    def _draw_panel(self, axes: Axes, panel: Panel[Mark], styles: Mapping[str, LineStyle]) -> None:
        wording, firsts = panel.wording, {name: line[0] for name, line in panel.lines.items()}
        if not panel.lines:
            figures.say_missing(axes, self.plot.y)
        elif self.plot.kind != "grid":
            curves = [(wording.agent(name), mark, styles[name]) for name, mark in firsts.items()]
            self._draw_curves(axes, curves, wording)
        elif self._x_key is None:
            rows = [(wording.agent(name), mark.y, styles[name]) for name, mark in firsts.items()]
            figures.dots(axes, rows)
        else:
            places = _set_ticks(axes, [mark.x for line in panel.lines.values() for mark in line])
            for name, line in panel.lines.items():
                x, *bar = np.array(sorted((places[str(x)], *y) for x, y in line)).T
                figures.band(axes, x, Bar(*bar), wording.agent(name), **styles[name])
            figures.label(axes, x=wording.key(self._x_key))

    def _draw_merged(
        self, panels: Sequence[Panel[Mark]], agent: str, styles: Mapping[str, LineStyle]
    ) -> Figure:
        """Draw one agent's curves in one panel, in its colour and with different line styles."""
        figure, (axes,) = figures.panels(1)
        wording, keys = panels[0].wording, panels[0].place
        own = line_styles(map(str, range(len(panels))))
        curves: list[Curve] = []
        for number, panel in enumerate(panels):
            line_style = own[str(number)] | {"color": styles[agent]["color"]}
            name = Text.joined(", ", map(value_text, panel.place.values()))
            curves += [(name, mark, line_style) for mark in panel.lines.get(agent, ())]
        self._draw_curves(axes, curves, wording)
        self._set_scale(axes, panels, "y")
        figures.label(axes, y=wording.plotted(self.plot))
        title = wording.agent(agent) + ": " + Text.joined(", ", map(wording.key, keys))
        figures.add_legend(figure, title)
        figures.footnote(figure, self._footnote())
        return figure


def _levels(panels: Sequence[Panel[Mark]]) -> list[float]:
    """Return the mean height of each line."""
    lines = [np.hstack([mark.y.mean for mark in line]) for p in panels for line in p.lines.values()]
    return [float(np.nanmean(line)) for line in lines if np.isfinite(line).any()]


def _set_ticks(axes: Axes, values: Sequence[object]) -> dict[str, float]:
    """Set the x ticks and return their positions. Only distinct numbers are placed by value."""
    distinct = {str(value): value for value in values}
    places = {text: at for text, one in distinct.items() if (at := position(one)) is not None}
    if len(set(places.values())) < len(distinct):
        scales.named_ticks(axes, [value_text(value) for value in distinct.values()])
        return {text: index for index, text in enumerate(distinct)}
    scales.ticks_at(axes, {places[text]: value_text(value) for text, value in distinct.items()})
    return places
