"""A device's own spaces, and the conversions between central and local arrays."""

from collections.abc import Sequence

import numpy as np
from gymnasium import Env
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike

from mec_gym.core.base_env import first_system_of
from mec_gym.core.batch import Batch
from mec_gym.core.device_info import require_device_axis
from mec_gym.core.layout import Array
from mec_gym.core.marks import mark_codings
from mec_gym.devices.actions import BoxActions, DiscreteActions
from mec_gym.devices.entries import Gather, observed_entries

LEVELS = 5


class DeviceSpaces:
    """Converts between an env's central observations and actions and those of its devices.

    A device has its own slice of each field with a device axis, and the whole of each other field,
    in the central order. A local array has an axis over the devices, before the axis of a device's
    entries. Every method keeps any leading axes, such as one over the envs.

    Args:
        env: A single or vector env whose system has an axis named `device`.
        discrete: Whether a device's action is one integer.
        levels: With `discrete`, the number of values that each amount can take. The default is 5.

    Attributes:
        num_devices: The number of devices.
    """

    def __init__(
        self, env: Env | VectorEnv, discrete: bool = False, levels: int | None = None
    ) -> None:
        self._system = system = first_system_of(env)
        require_device_axis(system)
        if levels is not None and not discrete:
            raise ValueError("levels are those of discrete actions: add discrete=True")
        self.num_devices, self.discrete = system.sizes["device"], bool(discrete)
        self._batch: Batch = env.unwrapped.batch  # type: ignore[union-attr]
        self._leading = getattr(env.unwrapped, "num_envs", None)
        self._entries = entries = observed_entries(system, system.codings)
        self._split = Gather(system, (system.observation_size,), entries)
        self._join = Gather(system, entries.shape, np.unique(entries, return_index=True)[1])
        self._actions: BoxActions | DiscreteActions = BoxActions(system)
        self._fixed_masks: Array | None = None
        if discrete:
            self._actions = DiscreteActions(system, LEVELS if levels is None else levels)
            if not self._batch.instances and (fixed := self._batch.masks.fixed()) is not None:
                masks = self._actions.masks(fixed)
                self._fixed_masks = np.broadcast_to(masks, (self._leading or 1, *masks.shape[1:]))

    def observation_space(self) -> Box:
        """Return a new copy of one device's observation space."""
        space = Box(0.0, 1.0, self._entries.shape[1:], np.float32)
        mark_codings(space, self._system.recoded)
        return space

    def action_space(self) -> Box | Discrete:
        """Return a new copy of one device's action space."""
        return self._actions.space()

    def split_observation(self, observation: Array) -> Array:
        """Return each device's local observation."""
        return self._split(observation, "central observation")

    def join_observations(self, observations: Array) -> Array:
        """Return the central observation that holds these local ones."""
        return self._join(observations, "devices' observation")

    def split_action(self, action: Array) -> Array:
        """Return the devices' actions that give a central action.

        A discrete action has the device's best-scored options, and the levels nearest its amounts.
        """
        return self._actions.split(action)

    def join_actions(self, actions: Array | Sequence[ArrayLike]) -> Array:
        """Return the central action that the devices' actions give."""
        try:
            stacked = np.asarray(actions)
        except ValueError:
            shape = self._actions.shape[1:]
            odd = next((n for n, one in enumerate(actions) if np.shape(one) != shape), 0)
            raise ValueError(
                f"the action of device {odd} does not have the shape {shape}"
            ) from None
        return self._actions.join(stacked)

    def action_masks(self) -> Array:
        """Return which discrete actions of each device can be feasible in the env's current slot.

        Masks that never change are one read-only array.
        """
        if not isinstance(self._actions, DiscreteActions):
            raise ValueError("masks are those of discrete actions: add discrete=True")
        masks = self._fixed_masks
        if masks is None:
            masks = self._actions.masks(self._batch.allowed())
        return masks if self._leading else masks[0]
