"""The learning curve of a run folder."""

import csv
import warnings
from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.figure import Figure

from mec_agents.run import CURVE_SEEDS, LOG, PICTURE, Run
from mec_baselines import baseline_names, bound
from mec_baselines.core.shipped_fits import shipped_constants
from mec_baselines.core.suite import suite_of
from mec_baselines.core.validity import beats
from mec_bench.about import About
from mec_bench.entrants import entrant
from mec_bench.evaluating import evaluate
from mec_bench.output import figures, scales, style
from mec_bench.output.words import Words
from mec_bench.task import Task
from mec_gym.core.base_env import episode_limit, system_of
from mec_gym.core.storage import replacing


def _fitted_without_a_wait(env: gymnasium.Env) -> list[str]:
    """The Lyapunov baselines whose constants ship, so that no search holds up a training."""
    system = system_of(env)
    suite = suite_of(system)
    return [
        f"{name}:fit=true"
        for name in suite.lyapunov_names()
        if shipped_constants(system, name, episode_limit(env))
    ]


class LearningCurve:
    """Draws learning.png, with the Lyapunov baselines and any bound on the curve's own seeds."""

    def __init__(self, run: Run, folder: Path) -> None:
        self._task, self._folder = Task(run.env, run.arguments, run.slots), folder
        self._name = f"guided {run.algo}" if run.guided and run.needs_torch else run.algo
        env = self._task.single()
        names = [*_fitted_without_a_wait(env)[:1], baseline_names(run.env)[0]]
        self._rivals = {
            name: evaluate(self._task, entrant(name, env), CURVE_SEEDS).mean("score")
            for name in names
        }
        self._bound = None
        self.caption = ", ".join(f"{name} {score:.5g}" for name, score in self._rivals.items())
        if not self._task.why_no_bound():
            self._bound = float(np.mean([bound(env, seed) for seed in CURVE_SEEDS]))
            self.caption += f", bound {self._bound:.5g}"
        self._drawn_bytes = 0

    def refresh(self) -> None:
        """Draw again if the log has grown."""
        log = self._folder / LOG
        if log.stat().st_size == self._drawn_bytes:
            return
        self._drawn_bytes = log.stat().st_size
        rows = list(csv.DictReader(log.read_text().splitlines()))
        steps, scores = ([float(row[key]) for row in rows] for key in ("steps", "score"))
        sense = self._task.system.sense
        every = [*scores, *self._rivals.values()]
        if self._bound is not None and beats(every, self._bound, sense).any():
            warnings.warn("a score BEATS THE BOUND, which cannot hold here", stacklevel=1)
        means = {key: np.array([float(row[key]) for row in rows]) for key in ("score", "objective")}
        figure = self._draw(steps, scores, About.of(self._task).seeing([means]))
        with replacing(self._folder / PICTURE) as file:
            style.save(figure, file)

    @style.printing()
    def _draw(self, steps: list[float], scores: list[float], about: About) -> Figure:
        (figure, (axes,)), looks = figures.panels(1), style.styles([self._name, *self._rivals])
        figures.line(axes, steps, scores, self._name, **looks[self._name])
        for name, score in self._rivals.items():
            figures.level(axes, score, name, **looks[name])
        if self._bound is not None:
            figures.level(axes, self._bound, "bound", **style.BOUND)
        figures.label(axes, "Training steps", Words(about).metric("score"))
        scales.log_scale_if_wide(axes, scores if self._bound is None else [*scores, self._bound])
        figures.add_legend(figure)
        return figure
