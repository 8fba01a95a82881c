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

    def __call__(self, rng: np.random.Generator, slots: int, shape: Shape) -> Iterator[Floats]:
        paths = self.paths(shape)
        slow = _log_normal_noise(rng, slots, paths, self.slow_deviation, self.slow_hours)
        fast = _log_normal_noise(rng, slots, paths, self.fast_deviation, self.fast_hours)
        lengths: dict[str, Any] = {"on_slots": self.spike_hours, "off_slots": self.calm_hours}
        spikes = OnOff(**lengths, on=self.spike_factor, off=1.0)(rng, slots, paths)
        spiking = self.spike_hours / (self.spike_hours + self.calm_hours)
        unit = np.mean(self.profile) * (1.0 + spiking * (self.spike_factor - 1.0))
        profile = np.reshape(self.profile, (24, *[1] * len(shape))) / unit
        for first in itertools.count(0, slots):
            level = profile[np.arange(first, first + slots) % 24]
            level = level * next(slow) * next(fast) * next(spikes)
            yield self.mean * np.minimum(level, self.ceiling or math.inf)


def _log_normal_noise(
    rng: np.random.Generator, slots: int, shape: Shape, deviation: float, hours: float
) -> Iterator[Floats]:
    """Yield blocks of log-normal factors with a mean of 1 and a correlation time of `hours`."""
    for normals in correlated_normals(rng, slots, shape, math.exp(-1.0 / hours)):
        yield np.exp(deviation * normals - 0.5 * deviation**2)
