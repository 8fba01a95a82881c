"""The trainer for the algorithms of Stable-Baselines3."""

import re
from pathlib import Path
from typing import Any

from mec_agents.network import Network
from mec_agents.run import EVENTS, Progress, Run
from mec_agents.sets.agent import SetAgent, SetNetwork
from mec_agents.store import Policy, policy_of
from mec_agents.trainer import Trainer
from mec_agents.wrapped import WrappedPolicy
from mec_gym.core.system import System


class DivergedError(ValueError):
    """The network's weights or outputs are no longer finite."""


class GradientTrainer(Trainer):
    """Trains a Stable-Baselines3 model. PyTorch is imported only when a trainer is created."""

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        from mec_agents import sb3_model

        self.model = sb3_model.build_model(run)
        super().__init__(run, folder, progress)
        sb3_model.seed_traffic(self.model, run.seed)

    def learn(self) -> Run:
        import torch
        from stable_baselines3.common.logger import configure

        logger, threads = (
            configure(str(self.folder / EVENTS), ["tensorboard"]),
            torch.get_num_threads(),
        )
        self.model.set_logger(logger)
        # One thread is enough for these small networks, and gives the same results on any number
        # of cores.
        torch.set_num_threads(1)
        try:
            if not self.rows:
                self.score()
            if self.run.hyperparameters.get("teacher"):
                self._imitate()
            left = self.total - self.steps_done()
            if left > 0:
                self.model.learn(left, self._on_step, log_interval=10, reset_num_timesteps=False)
            if self.rows[-1]["steps"] < self.steps_done():
                self.score()
        except (ValueError, RuntimeError) as error:
            # PyTorch's distributions and the env refuse NaN with different messages.
            if re.search(r"\bnan\b|invalid values", str(error), re.IGNORECASE):
                raise self._diverged() from error
            raise
        finally:
            torch.set_num_threads(threads)
            logger.close()
        return self.save()

    def _imitate(self) -> None:
        from mec_agents.sb3_model import seed_traffic
        from mec_agents.sets.imitation import Imitation

        imitation = Imitation(self.model, self.run)
        while self.steps_done() < imitation.steps:
            imitation.round()
            self.after_step()
        seed_traffic(self.model, self.run.seed)

    def steps_done(self) -> int:
        return self.model.num_timesteps

    def policy(self) -> Network | SetNetwork:
        from mec_agents.torch_policy import export

        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise self._diverged()
        return export(self.model.policy)

    def agent(self, system: System[Any]) -> Policy | WrappedPolicy | SetAgent:
        return policy_of(self.policy(), system, self.run)

    def checkpoint(self, path: Path, extra: dict[str, Any]) -> None:
        from mec_agents.sb3_model import save_checkpoint

        save_checkpoint(self.model, path, extra)

    def restore(self, path: Path) -> dict[str, Any]:
        from mec_agents.sb3_model import restore_checkpoint

        return restore_checkpoint(self.model, path)

    def log(self, means: dict[str, float]) -> None:
        for name, value in means.items():
            self.model.logger.record(f"eval/{name}", value)
        self.model.logger.dump(self.steps_done())

    def _on_step(self, *_: Any) -> bool:
        self.after_step()
        return True

    def _diverged(self) -> DivergedError:
        return DivergedError(
            f"the training diverged at step {self.steps_done()}: its numbers are no longer "
            f"finite, so try a lower learning_rate; {self.folder} keeps the last finite policy"
        )
