"""A training of `learned` into a run folder."""

import json
import time
from pathlib import Path

import numpy as np

from mec_agents.learned.agent import Learned
from mec_agents.learned.evolution import Evolution, EvolutionSettings, Lineage
from mec_agents.learned.lessons import lessons
from mec_agents.network import stored_arrays
from mec_agents.resuming import origin_digest, require_same_series
from mec_agents.store import (
    CHECKPOINT_S,
    CURVE_POINTS,
    CURVE_SEEDS,
    EVOLUTION,
    POLICY,
    RECORD,
    Progress,
    Run,
    write_log,
)
from mec_baselines.core.rollout import play
from mec_gym.core.shell import system_of
from mec_gym.core.storage import replacing


class EvolutionSession:
    """One stretch of a training. A resumed one ends with the weights of an unbroken one."""

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        self._run, self._folder, self._progress = run, folder, progress
        settings = EvolutionSettings(**run.hyperparameters)
        self._total = settings.steps
        self._evolution = Evolution(lessons(run.env, run.arguments, run.slots), settings, run.seed)
        self._lineage = self._evolution.start()
        self._rows: list[dict[str, float]] = []
        seconds = self._restore() if (folder / EVOLUTION).exists() else 0.0
        self._curve_envs = run.envs(len(CURVE_SEEDS))
        require_same_series(run)
        if not (folder / RECORD).exists():
            run.write(folder)  # First, so that no checkpoint is ever without its record.
        self._saved_at = time.perf_counter()
        self._began = self._saved_at - seconds

    def learn(self) -> Run:
        if not self._rows:
            self._score()
        while self._lineage.steps < self._total:
            self._lineage = self._evolution.advance(self._lineage)
            done = min(self._lineage.steps, self._total)
            if done == self._total or done - self._rows[-1]["steps"] >= self._total / CURVE_POINTS:
                self._score()
            elif time.perf_counter() - self._saved_at > CHECKPOINT_S:
                self._save()
            if self._progress:
                self._progress(done, self._total, self._rows[-1]["score"])
        return self._save()

    def _score(self) -> None:
        weights = self._evolution.weights(self._lineage)
        agent = Learned(system_of(self._curve_envs), weights, self._run.slots)
        metrics = play(self._curve_envs, agent, CURVE_SEEDS, self._run.slots).metrics
        means = {name: float(np.mean(values)) for name, values in metrics.items()}
        seconds = time.perf_counter() - self._began
        self._rows.append({"steps": self._lineage.steps, "seconds": seconds, **means})
        self._save()

    def _save(self) -> Run:
        self._saved_at = time.perf_counter()
        done = {"steps_done": self._lineage.steps, "seconds": self._saved_at - self._began}
        run = self._run.model_copy(update=done)
        extra = {"rows": self._rows, "seconds": run.seconds, "origin": origin_digest(run)}
        # The checkpoint goes first, so that it is never behind the policy.
        with replacing(self._folder / EVOLUTION) as file:
            np.savez(file, extra=json.dumps(extra), **self._lineage._asdict())
        with replacing(self._folder / POLICY) as file:
            self._evolution.weights(self._lineage).write(file)
        run.write(self._folder)
        write_log(self._folder, self._rows)
        return run

    def _restore(self) -> float:
        """Return the seconds that the training has taken so far."""
        with stored_arrays(self._folder / EVOLUTION, "checkpoint") as stored:
            generation, steps, *arrays = (stored[name] for name in Lineage._fields)
            extra = json.loads(stored["extra"].item())
        fits = all(array.shape == self._lineage.weights.shape for array in arrays)
        if not fits or extra["origin"] != origin_digest(self._run):
            raise ValueError(f"cannot resume {self._folder}: its {EVOLUTION} is another run's")
        self._lineage, self._rows = Lineage(int(generation), int(steps), *arrays), extra["rows"]
        return extra["seconds"]
