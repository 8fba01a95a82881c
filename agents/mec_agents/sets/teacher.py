"""A built-in agent that labels a batch's slots with its own actions."""

import numpy as np

from mec_agents import store
from mec_baselines import make_baseline
from mec_gym.core.batch import Batch
from mec_gym.core.codec import encode_rows
from mec_gym.core.layout import Array
from mec_gym.core.vector import MecVectorEnv

_NUDGE = 0.02  # The amount by which an entry of the action is raised, to see whether it matters.


class Teacher:
    """Says what an agent would do in each slot of one batch of episodes, whoever plays them."""

    def __init__(self, name: str, envs: MecVectorEnv) -> None:
        self._agent = (store.built_in if name in store.NAMES else make_baseline)(name, envs)
        self._state, self._batch, system = None, envs.batch, envs.system
        self._trials = Batch(system, envs.num_envs)
        for env in range(envs.num_envs):
            self._trials.restart(env, np.random.default_rng(env))
        self._trials.begin()
        amounts = [name for name, one in system.action.quantities.items() if not one.choice_of]
        self._is_amount = np.isin(np.arange(system.action.size), system.action.entries(amounts))

    def __call__(self, observations: Array) -> tuple[Array, Array]:
        """Return the agent's actions, and the same with NaN for each amount that has no effect.

        An idle server's share of green energy is such an amount. It is encoded as none, which would
        teach the policy to use too little when the server is busy.
        """
        actions, self._state = self._agent.predict(observations, self._state)
        is_none = self._is_amount & (actions <= -1.0)
        self._trials.values[:] = rows = self._batch.values
        self._trials.step(np.where(is_none, actions + _NUDGE, actions))
        again = encode_rows(self._batch.system, rows, self._trials.decisions)
        return actions, np.where(is_none & (again <= -1.0), np.nan, actions)
