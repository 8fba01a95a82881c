"""The figures of a study's experiments."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mec_bench.about import About
from mec_bench.intervals import Interval, interval
from mec_bench.output import figures
from mec_bench.study.results import Result
from mec_bench.study.schema import Plot

# Figures with more panels cannot be read. The tables still hold every point.
MOST_PANELS = 12
_PREFIXES = {"running": "running mean ", "total": "total "}


def describe(place: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in place.items())


def position(value: Any) -> float | None:
    """A number, or the middle of a range."""
    values = value if isinstance(value, list) else [value]
    numeric = values and all(type(one) in (int, float) for one in values)
    return float(np.mean(values)) if numeric else None


class Chart:
    """Collects only the intervals that it will draw."""

    def __init__(self, plot: Plot, x_key: str | None) -> None:
        self.plot, self.x_key = plot, x_key
        self.systems: dict[str, About] = {}
        self.envs: set[str] = set()
        # By panel, then by agent: an x (a grid value, or the slots) with the interval there.
        self.lines: dict[str, dict[str, list[tuple[Any, Interval]]]] = {}

    def add(self, result: Result) -> None:
        plot, on_grid = self.plot, self.plot.kind == "grid"
        panel = describe({k: v for k, v in result.place.items() if k != self.x_key or not on_grid})
        if panel not in self.lines and len(self.lines) == MOST_PANELS:
            return
        self.systems[panel] = result.about
        self.envs.add(result.task.env_id)
        lines, values = self.lines.setdefault(panel, defaultdict(list)), {}
        for name, episodes in result.agents.items():
            samples = (episodes.metrics if on_grid else episodes.curves).get(plot.y)
            if samples is not None and plot.kind in _PREFIXES:
                samples = figures.running_mean(samples, episodes.ends)
                samples = samples * episodes.ends if plot.kind == "total" else samples
            if samples is not None:
                values[name] = samples
        divisor = values.pop(plot.relative_to, np.nan) if plot.relative_to else 1.0
        for name, samples in values.items():
            x = result.place.get(self.x_key or "") if on_grid else result.agents[name].ends
            with np.errstate(all="ignore"):
                lines[name].append((x, interval(samples / divisor)))

    def draw(self, styles: dict[str, dict[str, Any]]) -> Figure:
        plot = self.plot
        agents = {name for lines in self.lines.values() for name in lines}
        # One agent's curves share a panel, told apart by their dashes.
        merged = (
            plot.kind != "grid" and len(agents) == 1 and 1 < len(self.lines) <= len(figures.DASHES)
        )
        merged = merged and len(self.envs) == 1
        figure, panels = figures.panels(1 if merged else max(len(self.lines), 1))
        for index, (panel, lines) in enumerate(self.lines.items()):
            axes, about = panels[0 if merged else index], self.systems[panel]
            if plot.kind != "grid":
                for name, ((slots, values), *_) in lines.items():
                    look = styles[name] | {"marker": ""}
                    look |= {"linestyle": figures.DASHES[index]} if merged else {}
                    figures.band(axes, slots, values, panel if merged else name, **look)
                axes.set_xlabel("slot")
            elif self.x_key:
                self._draw_grid(axes, about, lines, styles)
            else:
                figures.bars(axes, {name: line[0][1] for name, line in lines.items()}, styles)
            if not lines:
                figures.say_missing(axes, plot.y)
            label = figures.metric_label(about, plot.y)
            label = _PREFIXES.get(plot.kind, "") + label.removesuffix(
                " per slot" * (plot.kind == "total")
            )
            label += figures.plain(f" / {plot.relative_to}'s") if plot.relative_to else ""
            axes.set_ylabel(figures.plain(plot.label) if plot.label else label)
            axes.set_title("" if merged else figures.plain(panel), fontsize=9)
            if not merged:
                means = [np.mean([np.mean(v.mean) for _, v in line]) for line in lines.values()]
                figures.log_scale_if_wide(axes, means)
        figures.add_legend(figure, agents.pop() if merged else "")
        return figure

    def _draw_grid(self, axes: Any, about: About, lines: Any, styles: dict[str, Any]) -> None:
        labels = {str(x): position(x) for line in lines.values() for x, _ in line}
        numbers: list[Any] = list(labels.values())
        if None in numbers or len(set(numbers)) < len(numbers):
            labels = dict(zip(labels, range(len(labels)), strict=True))
            axes.set_xticks(
                range(len(labels)), [figures.plain(x[-24:]) for x in labels], rotation=20
            )
        elif numbers and min(numbers) > 0 and max(numbers) >= 50 * min(numbers):
            axes.set_xscale("log")
        elif all(number.is_integer() for number in numbers):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        for name, line in lines.items():
            x, mean, half = np.array(sorted((labels[str(x)], *value) for x, value in line)).T
            figures.band(axes, x, Interval(mean, half), name, **styles[name])
        unit = about.units.get(self.x_key or "")
        axes.set_xlabel(figures.plain(f"{self.x_key} ({unit})" if unit else str(self.x_key)))
