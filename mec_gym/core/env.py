"""The single environment: a batch of one."""

from typing import Any

import gymnasium

from mec_gym.core.action import as_float32
from mec_gym.core.layout import Array
from mec_gym.core.shell import RENDER_MODES, Shell


class MecEnv(Shell, gymnasium.Env[Array, Array]):
    """Any system as a Gymnasium environment. `gymnasium.make` adds the time limit."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}

    def __init__(self, system: str, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(system, (), render_mode, arguments)
        self.observation_space, self.action_space = self._boxes()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, float]]:
        super().reset(seed=seed)
        self.batch.restart(0, self.np_random)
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
