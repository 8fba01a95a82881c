"""The native vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from mec_gym.core.action import as_float32
from mec_gym.core.base_env import RENDER_MODES, BaseEnv, warn_of_options
from mec_gym.core.layout import Array, Floats
from mec_gym.core.names import unknown


def _whole(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"argument {name}: expected a whole number of at least 1 (got {value!r})")
    return int(value)


class MecVectorEnv(BaseEnv, VectorEnv):
    """A vector env that steps all its episodes in one kernel call.

    After `reset(seed=seed)`, sub-env `i` plays as the single env does with the seed `seed + i`.
    """

    metadata = {
        "render_modes": RENDER_MODES,
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        system: str,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = _whole("num_envs", num_envs)
        threads = _whole("num_threads", arguments.pop("num_threads", 1))
        unlimited = max_episode_steps in (None, -1)
        self.max_episode_steps = (
            None if unlimited else _whole("max_episode_steps", max_episode_steps)
        )
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        super().__init__(system, (self.num_envs,), render_mode, arguments, self.max_episode_steps)
        self.batch.threads = min(threads, self.num_envs)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = self._boxes()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators: dict[int, np.random.Generator] = {}
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self.final_values: Floats = np.empty(0)  # The slots before the latest same-step reset.
        self._mask_keys = [f"_{key}" for key in self.batch.info_keys]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        warn_of_options(options, ["reset_mask"])
        instances = self._picked_instances(options)
        seeds: Sequence[int | None]
        if seed is None:
            seeds = [None] * self.num_envs
        elif isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = seed
        mask = np.array((options or {}).get("reset_mask", [True] * self.num_envs), dtype=bool)
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,):
            raise ValueError(f"seed and reset_mask need one entry for each of {self.num_envs} envs")
        if not mask.all():
            self._require_reset()
        for env in np.flatnonzero(mask).tolist():
            own = seeds[env]
            if own is not None or env not in self._generators:
                self._generators[env] = seeding.np_random(None if own is None else int(own))[0]
            self.batch.restart(env, self._generators[env], instances[env])
        self._ended &= ~mask
        observations, infos = self.batch.begin()
        return observations, self._info(infos, mask)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        self._require_reset()
        actions = as_float32(actions, self._action_shape, "action")
        if self._ended.any():
            self._restart_ended(actions)
        observations, infos = self.batch.step(actions)
        rewards = infos[self.batch.score_index] * self.system.reward_per_score
        truncated = self.batch.clocks["slot"] >= (self.max_episode_steps or np.inf)
        info = self._info(infos, np.ones(self.num_envs, dtype=bool))
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = truncated.copy()
        elif truncated.any():
            final = np.full(self.num_envs, None, dtype=object)
            for env in np.flatnonzero(truncated):
                final[env] = observations[env]
            info = self._info(np.where(truncated, 0.0, infos), np.ones(self.num_envs, dtype=bool))
            info["final_obs"], info["_final_obs"] = final, truncated.copy()
            info["final_info"] = self._info(np.where(truncated, infos, 0.0), truncated.copy())
            info["_final_info"] = truncated.copy()
            self.final_values = self.batch.values.copy()
            self._restart(truncated)
            observations, _ = self.batch.begin()
        return observations, rewards, np.zeros(self.num_envs, dtype=bool), truncated, info

    def render(self) -> Any:
        return tuple(map(self._frame, range(self.num_envs))) if self.render_mode else None

    def _restart_ended(self, actions: Array) -> None:
        if self.autoreset_mode is AutoresetMode.DISABLED:
            raise ValueError("an episode has ended; reset it with options={'reset_mask': ...}")
        # The kernel would refuse NaN only after the restart had used up a key.
        if np.isnan(actions[~self._ended]).any():
            raise ValueError("the action holds NaN")
        self._restart(self._ended)

    def _restart(self, mask: Array) -> None:
        for env in np.flatnonzero(mask).tolist():
            self.batch.restart(env, self._generators[env])

    def _info(self, infos: Floats, mask: Array) -> dict[str, Any]:
        info = dict(zip(self.batch.info_keys, infos, strict=True))
        info.update(dict.fromkeys(self._mask_keys, mask))
        return info
