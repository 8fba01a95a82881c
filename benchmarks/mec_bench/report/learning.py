"""The learning curve of a run folder."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from mec_agents.run import LOG, PICTURE, Run, read_log
from mec_baselines.core.validity import beats
from mec_bench.report import figures, notes, scales, style
from mec_bench.report.wording import Wording
from mec_bench.store.results import Results


class LearningCurve:
    """Draws learning.png. `rivals` has the baselines and any bound, on the curve's own seeds."""

    def __init__(self, run: Run, folder: Path, rivals: Results) -> None:
        self._folder, self._rivals, self._drawn_bytes = folder, rivals, 0
        self._name = f"guided {run.algo}" if run.guided and run.needs_torch else run.algo
        self._levels = {name: episodes.mean("score") for name, episodes in rivals.agents.items()}
        self.caption = ", ".join(f"{name} {score:.5g}" for name, score in self._levels.items())

    def refresh(self) -> None:
        """Draw again if the log has grown."""
        log, env_info, bound = self._folder / LOG, self._rivals.env_info, self._rivals.bound
        if log.stat().st_size == self._drawn_bytes:
            return
        self._drawn_bytes = log.stat().st_size
        rows = read_log(self._folder)
        steps, scores = ([float(row[key]) for row in rows] for key in ("steps", "score"))
        if self._rivals.alarms() or (
            bound is not None and beats(scores, bound, env_info.sense).any()
        ):
            warnings.warn("a score BEATS THE BOUND, which cannot hold here", stacklevel=1)
        if any(row["score"] != row["objective"] for row in rows):
            env_info = env_info.model_copy(update={"score_differs": True})
        last = {one: float(rows[-1][one.metric]) for one in env_info.constraints}
        past = dict.fromkeys(one.metric for one, mean in last.items() if one.is_violated_by(mean))
        label = f"{self._name} (violates {', '.join(past)})" if past else self._name
        style.save(self._draw(steps, scores, label, Wording(env_info)), self._folder / PICTURE)

    @style.print_style()
    def _draw(
        self, steps: list[float], scores: list[float], label: str, wording: Wording
    ) -> Figure:
        figure, (axes,) = figures.panels(1)
        styles, bound = style.line_styles([self._name, *self._levels]), self._rivals.bound
        figures.line(axes, steps, scores, label, **styles[self._name])
        for name, score in self._levels.items():
            figures.level(axes, score, notes.with_marks(self._rivals, name), **styles[name])
        figures.label(axes, "Training steps", wording.metric("score"))
        scales.log_scale_if_wide(axes, scores if bound is None else [*scores, bound])
        figures.add_legend(figure)
        return figure
