"""A comparison's figure: how each agent did, and how its score and one metric went over time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.env_info import EnvInfo
from mec_bench.report import figures, notes, scales
from mec_bench.report.style import BOUND_STYLE, LineStyle, line_styles, print_style
from mec_bench.report.wording import Wording
from mec_bench.store.intervals import Interval, interval
from mec_bench.store.results import Results
from mec_bench.store.trainings import estimate, mean_of
from mec_bench.text import Text

_FAR = 5  # An agent this many times as far behind as the one before it would flatten the curves.
_START = 0.15  # In this first share of an episode, a running mean may lie outside its panel.


class Curves(NamedTuple):
    """One agent's curves over time, each as the mean over the seeds."""

    ends: list[int]
    running: list[float]  # The running mean of the score.
    half: list[float]  # The half-width of that mean's interval, which is stored but not drawn.
    level: list[float]  # The system's first main metric.
    running_level: list[float] | None = None  # That metric's running mean, if it is a ratio.

    @classmethod
    def of(cls, episodes: Episodes, env_info: EnvInfo) -> "Curves":
        running = estimate(lambda one: interval(one.running_samples("score")), episodes)
        level = episodes.curve_samples(env_info.plotted).mean(axis=0)
        curves = cls(episodes.ends, running.mean.tolist(), running.half.tolist(), level.tolist())
        if env_info.plotted not in env_info.ratios:
            return curves
        running_level = episodes.running_samples(env_info.plotted).mean(0).tolist()
        return curves._replace(running_level=running_level)


@print_style()
def draw_comparison(results: Results, curves: Mapping[str, Curves]) -> Figure:
    """Draw the standings, and two panels over time if there are curves."""
    figure, panels = figures.panels(3 if curves else 1)
    styles, ranked = line_styles(results.names), results.ranked()
    best = min(map(results.cost, results.agents))
    far = far_behind({name: results.cost(name) - best for name in results.names})
    _draw_standings(panels[0], results, ranked, styles, has_far=bool(far))
    if curves:
        near = {name: one for name, one in curves.items() if name not in far}
        _draw_over_time(panels[1:], results, near, styles)
        title = f"Too far behind to draw over time: {', '.join(far)}" if far else ""
        figures.add_legend(figure, title)
        figures.footnote(figure, results.env_info.drop_note([results.env_info.plotted]))
    return figure


def far_behind(distances: Mapping[str, float]) -> list[str]:
    """List the agents far behind the rest. They are at most a third, and never the reference."""
    ranked = sorted(distances, key=distances.__getitem__)
    for place in range(len(ranked) - len(ranked) // 3, len(ranked)):
        before, own = distances[ranked[place - 1]], distances[ranked[place]]
        if own > _FAR * before > 0 and next(iter(distances)) not in ranked[place:]:
            return ranked[place:]
    return []


def _standings(results: Results) -> tuple[Text, dict[str, Interval], bool, float]:
    """Return the axis label, the agents' values, whether they are shares, and their floor."""
    names, reference, least = results.names, results.reference, results.possible_range("score")[0]
    if gaps := {name: gap for name in names if (gap := results.gap(name))}:
        return Text.of("Gap to the bound (%)"), gaps, True, 0.0
    if len(names) > 1 and results.scores(reference).mean():
        changes = {name: results.change(name, reference) for name in names}
        return Text.of(f"Change from {reference} (%)"), changes, True, -1.0 if least >= 0 else least
    levels = {name: mean_of(results.agents[name]) for name in names}
    return Wording(results.env_info).metric("score"), levels, False, least


def _draw_standings(
    axes: Axes,
    results: Results,
    ranked: Sequence[str],
    styles: Mapping[str, LineStyle],
    has_far: bool,
) -> None:
    quantity, values, are_shares, least = _standings(results)
    factor = 100 if are_shares else 1
    shown = {
        name: Interval(*(factor * np.array(values[name]))).within(factor * least) for name in ranked
    }
    rows = [
        (Text.of(notes.with_marks(results, name)), shown[name], styles[name]) for name in ranked
    ]
    figures.dots(axes, rows)
    figures.label(axes, x=quantity)
    means = [float(one.mean) for one in shown.values()]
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


def _draw_over_time(
    panels: Sequence[Axes],
    results: Results,
    curves: Mapping[str, Curves],
    styles: Mapping[str, LineStyle],
) -> None:
    """Draw running means, which end at the table's numbers, without bands that would hide them."""
    env_info, (left, right) = results.env_info, panels
    for name, one in curves.items():
        figures.line(left, one.ends, one.running, name, **styles[name])
        levels = one.running_level or figures.running_mean(np.array(one.level), one.ends)
        figures.line(right, one.ends, levels, name, **styles[name])
    if results.bound is not None:
        figures.level(left, results.bound, "bound for the whole episode", **BOUND_STYLE)
    limits = {str(one): one.limit for one in env_info.constraints if one.metric == env_info.plotted}
    if env_info.plotted == "cost" and env_info.budget is not None:
        limits["budget"] = env_info.budget
    for label, limit in limits.items():
        figures.level(right, limit, label, color="0.4")
    around_limits = [factor * limit for limit in limits.values() for factor in (0.97, 1.03)]
    for axes, metric, marks in ((left, "score", []), (right, env_info.plotted, around_limits)):
        _show_settled(axes, marks)
        figures.label(axes, "Slot", Wording(env_info).metric(metric, "running"))


def _show_settled(axes: Axes, marks: Sequence[float]) -> None:
    """Fit the y axis to the marks and the curves, but ignore the swings of the first slots."""
    lines = [np.asarray(line.get_ydata()) for line in axes.lines]
    settled = (y for one in lines for y in one[int(_START * len(one)) :] if np.isfinite(y))
    values = [*marks, *settled]
    low, high = min(values, default=0.0), max(values, default=0.0)
    if scales.is_wide(values, 10):
        scales.log_scale(axes, "y", values)
        axes.set_ylim(low / 1.3, high * 1.3)
    elif high - low > 1e-9 * abs(high):
        axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
