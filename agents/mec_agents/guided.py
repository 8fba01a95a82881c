"""Wrappers in which the agent sets shadow prices, and a per-slot solver makes the decision."""

import math
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mec_baselines.core.pricing import PricedSolver
from mec_gym.core.action import as_float32
from mec_gym.core.base_env import system_of
from mec_gym.core.choices import Combinations, checked_levels, level_entries
from mec_gym.core.codec import decode_rows
from mec_gym.core.layers import OwnObservation, layer_with, single_space
from mec_gym.core.layout import Array, Floats
from mec_gym.core.marks import keep_marks
from mec_gym.core.system import System


class PriceInterface:
    """Turns a system's observations into summaries, and an agent's prices into its actions.

    With `levels`, the agent's action is one number, which picks a level for each kind of price. All
    nodes share that level.
    """

    def __init__(
        self, system: System[Any], levels: int | None = None, shows_constraints: bool = True
    ) -> None:
        self._solver = PricedSolver(system, "box")
        self.memory_from = self._solver.memory_from
        queues = (one.queue for one in system.constraints if shows_constraints)
        self.system = system
        self.summary_fields = tuple(dict.fromkeys([*self._solver.guide.summary, *queues]))
        self.prices, self.price_fields = self._solver.prices, self._solver.fields
        self.entries = np.r_[tuple(system.slot.spans[name] for name in self.summary_fields)]
        self._levels, self._counts = levels, self._solver.counts
        self.action_space: Box | Discrete = Box(-1.0, 1.0, (sum(self._counts),), np.float32)
        if levels is not None:
            each = np.full(len(self._counts), checked_levels(levels))
            self._combinations = Combinations(each, "use fewer levels")
            self.action_space = Discrete(self._combinations.count)

    def summarise(self, observation: Array) -> Array:
        return observation[..., self.entries]

    def act(self, observation: Array, action: Any, memory: Floats) -> Array:
        """Return the system's action for prices from `action_space`, for one env or a batch.

        `memory` comes from `memory_from`, and is updated in place.
        """
        leading = np.shape(observation)[:-1]
        if self._levels is not None:
            kinds = level_entries(self._combinations.picks(action, leading), self._levels)
            action = np.repeat(kinds, self._counts, axis=-1)
        entries = as_float32(action, (*leading, sum(self._counts)), "action")
        if np.isnan(entries).any():
            raise ValueError("the action holds NaN")
        slots = decode_rows(self.system, observation)
        fractions = 0.5 * (entries.reshape(len(slots), -1).astype(np.float64) + 1.0)
        return self._solver.solve(slots, fractions, (), memory).reshape(*leading, -1)


class _GuidedBase:
    """The code that `Guided` and `GuidedVector` share.

    The solver gets the env's original observation. The agent's summary is taken from the wrapped
    observation, so it keeps any normalisation or forecast that inner wrappers add.
    """

    env: Any

    def _set_up(self, levels: int | None) -> Box:
        """Build the price interface, and return the observation space of the summary."""
        system, inner = system_of(self.env), single_space(self.env)
        size, forecaster = system.observation_size, layer_with(self.env, "forecast_shapes")
        ahead = sum(map(math.prod, forecaster.forecast_shapes.values())) if forecaster else 0
        if inner.shape != (size + ahead,):
            raise ValueError(
                f"Guided needs the env's own observation, not {inner}: put it inside that wrapper"
            )
        self._price_interface = PriceInterface(system, levels)
        self.observed_fields = self._price_interface.summary_fields
        self._shown = np.append(self._price_interface.entries, np.arange(size, size + ahead))
        self._own_observation = OwnObservation(self.env)
        self._observation: Array | None = None
        self._state: tuple[Floats] | None = None
        space = Box(inner.low[self._shown], inner.high[self._shown], dtype=inner.dtype)
        keep_marks(inner, space)
        return space

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        self._observation = self._own_observation(observation)
        return observation[..., self._shown], info

    def step(self, action: Array) -> Any:
        if self._observation is None:
            raise ResetNeeded("call reset() first")
        interface, is_start = self._price_interface, self.env.unwrapped.batch.clocks["slot"] == 0
        memory = interface.memory_from(self._state, len(is_start), is_start)
        observation, *outcome, info = self.env.step(
            interface.act(self._observation, action, memory)
        )
        self._state = (memory,)
        self._observation = self._own_observation(observation)
        for env in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][env] = info["final_obs"][env][self._shown]
        return observation[..., self._shown], *outcome, info


class Guided(_GuidedBase, gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """A wrapper whose action is shadow prices, which a per-slot solver turns into the decision.

    The observation is a summary of the env's own, with fields such as batteries, queues and prices.

    Args:
        env: The single env to wrap. For a vector env, use `GuidedVector`.
        levels: If given, the action space is `Discrete`. An action then picks one of this many
            evenly spaced levels for each kind of price, and all nodes share that level.
    """

    def __init__(self, env: gymnasium.Env, levels: int | None = None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, levels=levels)
        gymnasium.Wrapper.__init__(self, env)
        self.observation_space = self._set_up(levels)
        self.action_space = self._price_interface.action_space


class GuidedVector(_GuidedBase, VectorWrapper):
    """The `Guided` wrapper for a vector env.

    Args:
        env: The native vector env to wrap, as `gymnasium.make_vec` returns it.
        levels: If given, each env's action space is `Discrete`, as in `Guided`.
    """

    def __init__(self, env: VectorEnv, levels: int | None = None) -> None:
        super().__init__(env)
        self.autoreset_mode = env.metadata.get("autoreset_mode")  # TorchRL looks for it here.
        self.single_observation_space = self._set_up(levels)
        self.single_action_space = self._price_interface.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
