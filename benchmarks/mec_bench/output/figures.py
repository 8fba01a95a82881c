"""The look that all figures share, and the comparison's figure."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mec_baselines.core.rollout import Episodes
from mec_bench.about import About
from mec_bench.intervals import Interval, interval

# Okabe and Ito's palette without its yellow, then three of Paul Tol's muted colours.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_COLOURS += ("#332288", "#882255", "#999933", "#777777")  # type: ignore[assignment]
_MARKERS = "osD^vP*X<>h"
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
BOUND: dict[str, Any] = {"color": "black", "linestyle": "--", "marker": ""}
_UNITS = {"j": "J", "s": "s", "mb": "Mb", "ghz": "GHz", "kb": "KB", "w": "W", "m": "m"}


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour and a marker for each agent."""
    agents = [name for name in dict.fromkeys(names) if name != "bound"]
    return {"bound": BOUND} | {
        name: {
            "color": _COLOURS[index % len(_COLOURS)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": DASHES[index // len(_COLOURS) % len(DASHES)],
        }
        for index, name in enumerate(agents)
    }


def plain(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def metric_label(about: About, metric: str) -> str:
    """An axis label with the unit that the metric's name ends in."""
    if metric in ("score", "objective"):
        return f"{about.objective} per slot"
    if metric == "cost":
        unit = about.units.get("budget")
        return plain(f"paid per slot ({unit})" if unit else "paid per slot")
    *words, last = metric.split("_")
    return plain(
        f"{' '.join(words)} ({_UNITS[last]})"
        if words and last in _UNITS
        else " ".join([*words, last])
    )


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with up to three panels a row."""
    columns, rows = min(count, 3), -(-count // 3)
    figure = Figure((4.4 * columns, 3.3 * rows), dpi=130, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for one in axes:
        one.grid(alpha=0.25)
        one.spines[["top", "right"]].set_visible(False)
        one.ticklabel_format(useOffset=False)
    return figure, axes


def band(axes: Axes, x: Any, values: Interval, label: str, **style: Any) -> None:
    """A line with its 95% interval."""
    # Matplotlib hides a label that starts with an underscore.
    axes.plot(x, values.mean, label=" " + plain(label), markersize=4, linewidth=1.4, **style)
    axes.fill_between(x, values.low, values.high, color=style["color"], alpha=0.18, linewidth=0)


def bars(axes: Axes, values: Mapping[str, Interval], looks: Mapping[str, Any]) -> None:
    """A bar for each agent, with its 95% interval."""
    for row, (name, value) in enumerate(values.items()):
        axes.bar(row, value.mean, yerr=value.half, color=looks[name]["color"], capsize=3)
    axes.set_xticks(range(len(values)), map(plain, values), rotation=30, ha="right")


def say_missing(axes: Axes, what: str) -> None:
    """A user's own metric cannot be checked before the agent has played."""
    warnings.warn(f"a plot is empty, because no agent has {what}", stacklevel=1)
    text = plain(f"no agent has {what}")
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes, wrap=True)


def log_scale_if_wide(axes: Axes, levels: Sequence[float]) -> None:
    """Use a log scale where the lines lie more than a factor of 8 apart."""
    if len(levels) and min(levels) > 0 and max(levels) > 8 * min(levels):
        axes.set_yscale("log")


def add_legend(figure: Figure, title: str = "") -> None:
    """Widen the figure, and put every panel's lines in one legend beside them."""
    lines: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        lines.update(zip(labels, handles, strict=True))
    if not lines:
        return
    place: Any = "outside right upper"
    look: dict[str, Any] = {"frameon": False, "fontsize": 9, "title_fontsize": 9}
    legend = figure.legend(lines.values(), lines, loc=place, title=plain(title), **look)
    box = legend.get_tightbbox()
    if box is not None:
        width, height = figure.get_size_inches()
        figure.set_size_inches(
            width + box.width / figure.dpi, max(height, box.height / figure.dpi + 0.2)
        )


def running_mean(curves: Any, ends: Sequence[int]) -> Any:
    """From the means within stretches to the mean since the episode's start."""
    return np.cumsum(curves * np.diff(ends, prepend=0), axis=-1) / ends


class Curves(NamedTuple):
    """What a comparison's figure shows of one agent."""

    ends: list[int]
    running: list[float]  # The running mean of the score,
    half: list[float]  # and its interval's half-width.
    level: list[float]  # The system's first main metric.

    @classmethod
    def of(cls, episodes: Episodes, about: About) -> "Curves":
        running = interval(running_mean(episodes.curves["score"], episodes.ends))
        level = episodes.curves[about.plotted].mean(axis=0)
        return cls(episodes.ends, running.mean.tolist(), running.half.tolist(), level.tolist())


def draw_scores(about: About, episodes: Mapping[str, Episodes], bound: float | None) -> Figure:
    """A bar for each agent."""
    figure, (axes,) = panels(1)
    scores = {name: interval(one.metrics["score"]) for name, one in episodes.items()}
    bars(axes, scores, styles(episodes))
    if bound is not None:
        axes.axhline(bound, label=" bound", linewidth=1, **BOUND)
    axes.set_ylabel(metric_label(about, "score"))
    add_legend(figure)
    return figure


def draw_comparison(about: About, curves: Mapping[str, Curves], bound: float | None) -> Figure:
    """The running objective and the system's first main metric against time."""
    figure, (left, right) = panels(2)
    style = styles(curves)
    for name, one in curves.items():
        look: dict[str, Any] = style[name] | {"marker": ""}
        band(left, one.ends, Interval(np.array(one.running), np.array(one.half)), name, **look)
        # Levels swing from slot to slot, so their bands would hide the lines.
        right.plot(one.ends, one.level, linewidth=1, **look)
    if bound is not None:
        left.axhline(bound, label=" bound", linewidth=1, **BOUND)
    left.set(xlabel="slot", ylabel=f"running mean {metric_label(about, 'score')}")
    right.set(xlabel="slot", ylabel=metric_label(about, about.plotted))
    log_scale_if_wide(left, [one.running[-1] for one in curves.values()])
    log_scale_if_wide(right, [float(np.mean(one.level)) for one in curves.values()])
    for axes in (left, right):
        drawn = [y for line in axes.lines for y in np.asarray(line.get_ydata())[5:] if y > 0]
        if drawn and axes.get_yscale() == "log":  # A band that reaches zero would stretch the axis.
            axes.set_ylim(0.7 * np.quantile(drawn, 0.002), 1.4 * max(drawn))
    add_legend(figure)
    return figure
