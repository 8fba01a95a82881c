"""The single environment: a batch of one."""

import inspect
from typing import Any

import gymnasium
from gymnasium.envs.registration import make

from mec_gym.core.action import as_float32
from mec_gym.core.base_env import RENDER_MODES, BaseEnv, warn_of_options
from mec_gym.core.layout import Array


def _limit_given_to_make() -> int | None:
    """Return the episode's length if `gymnasium.make` is building this env, and otherwise None.

    The env needs the length because a traffic function is called once for a whole episode. But
    `make` passes the length only to the `TimeLimit` wrapper that it adds afterwards, so it is read
    from the stack frame of `make`.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not make.__code__:
        frame = frame.f_back
    if frame is None:
        return None
    spec, limit = frame.f_locals["env_spec"], frame.f_locals["max_episode_steps"]
    return spec.max_episode_steps if limit is None else max(limit, 0)


class MecEnv(BaseEnv, gymnasium.Env[Array, Array]):
    """Any system as a Gymnasium environment. `gymnasium.make` adds the time limit."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}

    def __init__(self, system: str, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(system, (), render_mode, arguments, _limit_given_to_make())
        self.observation_space, self.action_space = self._boxes()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, float]]:
        warn_of_options(options)
        (instance,) = self._picked_instances(options)
        super().reset(seed=seed)
        self.batch.restart(0, self.np_random, instance)
        observations, _ = self.batch.begin()
        return observations[0], dict.fromkeys(self.batch.info_keys, 0.0)

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, float]]:
        self._require_reset()
        batch = self.batch
        observations, infos = batch.step(as_float32(action, self._action_shape, "action")[None])
        info = dict(zip(batch.info_keys, infos.ravel().tolist(), strict=True))
        return observations[0], info["score"] * self.system.reward_per_score, False, False, info

    def render(self) -> Any:
        return self._frame(0) if self.render_mode else None
