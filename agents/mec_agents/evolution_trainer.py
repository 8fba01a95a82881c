"""The trainer of `learned`, which uses evolution strategies."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mec_agents.learned.agent import Learned
from mec_agents.learned.evolution import EsState, Evolution, EvolutionSettings
from mec_agents.learned.lessons import lessons
from mec_agents.learned.weights import Weights
from mec_agents.migrate import RENAMED_ARRAYS
from mec_agents.network import stored_arrays
from mec_agents.run import Progress, Run
from mec_agents.trainer import Trainer
from mec_gym.core.storage import replacing
from mec_gym.core.system import System


class EvolutionTrainer(Trainer):
    """Trains `learned`. A resumed training ends with the same weights as an uninterrupted one."""

    def __init__(self, run: Run, folder: Path, progress: Progress | None) -> None:
        settings = EvolutionSettings(**run.hyperparameters)
        self._evolution = Evolution(lessons(run.env, run.arguments, run.slots), settings, run.seed)
        self._es_state = self._evolution.start()
        super().__init__(run, folder, progress)

    def learn(self) -> Run:
        if not self.rows:
            self.score()
        while self.steps_done() < self.total:
            self._es_state = self._evolution.advance(self._es_state)
            self.after_step()
        if self.rows[-1]["steps"] < self.steps_done():
            self.score()
        return self.save()

    def steps_done(self) -> int:
        return self._es_state.steps

    def policy(self) -> Weights:
        return self._evolution.weights(self._es_state)

    def agent(self, system: System[Any]) -> Learned:
        return Learned(system, self.policy(), self.run.slots)

    def checkpoint(self, path: Path, extra: dict[str, Any]) -> None:
        with replacing(path) as file:
            np.savez(file, extra=json.dumps(extra), **self._es_state._asdict())

    def restore(self, path: Path) -> dict[str, Any]:
        with stored_arrays(path, "checkpoint") as stored:
            names = {RENAMED_ARRAYS.get(name, name): name for name in stored}
            generation, steps, *arrays = (stored[names[name]] for name in EsState._fields)
            extra = json.loads(stored["extra"].item())
        if any(array.shape != self._es_state.weights.shape for array in arrays):
            raise self.foreign_checkpoint()
        self._es_state = EsState(int(generation), int(steps), *arrays)
        return extra
