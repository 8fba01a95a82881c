"""The base class of the trainers that use PyTorch, which is imported only when one is created."""

import re
from abc import abstractmethod
from typing import TYPE_CHECKING

from mec_agents.run import EVENTS, Run
from mec_agents.store import Agent, GradientPolicy, policy_of
from mec_agents.trainer import Trainer
from mec_gym.core.config import Config
from mec_gym.core.system import System

if TYPE_CHECKING:
    from stable_baselines3.common.logger import Logger
    from torch.nn import Module


class DivergedError(ValueError):
    """The network's weights or outputs are no longer finite."""


class TorchTrainer(Trainer):
    """Trains on one thread, writes TensorBoard's events, and stops if the training diverges."""

    @abstractmethod
    def take_steps(self, logger: "Logger") -> None:
        """Train to the end, calling `after_step` on the way."""

    @abstractmethod
    def policy(self) -> GradientPolicy: ...

    def learn(self) -> Run:
        import torch
        from stable_baselines3.common.logger import configure

        self._logger = configure(str(self.folder / EVENTS), ["tensorboard"])
        threads = torch.get_num_threads()
        # One thread is enough for these small networks, and gives the same results on any number
        # of cores.
        torch.set_num_threads(1)
        try:
            if not self.rows:
                self.score()
            self.take_steps(self._logger)
            if self.rows[-1]["steps"] < self.steps_done():
                self.score()
        except (ValueError, RuntimeError) as error:
            # PyTorch's distributions and the env refuse NaN with different messages.
            if re.search(r"\bnan\b|invalid values", str(error), re.IGNORECASE):
                raise self._diverged() from error
            raise
        finally:
            torch.set_num_threads(threads)
            self._logger.close()
        return self.save()

    def agent(self, system: System[Config]) -> Agent:
        return policy_of(self.policy(), system, self.run)

    def log(self, means: dict[str, float]) -> None:
        for name, value in means.items():
            self._logger.record(f"eval/{name}", value)
        self._logger.dump(self.steps_done())

    def require_finite(self, network: "Module") -> None:
        if not all(weights.isfinite().all() for weights in network.parameters()):
            raise self._diverged()

    def _diverged(self) -> DivergedError:
        return DivergedError(
            f"the training diverged at step {self.steps_done()}: its numbers are no longer "
            f"finite, so try a lower learning_rate; {self.folder} keeps the last finite policy"
        )
