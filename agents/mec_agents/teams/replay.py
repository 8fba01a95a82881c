"""A replay buffer for each device, and the latest slots from which its transitions are made."""

from typing import NamedTuple

import numpy as np

from mec_gym.core.layout import Array, Ints
from mec_gym.core.memory import require_memory


class Transitions(NamedTuple):
    observations: Array
    history: Array  # The history of the observation, followed by the next slot's entries.
    actions: Array
    rewards: Array
    next_observations: Array
    next_masks: Array


class RecentSlots:
    """The latest slots of an episode, in arrays of shape (slot, env, device, ...) that wrap around.

    A transition can be read up to `wait` slots after it was played. A history is zero before the
    episode's start.
    """

    def __init__(
        self,
        observations: Array,
        masks: Array,
        wait: int,
        history_entries: Ints,
        history_slots: int,
    ) -> None:
        self._entries, self._lags = history_entries, np.arange(1 - history_slots, 2)
        self._size, self.slot = wait + history_slots + 2, 0
        self._observations = np.zeros((self._size, *observations.shape), np.float32)
        self._masks = np.zeros((self._size, *masks.shape), bool)
        self._actions = np.zeros(self._masks.shape[:3], np.int64)
        self._rewards = np.zeros(self._masks.shape[:3])
        self._observations[0], self._masks[0] = observations, masks

    def present(self) -> tuple[Array, Array, Array]:
        """Return the current slot's observations, histories and masks."""
        rows = (self.slot + self._lags[:-1]) % self._size
        history = np.moveaxis(self._observations[rows][..., self._entries], 0, 2)
        return self._observations[rows[-1]], history, self._masks[rows[-1]]

    def add(self, actions: Ints, rewards: Array, observations: Array, masks: Array) -> None:
        """Add the current slot's actions and rewards, and the slot that they led to."""
        played, following = self.slot % self._size, (self.slot + 1) % self._size
        self._actions[played], self._rewards[played] = actions, rewards
        self._observations[following], self._masks[following] = observations, masks
        self.slot += 1

    def credit(self, slots: Ints, envs: Ints, devices: Ints, rewards: Array) -> None:
        np.add.at(self._rewards, (slots % self._size, envs, devices), rewards)

    def transitions(self, slots: Ints, envs: Ints, devices: Ints) -> Transitions:
        played, following = ((one % self._size, envs, devices) for one in (slots, slots + 1))
        rows = (slots[:, None] + self._lags) % self._size
        return Transitions(
            self._observations[played],
            self._observations[rows, envs[:, None], devices[:, None]][..., self._entries],
            self._actions[played],
            self._rewards[played].astype(np.float32),
            self._observations[following],
            self._masks[following],
        )


class Replay:
    """Keeps each device's latest transitions, in arrays of shape (device, transition, ...)."""

    def __init__(self, devices: int, capacity: int, like: Transitions) -> None:
        row_bytes = sum(one[0].nbytes for one in like)
        require_memory(devices * capacity * row_bytes, f"hyperparameter replay={capacity}")
        self._arrays = [np.zeros((devices, capacity, *one.shape[1:]), one.dtype) for one in like]
        self._capacity, self.counts = capacity, np.zeros(devices, np.int64)

    def add(self, devices: Ints, transitions: Transitions) -> None:
        order = np.argsort(devices, kind="stable")
        owners = devices[order]
        ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
        places = (self.counts[owners] + ranks) % self._capacity
        for array, values in zip(self._arrays, transitions, strict=True):
            array[owners, places] = values[order]
        self.counts += np.bincount(devices, minlength=len(self.counts))

    def sample(self, size: int, generator: np.random.Generator) -> Transitions:
        """Draw `size` transitions of each device. A device that has none gets zeros."""
        held = self.counts.clip(1, self._capacity)[:, None]
        places = generator.integers(held, size=(len(held), size))
        return Transitions(
            *(array[np.arange(len(held))[:, None], places] for array in self._arrays)
        )
