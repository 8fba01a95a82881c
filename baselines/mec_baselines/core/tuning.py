"""Episodes that are kept for tuning, far above the seeds that comparisons use."""

import copy
import itertools
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from gymnasium.utils import seeding

from mec_gym.core.batch import Batch
from mec_gym.core.layout import Floats
from mec_gym.core.system import System
from mec_gym.traffic.replacement import Replacement

FIRST_TUNING_SEED = 500_000
_MOST_KEPT_ENTRIES = 2**23


def without_test_days(system: System[Any]) -> System[Any]:
    """A system that is scored on the weather's test days is tuned on the training days."""
    twin = copy.copy(system)
    twin.replaced = {name: one.for_tuning() for name, one in system.replaced.items()}
    return twin


class _Kept:
    """Stands in for a replaced field, and draws each of its episodes only once."""

    def __init__(self, replacement: Replacement) -> None:
        self._replacement, self.target = replacement, replacement.target
        self._starts: dict[int, Iterator[Floats]] = {}

    def for_tuning(self) -> Self:
        return self

    def blocks(self, key: int, most_slots: int) -> Iterator[Floats]:
        start = self._starts.get(key) or self._replacement.blocks(key, most_slots)
        self._starts[key], replay = itertools.tee(start)
        return replay


def for_many_trials(system: System[Any], episodes: int, slots: int) -> System[Any]:
    """A twin for `tuning_means` that keeps its replaced traffic, which is slow to draw."""
    twin: Any = without_test_days(system)
    if episodes * slots * len(system.replaced_entries) <= _MOST_KEPT_ENTRIES:
        twin.replaced = {name: _Kept(one) for name, one in twin.replaced.items()}
    return twin


def tuning_means(system: System[Any], agent: Any, episodes: int, slots: int) -> dict[str, float]:
    """The mean per slot of each `info` key when a batched agent plays the tuning episodes."""
    batch = Batch(without_test_days(system), episodes)
    for env in range(episodes):
        batch.restart(env, seeding.np_random(FIRST_TUNING_SEED + env)[0])
    observations, _ = batch.begin()
    state, totals = None, np.zeros(len(batch.info_keys))
    for _slot in range(slots):
        actions, state = agent.predict(observations, state)
        observations, infos = batch.step(actions)
        totals += infos.mean(axis=1)
    return dict(zip(batch.info_keys, (totals / slots).tolist(), strict=True))


def loss(system: System[Any], means: dict[str, float]) -> float:
    """Minus the mean reward: less is better in every system, and no unit changes it."""
    return -means["score"] * system.reward_per_score
