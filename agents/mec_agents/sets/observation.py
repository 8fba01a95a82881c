"""The wrapper that gives a set policy its inputs."""

import numpy as np
from gymnasium.spaces import Box, Space
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mec_agents.sets.inputs import SetInputs
from mec_agents.sets.structure import Shapes
from mec_gym.core.layout import Array
from mec_gym.core.vector import MecVectorEnv

Info = dict[str, object]
# The observation space records the `Shapes` under this attribute, so that a saved model keeps them.
_SHAPES_MARK = "mec_gym_set_shapes"
_LARGEST_INPUT = 1e3


def set_space(shapes: Shapes, size: int) -> Box:
    """Return the space of a set policy's flat input, on which the `shapes` are recorded."""
    space = Box(-_LARGEST_INPUT, _LARGEST_INPUT, (size,), np.float32)
    setattr(space, _SHAPES_MARK, shapes.model_dump_json())
    return space


def is_set_space(space: object) -> bool:
    """Return whether this is the observation space of a `SetObservation`."""
    return hasattr(space, _SHAPES_MARK)


def shapes_of(space: Space) -> Shapes:
    """Return the `Shapes` that `SetObservation` has recorded on its observation space."""
    if not is_set_space(space):
        raise ValueError("SetPolicy needs envs that are wrapped in SetObservation")
    return Shapes.model_validate_json(getattr(space, _SHAPES_MARK))


class SetObservation(VectorWrapper):
    """A vector wrapper whose observation is the input of a `SetPolicy`.

    That input has the env's observed fields on a common scale, running statistics of its traffic,
    the traits of the episode's instance, and the masks of the options.

    Args:
        env: A vector env from `gymnasium.make_vec`. Wrappers around it may change its reward.
        like: The single observation space of another wrapped env or of a model, whose inputs this
            one keeps. One policy then fits both envs, even if only the other observes some field.
    """

    def __init__(self, env: VectorEnv, like: Space | None = None) -> None:
        inner = env.unwrapped
        if (
            not isinstance(inner, MecVectorEnv)
            or env.observation_space is not inner.observation_space
        ):
            raise ValueError(
                "SetObservation needs a vector env from make_vec, with its own observation"
            )
        super().__init__(env)
        self.autoreset_mode = inner.autoreset_mode
        self._batch = inner.batch
        structure = None if like is None else shapes_of(like).structure
        self._inputs = SetInputs(inner.system, inner.batch.instances, structure)
        self.single_observation_space = space = set_space(self._inputs.shapes, self._inputs.size)
        self.observation_space = batch_space(space, self.num_envs)
        # Each env's memory before its current slot, and after it.
        self._before = self._after = np.zeros((self.num_envs, self._inputs.memory_size))

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._observed(observations, self._before), info

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        indices = self._batch.clocks["instance"].copy()
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            (ended,), final = info["_final_obs"].nonzero(), info["final_obs"].copy()
            rows, _ = self._inputs(np.stack(final[ended]), self._after[ended], indices[ended])
            for env, row in zip(ended, rows, strict=True):
                final[env] = row
            info = info | {"final_obs": final}
        return self._observed(observations, self._after), rewards, terminated, truncated, info

    def _observed(self, observations: Array, memory: Array) -> Array:
        clocks, self.env_observations = self._batch.clocks, observations
        self._before = np.where(clocks["slot"][:, None] > 0, memory, 0.0)
        inputs, self._after = self._inputs(observations, self._before, clocks["instance"].copy())
        return inputs
