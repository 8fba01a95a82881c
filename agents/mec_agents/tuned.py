"""The guided agents' solver under a simple price rule, with no learning."""

from typing import Any

import numpy as np
import scipy

from mec_agents.guided import Steering
from mec_baselines.core.suite import suite_of
from mec_baselines.core.tuning import loss, tuning_means
from mec_gym.core.codec import decode_rows
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System

_EPISODES = 8
_EVALUATIONS = 60


class Tuned:
    """Sets the prices by the system's rule with the given constants."""

    batched = True

    def __init__(self, system: System[Any], constants: Floats) -> None:
        self.constants, self._steering = constants, Steering(system)
        self._guide: Any = suite_of(system).guide
        self.own_observation = OwnObservation()

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        system = self._steering.system
        slots = decode_rows(system, self.own_observation(observation))
        fractions = self._guide.rule(system, self.constants, system.slot.view(slots))
        columns = np.column_stack([fractions[name] for name in self._steering.price_fields])
        return self._steering.solve(slots, columns).reshape(*np.shape(observation)[:-1], -1), None


def fit(system: System[Any], slots: int) -> Floats:
    """The constants with the best mean score on fixed tuning episodes, by Nelder-Mead."""
    system = system.compiled()
    agent = Tuned(system, np.empty(0))
    low, high = np.array(agent._guide.limits).T

    def trial(point: Floats) -> float:
        agent.constants = low + point * (high - low)
        return loss(system, tuning_means(system, agent, _EPISODES, slots))

    start = np.full(len(low), 0.45)
    options = {
        "maxfev": _EVALUATIONS,
        "initial_simplex": np.vstack([start, start - 0.25 * np.eye(len(low))]),
    }
    cube = [(0, 1)] * len(low)
    best = scipy.optimize.minimize(trial, start, method="Nelder-Mead", bounds=cube, options=options)
    return low + best.x * (high - low)
