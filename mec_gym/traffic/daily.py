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
from mec_gym.core.jit import lean_kernel
from mec_gym.core.layout import Floats
from mec_gym.core.names import unknown
from mec_gym.traffic.generators import Generators
from mec_gym.traffic.hourly import Hourly
from mec_gym.traffic.processes import NodeProcess, bursts, correlated_normals
from mec_gym.traffic.target import Target

_Deviation = Annotated[NonNegative, Field(le=3)]
_Hours = Annotated[Positive, Field(ge=1)]


@cache
def fitted_series() -> dict[str, dict[str, Any]]:
    """Return the options of `Daily` that were fitted to each real series, by the series' name."""
    return tomllib.loads(Path(__file__).with_name("fitted.toml").read_text("utf-8"))


class Daily(Hourly, NodeProcess):
    """A daily profile, multiplied by slow and fast log-normal noise and by a factor in spikes."""

    like: str | None = argument(
        None,
        "",
        "",
        "The name of a [fitted series](field.md#prices-and-load), which gives the other options "
        "their defaults.",
    )
    profile: Annotated[tuple[NonNegative, ...], Field(min_length=24, max_length=24)] = argument(
        ..., "", "", "The level in each of the 24 hours, from midnight. Only the proportions count."
    )
    slow_deviation: _Deviation = argument(
        0.0, "", "", "The standard deviation of the slow noise in the value's logarithm."
    )
    slow_hours: Positive = argument(
        72.0, "h", "", "The time in which the slow noise's autocorrelation falls to 1/e."
    )
    fast_deviation: _Deviation = argument(
        0.0, "", "", "The standard deviation of the fast noise in the value's logarithm."
    )
    fast_hours: Positive = argument(
        3.0, "h", "", "The time in which the fast noise's autocorrelation falls to 1/e."
    )
    spike_factor: Positive = argument(1.0, "", "", "The factor on the value during a spike.")
    spike_hours: _Hours = argument(1.0, "h", "", "The mean length of a spike.")
    calm_hours: _Hours = argument(100.0, "h", "", "The mean time between spikes.")
    ceiling: Positive | None = argument(
        None, "", "", "The highest value, as a multiple of the mean. None sets no limit."
    )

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

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        # The three kinds of noise take turns on one generator, so their blocks have a fixed length.
        hours, paths = target.block_slots, self.paths(target.shape)
        slow = correlated_normals(rngs, hours, paths, math.exp(-1.0 / self.slow_hours))
        fast = correlated_normals(rngs, hours, paths, math.exp(-1.0 / self.fast_hours))
        spikes = bursts(rngs, hours, paths, self.spike_hours, self.calm_hours)
        # Dividing by the mean of each factor gives the level a mean of 1.
        spiking = self.spike_hours / (self.spike_hours + self.calm_hours)
        unit = np.mean(self.profile) * (1.0 + spiking * (self.spike_factor - 1.0))
        unit *= math.exp(0.5 * (self.slow_deviation**2 + self.fast_deviation**2))
        profile = np.reshape(self.profile, (24, *[1] * len(paths))) / unit
        factors, means = np.array([1.0, self.spike_factor]), np.asarray(self.mean).ravel()
        for first in itertools.count(0, hours):
            level = np.exp(self.slow_deviation * next(slow) + self.fast_deviation * next(fast))
            level *= profile[np.arange(first, first + hours) % 24]
            level *= factors.take(next(spikes))
            level = level.reshape(len(level), hours, -1)
            for start in range(0, hours, slots):
                values = np.empty((len(level), min(slots, hours - start), means.size))
                _scale(level, start, self.ceiling or math.inf, means, values)
                yield values.reshape(*values.shape[:2], *target.shape)


@lean_kernel
def _scale(levels: Floats, first: int, ceiling: float, means: Floats, values: Floats) -> None:
    """Fill `values` with each node's mean times its level, from the hour `first` on."""
    for episode in range(len(values)):
        for hour in range(values.shape[1]):
            own, row = levels[episode, first + hour], values[episode, hour]
            for node in range(row.size):
                row[node] = means[node] * min(own[node if own.size > 1 else 0], ceiling)
