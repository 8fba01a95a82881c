"""The look that all figures share, and the comparison's figure."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mec_baselines.core.rollout import Episodes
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


def metric_label(system: Any, metric: str) -> str:
    """An axis label with the unit that the metric's name ends in."""
    if metric in ("score", "objective"):
        return f"{system.objective} per slot"
    if metric == "cost":
        unit = system.config_class.model_fields["budget"].json_schema_extra["unit"]
        return plain(f"paid per slot ({unit})" if unit else "paid per slot")
    *words, last = metric.split("_")
    return (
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


def draw_comparison(system: Any, episodes: Mapping[str, Episodes], bound: float | None) -> Figure:
    """The running objective and the system's first main metric against time."""
    figure, (left, right) = panels(2)
    metric, style = system.main_metrics[0], styles(episodes)
    for name, one in episodes.items():
        look: dict[str, Any] = style[name] | {"marker": ""}
        band(left, one.ends, interval(running_mean(one.curves["score"], one.ends)), name, **look)
        # Levels swing from slot to slot, so their bands would hide the lines.
        right.plot(one.ends, one.curves[metric].mean(axis=0), linewidth=1, **look)
    if bound is not None:
        left.axhline(bound, label=" bound", linewidth=1, **BOUND)
    left.set(xlabel="slot", ylabel=f"running mean {metric_label(system, 'score')}")
    right.set(xlabel="slot", ylabel=metric_label(system, metric))
    for axes, key in ((left, "score"), (right, metric)):
        log_scale_if_wide(axes, [one.metrics[key].mean() for one in episodes.values()])
        drawn = [y for line in axes.lines for y in np.asarray(line.get_ydata())[5:] if y > 0]
        if drawn and axes.get_yscale() == "log":  # A band that reaches zero would stretch the axis.
            axes.set_ylim(0.7 * np.quantile(drawn, 0.002), 1.4 * max(drawn))
    add_legend(figure)
    return figure
