"""What every kind of training does as it goes: it scores its policy, logs and checkpoints."""

import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from mec_agents.learned.weights import Weights
from mec_agents.migrate import checkpoint_origin
from mec_agents.network import Network
from mec_agents.resuming import origin_digest, require_same_series
from mec_agents.run import CURVE_SEEDS, POLICY, RECORD, Progress, Run, write_log
from mec_baselines.core.rollout import play
from mec_gym.core.base_env import system_of
from mec_gym.core.storage import replacing
from mec_gym.core.system import System

_CURVE_POINTS, _CHECKPOINT_S = 10, 10.0


class Trainer(ABC):
    """One stretch of a training. A subclass builds its learner and then calls this `__init__`."""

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
            run.write(folder)  # First, so that no checkpoint is ever without its record.
        self._saved_at = time.perf_counter()
        self._began = self._saved_at - seconds

    @abstractmethod
    def learn(self) -> Run:
        """Train to the end, calling `keep_up` on the way, and return the saved run."""

    @abstractmethod
    def steps_done(self) -> int:
        """Those of all stretches so far."""

    @abstractmethod
    def policy(self) -> Network | Weights:
        """What the policy's file holds."""

    @abstractmethod
    def agent(self, system: System[Any]) -> Any:
        """The policy behind `predict`."""

    @abstractmethod
    def checkpoint(self, path: Path, extra: dict[str, Any]) -> None:
        """Write all that the training needs to go on, and `extra` with it."""

    @abstractmethod
    def restore(self, path: Path) -> dict[str, Any]:
        """Go on from a checkpoint, and return its `extra`."""

    def log(self, means: dict[str, float]) -> None:  # noqa: B027
        """Hand a point of the learning curve to any log of the learner's own."""

    def foreign_checkpoint(self) -> ValueError:
        return ValueError(
            f"cannot resume {self.folder}: its {self.run.checkpoint} is another run's"
        )

    def keep_up(self) -> None:
        """Score or save where either is due, and report. The last score is left to `learn`."""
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
        episodes = play(self._curve_envs, agent, CURVE_SEEDS, self.run.slots)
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
