"""The trainer for the algorithms of Stable-Baselines3."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mec_agents.network import Network
from mec_agents.run import Progress, Run
from mec_agents.sets.agent import SetNetwork
from mec_agents.torch_trainer import TorchTrainer

if TYPE_CHECKING:
    from stable_baselines3.common.logger import Logger


class GradientTrainer(TorchTrainer):
    """Trains a Stable-Baselines3 model."""

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        from mec_agents import sb3_model

        self.model = sb3_model.build_model(run)
        super().__init__(run, folder, progress)
        sb3_model.seed_traffic(self.model, run.seed)

    def take_steps(self, logger: "Logger") -> None:
        self.model.set_logger(logger)
        if self.run.hyperparameters.get("teacher"):
            self._imitate()
        if (left := self.total - self.steps_done()) > 0:
            self.model.learn(left, self._on_step, log_interval=10, reset_num_timesteps=False)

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

        self.require_finite(self.model.policy)
        return export(self.model.policy)

    def checkpoint(self, path: Path, extra: dict[str, Any]) -> None:
        from mec_agents.sb3_model import save_checkpoint

        save_checkpoint(self.model, path, extra)

    def restore(self, path: Path) -> dict[str, Any]:
        from mec_agents.sb3_model import restore_checkpoint

        return restore_checkpoint(self.model, path)

    def _on_step(self, *_: Any) -> bool:
        self.after_step()
        return True
