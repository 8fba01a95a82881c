"""Environments in which the agent sets shadow prices and a per-slot solver does the rest."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mec_baselines.core.rows import RowKernel
from mec_baselines.core.suite import suite_of
from mec_gym.core.action import as_float32
from mec_gym.core.codec import decode_rows, encode_rows
from mec_gym.core.layout import Array, Floats, Layout
from mec_gym.core.shell import system_of
from mec_gym.core.system import System


class Steering:
    """From a system's observations to summaries, and from price levels to its actions."""

    def __init__(self, system: System[Any]) -> None:
        guide = suite_of(system).guide
        if guide is None:
            raise ValueError(f"{type(system).__name__} has no solver for guided agents")
        self.system, self.summary_fields, self._knobs = system, guide.summary, guide.knobs
        ranges = guide.ranges(system)
        self.prices = Layout(guide.Prices, system.sizes, first=ranges)
        self.price_fields = tuple(ranges)
        counts = [int(np.prod(self.prices.shapes[name])) for name in ranges]
        self._top, self._power = np.repeat(np.array(list(ranges.values())), counts, axis=0).T
        self.entries = np.r_[tuple(system.slot.spans[name] for name in guide.summary)]
        self._solve = RowKernel(system, guide.solve, self.prices, system.decision)
        self.observation_space = Box(0.0, 1.0, self.entries.shape, np.float32)
        self.action_space = Box(-1.0, 1.0, self._top.shape, np.float32)

    def summarise(self, observation: Array) -> Array:
        return observation[..., self.entries]

    def act(self, observation: Array, levels: Any) -> Array:
        """The action for one observation or a batch, at levels in [-1, 1]."""
        leading = np.shape(observation)[:-1]
        levels = as_float32(levels, leading + self._top.shape, "action")
        if np.isnan(levels).any():
            raise ValueError("the action holds NaN")
        slots = decode_rows(self.system, observation)
        fractions = 0.5 * (levels.reshape(len(slots), -1).astype(np.float64) + 1.0)
        return self.solve(slots, fractions).reshape(*leading, -1)

    def solve(self, slots: Floats, fractions: Floats) -> Array:
        """The actions for rows of slots, at fractions of the prices' ranges."""
        prices = np.zeros((len(slots), self.prices.size))
        prices[:, : len(self._top)] = self._top * np.clip(fractions, 0.0, 1.0) ** self._power
        return encode_rows(self.system, slots, self._solve(self._knobs, slots, prices))


class _Steered:
    """What the single and the vector wrapper share. It goes before any observation wrapper."""

    env: Any

    def _steer(self) -> None:
        self.steering = Steering(system_of(self.env))
        self._observation: Array | None = None

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        self._observation = observation
        return self.steering.summarise(observation), info

    def step(self, action: Array) -> Any:
        if self._observation is None:
            raise ResetNeeded("call reset() first")
        observation, *outcome, info = self.env.step(self.steering.act(self._observation, action))
        self._observation = observation
        for env in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][env] = self.steering.summarise(info["final_obs"][env])
        return self.steering.summarise(observation), *outcome, info


class Guided(_Steered, gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """The observation is a summary of batteries, queues and prices. The action is shadow prices."""

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._steer()
        self.observation_space = self.steering.observation_space
        self.action_space = self.steering.action_space


class GuidedVector(_Steered, VectorWrapper):
    """`Guided` for the native vector environment."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._steer()
        self.single_observation_space = self.steering.observation_space
        self.single_action_space = self.steering.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
