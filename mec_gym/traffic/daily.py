"""A price or a load with a daily cycle, persistence and spikes."""

import itertools
import math
import tomllib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from mec_gym.core.config import NonNegative, Positive, argument
from mec_gym.core.layout import Floats
from mec_gym.core.names import unknown
from mec_gym.traffic.hourly import Hourly
from mec_gym.traffic.processes import NodeProcess, OnOff, Shape, correlated_normals

_Deviation = Annotated[NonNegative, Field(le=3)]
_Hours = Annotated[Positive, Field(ge=1)]


@cache
def fitted_series() -> dict[str, dict[str, Any]]:
    """The options that were fitted to each real series."""
    return tomllib.loads(Path(__file__).with_name("fitted.toml").read_text("utf-8"))


class Daily(Hourly, NodeProcess):
    """A daily profile, times a slow and a fast log-normal wander, times a factor in spikes."""

    like: str | None = argument(
        None, "", "", "A [fitted series](field.md#prices-and-load) that sets the other options."
    )
    profile: Annotated[tuple[NonNegative, ...], Field(min_length=24, max_length=24)] = argument(
        ..., "", "", "Each hour's level, from midnight. Only the proportions count."
    )
    slow_deviation: _Deviation = argument(0.0, "", "", "Of the logarithm's slow part.")
    slow_hours: Positive = argument(72.0, "h", "", "Its correlation falls to 1/e in this time.")
    fast_deviation: _Deviation = argument(0.0, "", "", "Of the logarithm's fast part.")
    fast_hours: Positive = argument(3.0, "h", "", "The same for that part.")
    spike_factor: Positive = argument(1.0, "", "", "Multiplies the value in a spike.")
    spike_hours: _Hours = argument(1.0, "h", "", "The mean length of a spike.")
    calm_hours: _Hours = argument(100.0, "h", "", "The mean time between spikes.")
    ceiling: Positive | None = argument(None, "", "", "The highest value, over the mean.")

    @model_validator(mode="before")
    @classmethod
    def _from_series(cls, options: dict[str, Any]) -> dict[str, Any]:
        name = options.get("like")
        if name is None:
            return options
        if not isinstance(name, str) or name not in fitted_series():
            raise unknown("fitted series", name, fitted_series())
        return fitted_series()[name] | options

    @model_validator(mode="after")
    def _has_a_level(self) -> "Daily":
        if not any(self.profile):
            raise ValueError("option profile: some hour must be above 0")
        return self

    def __call__(self, rng: np.random.Generator, slots: int, shape: Shape) -> Iterator[Floats]:
        paths = self.paths(shape)
        slow = _wander(rng, slots, paths, self.slow_deviation, self.slow_hours)
        fast = _wander(rng, slots, paths, self.fast_deviation, self.fast_hours)
        lengths: dict[str, Any] = {"on_slots": self.spike_hours, "off_slots": self.calm_hours}
        spikes = OnOff(**lengths, on=self.spike_factor, off=1.0)(rng, slots, paths)
        spiking = self.spike_hours / (self.spike_hours + self.calm_hours)
        unit = np.mean(self.profile) * (1.0 + spiking * (self.spike_factor - 1.0))
        profile = np.reshape(self.profile, (24, *[1] * len(shape))) / unit
        for first in itertools.count(0, slots):
            level = profile[np.arange(first, first + slots) % 24]
            level = level * next(slow) * next(fast) * next(spikes)
            yield self.mean * np.minimum(level, self.ceiling or math.inf)


def _wander(
    rng: np.random.Generator, slots: int, shape: Shape, deviation: float, hours: float
) -> Iterator[Floats]:
    """Blocks of log-normal factors with a mean of 1."""
    for normals in correlated_normals(rng, slots, shape, math.exp(-1.0 / hours)):
        yield np.exp(deviation * normals - 0.5 * deviation**2)
