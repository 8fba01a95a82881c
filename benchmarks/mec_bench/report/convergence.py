"""A study's convergence figure: the score against the training steps."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mec_agents.run import CURVE_SEEDS
from mec_bench.plan.schema import Labels, Plot
from mec_bench.report import figures, scales
from mec_bench.report.charts import Mark, Panels
from mec_bench.report.style import LineStyle, print_style
from mec_bench.store.intervals import Bar, interval
from mec_bench.store.results import Results


class ConvergenceChart(Panels[Mark]):
    """Draws each trained method's curve in a band over its trainings, and the others as lines."""

    def __init__(self, labels: Labels) -> None:
        super().__init__(Plot(), (), labels)

    @property
    def has_curves(self) -> bool:
        return bool(self._panels)

    def add(self, results: Results) -> None:
        if results.convergence:
            super().add(results)

    def _marks(self, results: Results) -> dict[str, Mark]:
        assert results.convergence
        (steps, scores, levels), possible = results.convergence, results.possible_range("score")
        marks = {
            name: Mark(steps[name], interval(scores[name]).within(*possible)) for name in steps
        }
        return marks | {name: Mark(None, Bar(*np.full(3, one))) for name, one in levels.items()}

    @print_style()
    def draw(self, styles: Mapping[str, LineStyle]) -> Figure:
        figure, groups = self._laid_out()
        for axes, (_, _, wording, lines) in (one for group in groups for one in group):
            for name, ((steps, bar), *_) in lines.items():
                if steps is None:
                    figures.level(axes, float(bar.mean), wording.agent(name), **styles[name])
                else:
                    figures.line(axes, steps, bar.mean, wording.agent(name), **styles[name])
                    figures.shade(axes, steps, bar, styles[name]["color"])
            figures.label(axes, "Training steps", wording.metric("score"))
            scores = np.hstack([bar.mean for (_, bar), *_ in lines.values()])
            scales.log_scale_if_wide(axes, scores.tolist())
        figures.add_legend(figure)
        figures.footnote(
            figure,
            f"all are means over the same {len(CURVE_SEEDS)} validation episodes, and bands are "
            "95% intervals over the trainings",
        )
        return figure
