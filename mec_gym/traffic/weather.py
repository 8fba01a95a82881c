"""A harvest from measured weather, which each node collects with its own panel or turbine.

All nodes are in the same hour of the same day. If they played different days, one node's harvest
would reveal another's future.
"""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import Literal, Self

import numpy as np
from pydantic import PrivateAttr, field_validator

from mec_gym.core.config import CountOrZero, argument
from mec_gym.core.jit import lean_kernel
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.names import unknown
from mec_gym.traffic.generators import Generators
from mec_gym.traffic.hourly import Hourly
from mec_gym.traffic.sites import BEARINGS, SITES, TURBINE, yields
from mec_gym.traffic.target import Target

FORTNIGHT = 14
Days = Literal["all", "training", "test"]


def days_of(part: Days) -> Ints:
    """Return the days of the year that belong to this part.

    The year's fortnights go to training and test in turn, and its last day goes to training.
    """
    days = np.arange(365)
    if part == "all":
        return days
    return days[(days // FORTNIGHT % 2 == 1) == (part == "test")]


@cache
def _hours_of(part: Days) -> Ints:
    return (24 * days_of(part)[:, None] + np.arange(24)).ravel()


class Weather(Hourly):
    site: str = argument("greensboro", "", "", f"The site of the weather: {', '.join(SITES)}.")
    days: Days = argument(
        "all",
        "",
        "",
        "The days of the year to play: all, training or test. The last two are alternate "
        "fortnights.",
    )
    turbine_every: CountOrZero = argument(
        4,
        "",
        "",
        "One node in this many has a wind turbine in place of a solar panel. With 0, none has.",
    )
    _columns: Ints = PrivateAttr()

    @field_validator("site")
    @classmethod
    def _is_known(cls, site: str) -> str:
        if site not in SITES:
            raise unknown("site", site, SITES)
        return site

    def for_field(self, target: Target) -> Self:
        east, west = float(BEARINGS[0]), float(BEARINGS[-1])
        bearings = target.instance.uniform("panel_bearing", (east, west), target.size)
        if not ((east <= bearings) & (bearings <= west)).all():
            raise ValueError(f"instance panel_bearing: each must be from {east:g} to {west:g}")
        places = target.instance.places("panel_bearing").reshape(target.shape)
        target.instance.traits["panel_bearing"] = " ".join(target.axes), places
        own = super().for_field(target)
        own._columns = np.abs(bearings[:, None] - BEARINGS).argmin(axis=1)
        if self.turbine_every:
            own._columns[self.turbine_every - 1 :: self.turbine_every] = TURBINE
        return own

    def blocks(self, rngs: Generators, slots: int, target: Target) -> Iterator[Floats]:
        """Yield blocks of hourly harvests.

        A test episode starts on the first day of a fortnight. Any other episode starts on any of
        the days that `days` selects.
        """
        hours, table = _hours_of(self.days), yields(self.site).T
        stride = 24 * (FORTNIGHT if self.days == "test" else 1)
        starts = stride * (rngs.uniform() * (len(hours) // stride)).astype(np.int64)
        columns, means = self._columns, np.asarray(self.mean).ravel()
        for first in itertools.count(0, slots):
            values = np.empty((len(starts), slots, target.size))
            _collect(table, hours, starts + first, columns, means, values)
            yield values.reshape(-1, slots, *target.shape)


@lean_kernel
def _collect(
    table: Floats, hours: Ints, firsts: Ints, columns: Ints, means: Floats, values: Floats
) -> None:
    """Write each node's harvest. An episode plays `hours` from its place in `firsts`."""
    for episode in range(len(values)):
        for node in range(columns.size):
            outputs, place = table[columns[node]], firsts[episode] % hours.size
            for slot in range(values.shape[1]):
                values[episode, slot, node] = means[node] * outputs[hours[place]]
                place = place + 1 if place + 1 < hours.size else 0
