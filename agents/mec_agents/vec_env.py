"""An adapter from the native vector env to the `VecEnv` of Stable-Baselines3."""

import time
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from mec_agents.discrete import DiscreteVector
from mec_agents.guided import GuidedVector
from mec_agents.wrappers import action_wrappers, read_wrappers, require_five_values, wrap
from mec_gym.core.layout import Array


class NativeVecEnv(VecEnv):
    """A Stable-Baselines3 `VecEnv` that steps all its envs in one call.

    Each env's `info` is empty except at an episode's end. `last_info` has the info of the whole
    batch, as arrays. Each group of `twins` envs meets the same traffic.
    """

    def __init__(self, envs: VectorEnv, twins: int = 1) -> None:
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise ValueError("make the vector env with autoreset_mode=AutoresetMode.SAME_STEP")
        self.envs, self.twins = envs, twins
        self.last_info: dict[str, Any] = {}
        self._returns, self._lengths = np.zeros(envs.num_envs), np.zeros(envs.num_envs, int)
        self._began = time.time()
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Array:
        seeds: Any = [self._seeds[env - env % self.twins] for env in range(self.num_envs)]
        observations, self.last_info = self.envs.reset(seed=seeds, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended = terminated | truncated
        self.last_info = info.get("final_info", info)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for env in np.flatnonzero(ended):
            infos[env] = self._last_info_of(int(env), info["final_obs"][env], terminated[env])
        self._returns[ended], self._lengths[ended] = 0.0, 0
        return observations, rewards.astype(np.float32), ended, infos

    def _last_info_of(self, env: int, observation: Array, is_terminal: bool) -> dict[str, Any]:
        """Return the last slot's `info`, with the keys that `DummyVecEnv` and `Monitor` add."""
        keys = [key for key, one in self.last_info.items() if key[0] != "_" and np.ndim(one)]
        slots, seconds = int(self._lengths[env]), time.time() - self._began
        return {key: self.last_info[key][env] for key in keys} | {
            "terminal_observation": observation,
            "TimeLimit.truncated": not is_terminal,
            "episode": {"r": self._returns[env], "l": slots, "t": seconds},
        }

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        inner = self.envs.unwrapped
        if isinstance(inner, SyncVectorEnv):
            return [
                inner.envs[env].get_wrapper_attr(attr_name) for env in self._get_indices(indices)
            ]
        return [getattr(inner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError("the sub-envs share one fixed configuration")

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        raise NotImplementedError("the sub-envs are rows of one batch: call `envs` instead")

    def get_images(self) -> Any:
        return self.envs.render()

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Report a `Monitor`, without which `evaluate_policy` would take normalised returns."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def make_vec_env(
    env_id: str,
    num_envs: int | None = None,
    *,
    guided: bool = False,
    levels: int | None = None,
    twins: int = 1,
    wrappers: object = (),
    n_envs: int | None = None,
    seed: int | None = None,
    env_kwargs: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> NativeVecEnv:
    """Return a Stable-Baselines3 `VecEnv` that steps all its envs in one call.

    It needs the `rl` extra.

    Args:
        env_id: The env's id, such as "GreenEdge-v0".
        num_envs: The number of envs. The default is 1.
        guided: Whether the action is shadow prices, as in `Guided`.
        levels: If given, the action space is `Discrete` with this many levels. They are those of
            `Guided` if `guided` is true, and those of `DiscreteAction` otherwise.
        twins: The size of the groups of envs that meet the same traffic, once a seed is given.
        wrappers: Wrappers to put around the env, innermost first: classes, functions of the env, or
            a text such as "DriftPlusPenalty(V=3)". `DriftPlusPenalty` and vector wrappers keep the
            speed. With any other wrapper, the envs are single ones that step in turn.
        n_envs: Stable-Baselines3's name for `num_envs`.
        seed: If given, env `i` is first reset with `seed + i`. With `twins`, each group uses the
            seed of its first env.
        env_kwargs: The env's arguments as a dict, which is how Stable-Baselines3 takes them.
        **arguments: The env's arguments, as for `gymnasium.make`. They override `env_kwargs`.
    """
    counts = {num_envs, n_envs} - {None}
    if len(counts) > 1:
        raise ValueError(f"num_envs={num_envs} and n_envs={n_envs} differ: give only one")
    count: Any = counts.pop() if counts else 1
    arguments = {**(env_kwargs or {}), **arguments}
    specs, same_step = read_wrappers(wrappers), AutoresetMode.SAME_STEP
    if all(spec.takes_vector_envs for spec in specs):
        envs: Any = gymnasium.make_vec(env_id, count, autoreset_mode=same_step, **arguments)
        for spec in specs:
            envs = spec.wrap(envs)
        if guided:
            envs = GuidedVector(envs, levels)
        elif levels is not None:
            envs = DiscreteVector(envs, levels)
    else:
        specs[:0] = action_wrappers(guided, levels)  # A solver needs the true observation.
        makers = [lambda: wrap(gymnasium.make(env_id, **arguments), specs)] * count
        require_five_values(makers[0]())
        envs = SyncVectorEnv(makers, autoreset_mode=same_step)
    native = NativeVecEnv(envs, twins)
    if seed is not None:
        native.seed(seed)
    return native
