"""Processes that run hour by hour from midnight, and their alignment with an episode's slots."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar, Self

import numpy as np

from mec_gym.core.config import argument
from mec_gym.core.layout import Floats
from mec_gym.traffic.process_source import ProcessSource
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


def _always(hour: float, keys: Sequence[int]) -> Floats:
    return np.full(len(keys), hour)


class HourlySource:
    """Plays an hourly process, and gives each slot the value of the hour in which it starts."""

    is_batched: ClassVar[bool] = True

    def __init__(self, process: Hourly, target: Target) -> None:
        self._hourly, self._target = ProcessSource(process, target), target
        self.mean = float(np.asarray(process.mean).mean())

    def starting_at(self, hour: float) -> Self:
        """Return a copy whose episodes all start at this time of day."""
        twin = copy.copy(self)
        twin._target = self._target._replace(first_hours=partial(_always, hour))
        return twin

    def blocks(self, keys: Sequence[int], slots: int) -> Iterator[Floats]:
        first_hours, pace = self._target.first_hours(keys), self._target.hours_per_slot
        hourly = self._hourly.blocks(keys, slots)
        if pace == 1.0 and not first_hours.any():
            return hourly
        return _by_slot(hourly, first_hours, pace, slots)

    def sample(self) -> Floats:
        return self._hourly.sample()


def _by_slot(
    hourly: Iterator[Floats], first_hours: Floats, hours_per_slot: float, slots: int
) -> Iterator[Floats]:
    """Turn blocks of hours from midnight into blocks of slots from each episode's first hour."""
    episodes, held, first_held = np.arange(len(first_hours))[:, None], next(hourly), 0
    for first in itertools.count(0, slots):
        passed_hours = np.arange(first, first + slots) * hours_per_slot
        hours = (first_hours[:, None] + passed_hours + _ROUNDING).astype(np.int64)
        while first_held + held.shape[1] <= hours.max():
            done = min(hours.min() - first_held, held.shape[1])
            held = np.concatenate([held[:, done:], next(hourly)], axis=1)
            first_held += done
        yield held[episodes, hours - first_held]
