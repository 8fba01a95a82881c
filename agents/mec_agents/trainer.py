"""The base class of all trainers, which scores the policy, logs it and writes checkpoints."""

import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from mec_agents.learned.weights import Weights
from mec_agents.migrate import checkpoint_origin
from mec_agents.resuming import origin_digest, require_same_series
from mec_agents.run import CURVE_SEEDS, POLICY, RECORD, Progress, Run, write_log
from mec_agents.store import Agent, GradientPolicy
from mec_agents.wrapped import play_run
from mec_gym.core.base_env import system_of
from mec_gym.core.storage import replacing
from mec_gym.core.system import System

_CURVE_POINTS, _CHECKPOINT_S = 10, 10.0


class Trainer(ABC):
    """Runs a training from its start or from its last checkpoint.

    A subclass builds its learner first, and then calls this `__init__`.
    """

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        self.run, self.folder, self.total = run, folder, run.hyperparameters["steps"]
        self._progress, self._origin = progress, origin_digest(run)
        self.rows: list[dict[str, float]] = []
        seconds = 0.0
        if (folder / run.checkpoint).exists():
            extra = self.restore(folder / run.checkpoint)
            if checkpoint_origin(extra, self._origin) != self._origin:
                raise self.foreign_checkpoint()
            self.rows, seconds = extra["rows"], extra["seconds"]
        self._curve_envs = run.envs(len(CURVE_SEEDS))
        require_same_series(run)
        if not (folder / RECORD).exists():
            run.write(folder)  # The record is written first, so that no checkpoint lacks one.
        self._saved_at = time.perf_counter()
        self._began = self._saved_at - seconds

    @abstractmethod
    def learn(self) -> Run:
        """Train to the end, calling `after_step` on the way, and return the saved run."""

    @abstractmethod
    def steps_done(self) -> int:
        """Return the number of env steps so far, including those before the run was resumed."""

    @abstractmethod
    def policy(self) -> GradientPolicy | Weights:
        """Return the current policy, in the form that the policy file stores."""

    @abstractmethod
    def agent(self, system: System[Any]) -> Agent:
        """Return an agent that plays the current policy on `system`."""

    @abstractmethod
    def checkpoint(self, path: Path, extra: dict[str, Any]) -> None:
        """Write all that the training needs to resume, together with `extra`."""

    @abstractmethod
    def restore(self, path: Path) -> dict[str, Any]:
        """Load a checkpoint, and return its `extra`."""

    def log(self, means: dict[str, float]) -> None:  # noqa: B027
        """Pass a point of the learning curve to the learner's own logger, if it has one."""

    def foreign_checkpoint(self) -> ValueError:
        return ValueError(
            f"cannot resume {self.folder}: its {self.run.checkpoint} is another run's"
        )

    def after_step(self) -> None:
        """Score the policy or save a checkpoint if either is due, and report the progress.

        The final score is left to `learn`.
        """
        done = self.steps_done()
        if done < self.total and done - self.rows[-1]["steps"] >= self.total / _CURVE_POINTS:
            self.score()
        elif time.perf_counter() - self._saved_at > _CHECKPOINT_S:
            self.save()
        if self._progress:
            self._progress(min(done, self.total), self.total, self.rows[-1]["score"])

    def score(self) -> None:
        """Add a point to the learning curve."""
        agent = self.agent(system_of(self._curve_envs))
        episodes = play_run(self.run, self._curve_envs, agent, CURVE_SEEDS)
        means = {name: episodes.mean(name) for name in episodes.metrics}
        seconds = time.perf_counter() - self._began
        self.rows.append({"steps": self.steps_done(), "seconds": seconds, **means})
        self.log(means)
        self.save()

    def save(self) -> Run:
        self._saved_at = time.perf_counter()
        done = {"steps_done": self.steps_done(), "seconds": self._saved_at - self._began}
        run, policy = self.run.model_copy(update=done), self.policy()
        # The checkpoint goes first, so that it is never behind the policy.
        extra = {"rows": self.rows, "seconds": run.seconds, "origin": self._origin}
        self.checkpoint(self.folder / run.checkpoint, extra)
        with replacing(self.folder / POLICY) as file:
            policy.write(file)
        run.write(self.folder)
        write_log(self.folder, self.rows)
        return run
