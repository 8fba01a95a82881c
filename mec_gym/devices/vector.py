"""A vector env with one agent per device, whose arrays have the axes (env, device, ...)."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mec_gym.core.layout import Array
from mec_gym.core.vector import MecVectorEnv
from mec_gym.devices.spaces import DeviceSpaces

Info = dict[str, Array]


class DeviceVectorEnv(VectorWrapper):
    """The env that `mec_gym.parallel_vec` returns. It steps all devices of all envs in one call.

    Observations, actions and rewards have the axes (env, device, ...). An episode ends for all its
    devices at once, so terminations and truncations have one entry for each env. `info` has the
    central env's keys, with discrete actions also `action_mask`, and with constraints `excess`.

    Attributes:
        devices: The `DeviceSpaces`, with one device's spaces and the conversions.
        num_devices: The number of devices in each env.
        state_space: The space of one env's `state()`.
    """

    def __init__(self, env: VectorEnv, discrete: bool = False, levels: int | None = None) -> None:
        super().__init__(env)
        central = cast(MecVectorEnv, env.unwrapped)
        self.autoreset_mode = central.autoreset_mode
        self._charges = central.batch.charge_devices()
        self.devices = devices = DeviceSpaces(env, discrete, levels)
        self.num_devices, self.state_space = devices.num_devices, env.single_observation_space
        self.single_observation_space = batch_space(devices.observation_space(), self.num_devices)
        self.single_action_space = batch_space(devices.action_space(), self.num_devices)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._action_shape = self.action_space.shape
        self._reward_per_score, self._state = central.system.reward_per_score, np.empty(0)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, object] | None = None,
    ) -> tuple[Array, Info]:
        self._state, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        info = self._completed(info, np.zeros_like(self._charges.excesses))
        return self.devices.split_observation(self._state), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        if (shape := np.shape(actions)) != self._action_shape:
            raise ValueError(f"the action has shape {shape}, expected {self._action_shape}")
        split = self.devices.split_observation
        self._state, _, terminated, truncated, info = self.env.step(
            self.devices.join_actions(actions)
        )
        if "final_obs" in info:
            for env in np.flatnonzero(truncated):
                info["final_obs"][env] = split(info["final_obs"][env])
        rewards = self._reward_per_score * self._charges.scores
        info = self._completed(info, self._charges.excesses)
        return split(self._state), rewards, terminated, truncated, info

    def state(self) -> Array:
        """Return each env's central observation."""
        if not self._state.size:
            raise ResetNeeded("call reset() first")
        return self._state.copy()

    def action_masks(self) -> Array:
        """Return which discrete actions can be feasible now, as (env, device, action)."""
        return self.devices.action_masks()

    def _completed(self, info: Info, excesses: Array) -> Info:
        if excesses.size:
            info["excess"], info["_excess"] = excesses, info["_score"]
        if self.devices.discrete:
            info["action_mask"], info["_action_mask"] = (
                self.action_masks(),
                np.ones(self.num_envs, bool),
            )
        return info
