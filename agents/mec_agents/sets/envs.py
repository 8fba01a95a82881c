"""The envs on which `ppo-set` trains: several configurations of one size, side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from mec_agents.distribution import Arguments, set_lessons
from mec_agents.run import Run
from mec_agents.sets.observation import SetObservation
from mec_agents.vec_env import NativeVecEnv, make_vec_env
from mec_gym.core.layout import Array

PAPER_SHARE = 0.25  # The share of the episodes at the paper's settings, beside those in the field.


class JoinedVecEnv(VecEnv):
    """Several `NativeVecEnv`s with equal spaces as one. The first answers for their attributes."""

    def __init__(self, parts: Sequence[NativeVecEnv]) -> None:
        self.parts, self._edges = parts, np.cumsum([part.num_envs for part in parts])
        super().__init__(int(self._edges[-1]), parts[0].observation_space, parts[0].action_space)

    def seed(self, seed: int | None = None) -> list[int | None]:
        starts = [None if seed is None else seed + int(one) for one in (0, *self._edges)]
        return [one for part, start in zip(self.parts, starts) for one in part.seed(start)]  # noqa: B905

    def reset(self) -> Array:
        return np.concatenate([part.reset() for part in self.parts])

    def step_async(self, actions: Array) -> None:
        for part, own in zip(self.parts, np.split(actions, self._edges[:-1]), strict=True):
            part.step_async(own)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, ended, infos = zip(
            *(one.step_wait() for one in self.parts), strict=True
        )
        joined = np.concatenate(observations), np.concatenate(rewards), np.concatenate(ended)
        return *joined, [info for own in infos for info in own]

    def close(self) -> None:
        for part in self.parts:
            part.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return self.parts[0].get_attr(attr_name, [0]) * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self.parts[0].set_attr(attr_name, value, indices)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        return self.parts[0].env_method(method_name, *args, indices=indices, **kwargs)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return self.parts[0].env_is_wrapped(wrapper_class, list(self._get_indices(indices)))


def set_envs(run: Run, num_envs: int, twins: int) -> JoinedVecEnv:
    """Return a run's training envs, in which each group of `twins` envs has the same episodes."""
    lessons, groups = set_lessons(run.env, run.arguments, run.slots), num_envs // twins
    last = max(round(PAPER_SHARE * groups), 1) if len(lessons) > 1 and groups > 1 else 0
    parts = list[NativeVecEnv]()
    for lesson, count in zip(lessons, filter(None, (groups - last, last)), strict=False):
        arguments: Arguments = lesson.arguments | {"max_episode_steps": lesson.slots}
        inner = make_vec_env(run.env, count * twins, wrappers=run.wrappers, **arguments).envs
        observed = SetObservation(inner, like=parts[0].observation_space if parts else None)
        parts.append(NativeVecEnv(observed, twins))
    return JoinedVecEnv(parts)
