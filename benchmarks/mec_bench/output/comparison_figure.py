"""A comparison's figure: how each agent did, and how its score and one metric went over time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from mec_baselines.core.rollout import Episodes
from mec_bench import notes
from mec_bench.about import About
from mec_bench.comparison import Comparison
from mec_bench.intervals import Interval, gap_interval, interval, paired_change
from mec_bench.output import figures, scales
from mec_bench.output.style import BOUND, Look, printing, styles
from mec_bench.output.text import Text
from mec_bench.output.words import Words

_FAR = 5  # An agent that is this many times as far behind as the one before it would flatten all.
_START = 0.15  # The share of an episode in which a running mean may leave its panel.


class Curves(NamedTuple):
    """What the figure shows of one agent over time, as the mean over the seeds."""

    ends: list[int]
    running: list[float]  # The running mean of the score,
    half: list[float]  # and its interval's half-width, which is stored but not drawn.
    level: list[float]  # The system's first main metric,
    running_level: list[float] | None = None  # and its running mean, where it is a ratio.

    @classmethod
    def of(cls, episodes: Episodes, about: About) -> "Curves":
        running = interval(episodes.running_samples("score"))
        level = episodes.curve_samples(about.plotted).mean(axis=0)
        curves = cls(episodes.ends, running.mean.tolist(), running.half.tolist(), level.tolist())
        if about.plotted not in about.ratios:
            return curves
        return curves._replace(
            running_level=episodes.running_samples(about.plotted).mean(0).tolist()
        )


@printing()
def draw_comparison(result: Comparison, curves: Mapping[str, Curves]) -> Figure:
    """Without curves, it has only the first of its three panels."""
    figure, panels = figures.panels(3 if curves else 1)
    looks = styles(result.episodes)
    sign = 1 if result.about.sense == "min" else -1
    costs = {name: sign * one.metrics["score"].mean() for name, one in result.episodes.items()}
    ranked = sorted(costs, key=costs.__getitem__)
    best = costs[ranked[0]] if result.bound is None else sign * result.bound
    far = far_behind({name: costs[name] - min(best, *costs.values()) for name in costs})
    _draw_standings(panels[0], result, ranked, looks, has_far=bool(far))
    if curves:
        near = {name: one for name, one in curves.items() if name not in far}
        _draw_over_time(panels[1:], result, near, looks)
        figures.add_legend(
            figure, f"Too far behind to draw over time: {', '.join(far)}" if far else ""
        )
    return figure


def far_behind(distances: Mapping[str, float]) -> list[str]:
    """Those beyond a wide gap in the field. They are at most a third, and never the first agent."""
    ranked = sorted(distances, key=distances.__getitem__)
    for place in range(len(ranked) - len(ranked) // 3, len(ranked)):
        before, own = distances[ranked[place - 1]], distances[ranked[place]]
        if own > _FAR * before > 0 and next(iter(distances)) not in ranked[place:]:
            return ranked[place:]
    return []


def _standings(result: Comparison) -> tuple[Text, dict[str, Interval], bool]:
    """What is shown, its values, and whether they are shares. Pairing takes the traffic out."""
    scores = {name: one.metrics["score"] for name, one in result.episodes.items()}
    first = next(iter(scores))
    if result.bound and not result.alarms():
        bounds, sense = result.bounds, result.about.sense
        gaps = {name: gap_interval(own, bounds, sense) for name, own in scores.items()}
        return Text.of("Gap to the bound (%)"), gaps, True
    if len(scores) > 1 and scores[first].mean():
        changes = {name: paired_change(own, scores[first]) for name, own in scores.items()}
        return Text.of(f"Change from {first} (%)"), changes, True
    levels = {name: interval(own) for name, own in scores.items()}
    return Words(result.about).metric("score"), levels, False


def _draw_standings(
    axes: Axes, result: Comparison, ranked: Sequence[str], looks: Mapping[str, Look], has_far: bool
) -> None:
    quantity, values, are_shares = _standings(result)
    factor = 100 if are_shares else 1
    shown = {name: Interval(*(factor * np.array(values[name]))) for name in ranked}
    figures.dots(
        axes, [(Text.of(_marked(result, name)), shown[name], looks[name]) for name in ranked]
    )
    figures.label(axes, x=quantity)
    means = [one.mean for one in shown.values()]
    if scales.is_wide(means, 20):
        scales.log_scale(axes, "x", means)
        axes.set_xlim(min(means) / 2.5, max(means) * 1.8)
    elif has_far and are_shares:
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(np.median(np.abs(means)) or 1)))
        axes.xaxis.set_major_formatter(ScalarFormatter())
    elif are_shares:
        axes.axvline(0, color="black", linewidth=0.6)
    numbers = axes.secondary_yaxis("right")
    texts = (values[name].rounded("%" if are_shares else "") for name in ranked)
    numbers.set_ticks(range(len(ranked)), [t.partition(" ±")[0].replace("-", "−") for t in texts])
    numbers.tick_params(length=0)
    numbers.spines["right"].set_visible(False)


def _marked(result: Comparison, name: str) -> str:
    episodes = result.episodes[name]
    marks = ["over budget"] if notes.is_over_budget(episodes, result.about.budget) else []
    marks += map(notes.short, episodes.caveats)
    return f"{name} ({', '.join(marks)})" if marks else name


def _draw_over_time(
    panels: Sequence[Axes],
    result: Comparison,
    curves: Mapping[str, Curves],
    looks: Mapping[str, Look],
) -> None:
    """Running means end at the table's numbers. Seeds differ so much that bands would hide them."""
    about, (left, right) = result.about, panels
    for name, one in curves.items():
        figures.line(left, one.ends, one.running, name, **looks[name])
        levels = one.running_level or figures.running_mean(np.array(one.level), one.ends)
        figures.line(right, one.ends, levels, name, **looks[name])
    if result.bound is not None:
        figures.level(left, result.bound, "bound for the whole episode", **BOUND)
    around_budget = []
    if about.plotted == "cost" and about.budget is not None:
        figures.level(right, about.budget, "budget", color="0.4")
        around_budget = [0.97 * about.budget, 1.03 * about.budget]
    for axes, metric, marks in ((left, "score", []), (right, about.plotted, around_budget)):
        _show_settled(axes, marks)
        figures.label(axes, "Slot", Words(about).metric(metric, "running"))


def _show_settled(axes: Axes, marks: Sequence[float]) -> None:
    """Fit the axis to the marks and to what follows the first slots, whose swings say nothing."""
    lines = [np.asarray(line.get_ydata()) for line in axes.lines]
    values = [
        *marks,
        *(y for one in lines for y in one[int(_START * len(one)) :] if np.isfinite(y)),
    ]
    low, high = min(values, default=0.0), max(values, default=0.0)
    if scales.is_wide(values, 10):
        scales.log_scale(axes, "y", values)
        axes.set_ylim(low / 1.3, high * 1.3)
    elif high - low > 1e-9 * abs(high):
        axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
