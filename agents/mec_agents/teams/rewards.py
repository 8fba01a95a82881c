"""Bring the devices' rewards to a scale that suits a network, in any unit."""

import math

import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd

from mec_gym.core.layout import Array, Floats

_CLIP = 100.0  # In standard deviations.
_NO_PRIOR = 1e-300


class RewardScaler:
    """Centres and scales rewards, so that a discounted sum of them has a variance of about 1.

    No episode terminates, so a shift of all rewards changes no policy's rank (Naik et al. 2024).
    """

    def __init__(self, gamma: float) -> None:
        self.statistics = RunningMeanStd(_NO_PRIOR)
        self._scale = math.sqrt(max(1.0 - gamma**2, 1e-3))

    def update(self, rewards: Floats) -> Array:
        """Add the rewards to the statistics, and return them scaled."""
        self.statistics.update(rewards.ravel())
        return self(rewards)

    def __call__(self, rewards: Array) -> Array:
        standard = (rewards - self.statistics.mean) / (math.sqrt(self.statistics.var) or 1.0)
        return (self._scale * standard.clip(-_CLIP, _CLIP)).astype(np.float32)
