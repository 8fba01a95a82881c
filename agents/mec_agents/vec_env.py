"""Stable-Baselines3's `VecEnv` over the native vector environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from mec_agents.guided import GuidedVector
from mec_gym.core.layout import Array


class NativeVecEnv(VecEnv):
    """Steps all envs in one call. The per-env `info` is empty except at an episode's end, and
    `last_info` has the whole batch's as arrays. Groups of `twins` envs meet the same traffic."""

    def __init__(self, envs: VectorEnv, twins: int = 1) -> None:
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("make the vector env with autoreset_mode=AutoresetMode.SAME_STEP")
        self.envs, self.twins = envs, twins
        self.last_info: dict[str, Any] = {}
        self._returns = np.zeros(envs.num_envs)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        seeds: Any = [self._seeds[env - env % self.twins] for env in range(self.num_envs)]
        observations, self.last_info = self.envs.reset(seed=seeds)
        self._reset_seeds()
        self._returns[:] = 0.0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, _, ended, info = self.envs.step(self._actions)
        self.last_info = info.get("final_info", info)
        self._returns += rewards
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for env in np.flatnonzero(ended):
            infos[env] = {
                "terminal_observation": info["final_obs"][env],
                "TimeLimit.truncated": True,
                "episode": {"r": self._returns[env], "l": self.get_attr("max_episode_steps", 0)[0]},
            }
        self._returns[ended] = 0.0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs.unwrapped, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the sub-envs share one fixed configuration")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        raise NotImplementedError("the sub-envs are rows of one batch: call `envs` instead")

    def get_images(self) -> Any:
        return self.envs.render()

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def make_vec_env(
    env_id: str, num_envs: int, *, guided: bool = False, twins: int = 1, **arguments: Any
) -> NativeVecEnv:
    """A `VecEnv` of `num_envs` native envs. `arguments` are those of `gymnasium.make`."""
    envs = gymnasium.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    return NativeVecEnv(GuidedVector(envs) if guided else envs, twins)
