"""The cumulative distribution function of the tasks' delays."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mec_baselines.core.delays import DelayHistogram, distribution
from mec_baselines.core.ratios import t_quantile
from mec_bench.plan.schema import Labels, Plot
from mec_bench.report import figures, scales
from mec_bench.report.charts import Chart, Curve, Mark, Panel
from mec_bench.report.style import LineStyle, line_styles
from mec_bench.report.wording import Wording
from mec_bench.store.intervals import Bar, Interval, interval
from mec_bench.store.results import Results

_MARGIN = 1.05  # Each curve runs on to this factor times the longest delay.
_WIDE = 100  # Delays that span more than this factor get a log scale.


class Cdf(Chart):
    """Plots the share of each agent's tasks that were completed within a delay, over all seeds."""

    def _marks(self, results: Results) -> dict[str, Mark]:
        marks = {}
        for name, episodes in results.agents.items():
            if episodes.delays:
                delays_s, shares, error = distribution(episodes.delays, self.plot.count_dropped)
                half = t_quantile(len(episodes.delays)) * error
                if episodes.trainings:
                    pooled = (
                        DelayHistogram.pooled(one.delays) for one in episodes.trainings.values()
                    )
                    counts_dropped = self.plot.count_dropped
                    own = [
                        one.completed_within(delays_s) / (one.tasks(counts_dropped) or 1)
                        for one in pooled
                    ]
                    half = np.hypot(half, interval(own).half)
                marks[name] = Mark(delays_s, Interval(shares, half).within(0.0, 1.0))
        return marks

    def _draw_curves(self, axes: Axes, curves: Sequence[Curve], wording: Wording) -> None:
        every = np.concatenate([mark.x for _, mark, _ in curves])
        first, last = (every.min(), _MARGIN * every.max()) if every.size else (0.0, 1.0)
        marked: LineStyle = {"markevery": slice(1, -1)}
        for name, (delays_s, bar), style in curves:
            # Each curve starts at zero, where it stays if no task was completed.
            x = np.r_[first, delays_s, last]
            steps = Bar(*(np.r_[0.0, y, y[-1] if y.size else 0.0] for y in bar))
            figures.band(axes, x, steps, name, drawstyle="steps-post", **style | marked)
        if scales.is_wide([first, last], _WIDE):
            scales.log_scale(axes, "x", [first, last])
        figures.label(axes, x=wording.metric("delay_s"))

    def _set_scale(self, axes: Axes, panels: Sequence[Panel[Mark]], axis: str) -> None:
        axes.set_ylim(-0.02, 1.02)

    def _footnote(self) -> str:
        if self.plot.count_dropped:
            return "dropped tasks are counted, as never finishing"
        return "dropped tasks are not counted"


def draw_cdf(results: Results) -> Figure:
    """Draw a comparison's distributions."""
    chart = Cdf(Plot(kind="cdf"), (), Labels())
    chart.add(results)
    return chart.draw(line_styles(results.names))
