"""Processes that run hour by hour from midnight, and their alignment with an episode's slots."""

import copy
import math
from collections.abc import Iterator
from functools import partial
from typing import Self

import numpy as np

from mec_gym.core.config import argument
from mec_gym.core.layout import Floats
from mec_gym.traffic.drawn import Drawn
from mec_gym.traffic.processes import NonNegativePerNode, Process
from mec_gym.traffic.target import Target

_ROUNDING = 1e-6


class Hourly(Process):
    """A process whose blocks have a row for each hour, and not for each slot."""

    mean: NonNegativePerNode | None = argument(
        None,
        "",
        "",
        "The long-run mean. None uses the env's own mean harvest or price, or 1 for a load.",
    )

    def for_field(self, target: Target) -> Self:
        if target.hours_per_slot > 1.0 + _ROUNDING:
            raise ValueError(
                f"it has a value for each hour, and a slot here lasts {target.hours_per_slot:g}; "
                "raise slots_per_sample of the series that sets the clock"
            )
        mean = target.own_mean if self.mean is None else self.mean
        if mean is None:
            raise ValueError("option mean: only a harvest, a price and a load have a default")
        return Process.for_field(self.model_copy(update={"mean": np.asarray(mean)}), target)


def _always(hour: float, key: int) -> float:
    return hour


class HourlySource:
    """Plays an hourly process, and gives each slot the value of the hour in which it starts."""

    def __init__(self, hourly: Drawn, process: Hourly, target: Target) -> None:
        self._hourly, self._target = hourly, target
        self.mean = float(np.asarray(process.mean).mean())

    def starting_at(self, hour: float) -> Self:
        """Return a copy whose episodes all start at this time of day."""
        twin = copy.copy(self)
        twin._target = self._target._replace(first_hour=partial(_always, hour))
        return twin

    def blocks(self, key: int, most_slots: int) -> Iterator[Floats]:
        first_hour, pace = self._target.first_hour(key), self._target.hours_per_slot
        slots_done, hours_done = 0, 0
        for rows in self._hourly.blocks(key, most_slots):
            slots = slots_done + np.arange(math.ceil(len(rows) / pace) + 1)
            hours = (first_hour + slots * pace + _ROUNDING).astype(np.int64) - hours_done
            hours = hours[hours < len(rows)]
            slots_done, hours_done = slots_done + len(hours), hours_done + len(rows)
            for first in range(0, len(hours), most_slots):
                yield rows[hours[first : first + most_slots]]

    def sample(self) -> Floats:
        return self._hourly.sample()
