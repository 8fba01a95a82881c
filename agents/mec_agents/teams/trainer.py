"""The trainer of the learners with one agent per device."""

from pathlib import Path
from typing import TYPE_CHECKING

from mec_agents.distribution import training_seed
from mec_agents.run import Progress, Run
from mec_agents.sets.agent import SetNetwork
from mec_agents.teams.hyperparameters import IQL, MAPPO, D3qnHyperparameters, IqlHyperparameters
from mec_agents.teams.q_networks import QNetworks
from mec_agents.torch_trainer import TorchTrainer

if TYPE_CHECKING:
    from stable_baselines3.common.logger import Logger

    from mec_agents.checkpoints import Extra
    from mec_agents.teams.mappo import Mappo
    from mec_agents.teams.q_learning import Iql


def new_learner(run: Run) -> "Mappo | Iql":
    from mec_agents.teams.mappo import Mappo
    from mec_agents.teams.q_learning import D3qn, Iql

    if run.algo == MAPPO:
        return Mappo(run)
    if run.algo == IQL:
        return Iql(run, IqlHyperparameters(**run.hyperparameters), run.slots)
    tuning = D3qnHyperparameters(**run.hyperparameters)
    return D3qn(run, tuning, min(tuning.episode_slots, run.slots))


class TeamTrainer(TorchTrainer):
    """Trains `mappo`, `iql` or `d3qn`. A resumed run has new traffic and empty replay buffers."""

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        self.learner = new_learner(run)
        super().__init__(run, folder, progress)
        self.learner.seed_traffic(training_seed(run.seed) + self.steps_done())

    def take_steps(self, logger: "Logger") -> None:
        self.learner.set_logger(logger)
        while self.steps_done() < self.total:
            self.learner.iterate(self.steps_done() / self.total)
            self.after_step()

    def steps_done(self) -> int:
        return self.learner.steps

    def policy(self) -> SetNetwork | QNetworks:
        self.require_finite(self.learner.modules()["policy"])  # type: ignore[arg-type]
        return self.learner.network()

    def checkpoint(self, path: Path, extra: "Extra") -> None:
        from mec_agents.checkpoints import write_checkpoint

        learner = self.learner
        parameters = {name: one.state_dict() for name, one in learner.modules().items()}
        write_checkpoint(path, parameters, learner.scaler.statistics, learner.steps, extra)

    def restore(self, path: Path) -> "Extra":
        from mec_agents.checkpoints import read_checkpoint

        with read_checkpoint(path, self.learner.scaler.statistics) as checkpoint:
            for name, one in self.learner.modules().items():
                one.load_state_dict(checkpoint["parameters"][name])
        self.learner.steps = checkpoint["steps"]
        return checkpoint["extra"]
