"""A training by one of Stable-Baselines3's algorithms."""

import re
import time
from pathlib import Path
from typing import Any

import numpy as np

from mec_agents import store
from mec_agents.network import Network
from mec_agents.resuming import origin_digest, require_same_series
from mec_agents.store import (
    CHECKPOINT,
    CHECKPOINT_S,
    CURVE_POINTS,
    CURVE_SEEDS,
    EVENTS,
    Policy,
    Progress,
    Run,
    write_log,
)
from mec_baselines.core.rollout import play
from mec_gym.core.shell import system_of
from mec_gym.core.storage import replacing


class DivergedError(ValueError):
    """The network's numbers are no longer finite."""


class GradientSession:
    """One stretch of a training: it logs, scores and checkpoints as the model learns."""

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        from mec_agents import learner

        self.run, self.folder, self.progress = run, folder, progress
        self.model, self.total = learner.build_model(run), run.hyperparameters["steps"]
        self.origin = origin_digest(run)
        self.rows: list[dict[str, float]] = []
        seconds = 0.0
        if (folder / CHECKPOINT).exists():
            extra = learner.restore_checkpoint(self.model, folder / CHECKPOINT)
            if extra.get("origin", self.origin) != self.origin:
                raise ValueError(f"cannot resume {folder}: its {CHECKPOINT} is another run's")
            self.rows, seconds = extra["rows"], extra["seconds"]
        learner.seed_traffic(self.model, run.seed)
        self.curve_envs = run.envs(len(CURVE_SEEDS))
        require_same_series(run)
        if not (folder / store.RECORD).exists():
            run.write(folder)  # First, so that no checkpoint is ever without its record.
        self.saved_at = time.perf_counter()
        self.began = self.saved_at - seconds

    def learn(self) -> Run:
        import torch
        from stable_baselines3.common.logger import configure

        logger, threads = (
            configure(str(self.folder / EVENTS), ["tensorboard"]),
            torch.get_num_threads(),
        )
        self.model.set_logger(logger)
        # The networks are small, and results then match on any core count.
        torch.set_num_threads(1)
        try:
            if not self.rows:
                self._score()
            left = self.total - self.model.num_timesteps
            if left > 0:
                self.model.learn(left, self._on_step, log_interval=10, reset_num_timesteps=False)
                self._score()
        except (ValueError, RuntimeError) as error:
            # PyTorch's distributions and the env each refuse NaN in words of their own.
            if re.search(r"\bnan\b|invalid values", str(error), re.IGNORECASE):
                raise self._diverged() from error
            raise
        finally:
            torch.set_num_threads(threads)
            logger.close()
        return self._save()

    def _on_step(self, *_: Any) -> bool:
        done = self.model.num_timesteps
        if done < self.total and done - self.rows[-1]["steps"] >= self.total / CURVE_POINTS:
            self._score()
        elif time.perf_counter() - self.saved_at > CHECKPOINT_S:
            self._save()
        if self.progress:
            self.progress(min(done, self.total), self.total, self.rows[-1]["score"])
        return True

    def _network(self) -> Network:
        from mec_agents.torch_policy import export

        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise self._diverged()
        return export(self.model.policy)

    def _diverged(self) -> DivergedError:
        return DivergedError(
            f"the training diverged at step {self.model.num_timesteps}: its numbers are no longer "
            f"finite, so try a lower learning_rate; {self.folder} keeps the last finite policy"
        )

    def _score(self) -> None:
        policy = Policy(self._network(), system_of(self.curve_envs), self.run)
        metrics = play(self.curve_envs, policy, CURVE_SEEDS, self.run.slots).metrics
        means = {name: float(np.mean(values)) for name, values in metrics.items()}
        steps, seconds = self.model.num_timesteps, time.perf_counter() - self.began
        self.rows.append({"steps": steps, "seconds": seconds, **means})
        for name, value in means.items():
            self.model.logger.record(f"eval/{name}", value)
        self.model.logger.dump(steps)
        self._save()

    def _save(self) -> Run:
        from mec_agents.learner import save_checkpoint

        self.saved_at = time.perf_counter()
        done = {"steps_done": self.model.num_timesteps, "seconds": self.saved_at - self.began}
        run, network = self.run.model_copy(update=done), self._network()
        # The checkpoint goes first, so that it is never behind the policy.
        extra = {"rows": self.rows, "seconds": run.seconds, "origin": self.origin}
        save_checkpoint(self.model, self.folder / CHECKPOINT, extra)
        with replacing(self.folder / store.POLICY) as file:
            network.write(file)
        run.write(self.folder)
        write_log(self.folder, self.rows)
        return run
