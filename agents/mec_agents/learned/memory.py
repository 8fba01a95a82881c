"""What `learned` remembers of an episode, and the features that it computes from that memory.

For each stream of traffic, such as the harvest or the price, it keeps three running means and two
running Fourier coefficients. Rotated to the present hour, the coefficients say where the stream is
in its daily cycle. These features are weighted by the persistence that the stream has shown, so
they fade out if the slots are independent.
"""

from typing import NamedTuple, Self

import numpy as np

from mec_gym.core.layout import Floats

# These are the windows of the recent, the daily and the weekly mean, and the hours of typical
# traffic that each mean starts from as its prior.
_MEAN_HOURS = np.array([3.0, 24.0, 168.0])[:, None, None, None]
_PRIOR_HOURS = np.array([0.0, 3.0, 24.0])[:, None, None, None]
_CYCLE_HOURS, _CYCLE_PRIOR_HOURS = 120.0, 18.0
_HARMONICS = np.array([1.0, 2.0])[:, None, None, None]
_PRICE_HOURS = 48.0
# From one slot to the next, independent values change by 1.3 to 1.4 times their distance from the
# mean, and sunlight by 0.4 times.
_NO_PERSISTENCE, _FULL_PERSISTENCE = 1.1, 0.6


class Memory(NamedTuple):
    slots: Floats  # (env, 1, 1) The number of slots seen so far.
    means: Floats  # (3, env, node, stream)
    cycles: Floats  # (2, env, node, stream) The complex Fourier coefficients of the daily cycle.
    latest: Floats  # (env, node, stream)
    change: Floats  # (env, 1, stream) The running mean of the absolute change per slot.
    distance: Floats  # (env, 1, stream) The running mean of the distance from the weekly mean.
    # (env, node, price) The running mean of the agent's prices, less the middle of their ranges.
    own: Floats
    unobserved: Floats  # (env, 1, entry) The solver's memory of the state that is not observed.

    @classmethod
    def blank(cls, envs: int, nodes: int, streams: int, prices: int, unobserved: int = 0) -> Self:
        return cls(
            slots=np.zeros((envs, 1, 1)),
            means=np.ones((3, envs, nodes, streams)),
            cycles=np.zeros((2, envs, nodes, streams), complex),
            latest=np.ones((envs, nodes, streams)),
            change=np.zeros((envs, 1, streams)),
            distance=np.zeros((envs, 1, streams)),
            own=np.zeros((envs, nodes, prices)),
            unobserved=np.zeros((envs, 1, unobserved)),
        )

    def after(self, streams: Floats, hour: Floats, slots_per_hour: float = 1.0) -> "Memory":
        """Return the memory after one more slot. `streams` has the shape (env, node, stream)."""
        slots = self.slots + 1.0
        windows = _window(slots, _PRIOR_HOURS, _MEAN_HOURS, slots_per_hour)
        means = self.means + (streams - self.means) / windows
        pace = 1.0 / _window(slots, _CYCLE_PRIOR_HOURS, _CYCLE_HOURS, slots_per_hour)
        deviations = streams - means[2]
        change = np.abs(streams - self.latest).mean(axis=1, keepdims=True)
        distance = np.abs(deviations).mean(axis=1, keepdims=True)
        return self._replace(
            slots=slots,
            means=means,
            cycles=self.cycles + pace * (deviations * _phases(-hour) - self.cycles),
            latest=streams,
            change=self.change + pace * (change - self.change),
            distance=self.distance + pace * (distance - self.distance),
        )

    def with_prices(self, fractions: Floats, slots_per_hour: float) -> "Memory":
        window = max(_PRICE_HOURS * slots_per_hour, 1.0)
        return self._replace(own=self.own + (fractions - 0.5 - self.own) / window)

    def persistence(self) -> Floats:
        """Return each stream's persistence, with the shape (env, 1, stream).

        It is 0 for independent or constant values, and 1 for values that change slowly.
        """
        ratio = (self.change + 1e-3) / (self.distance + 1e-6)
        return ((_NO_PERSISTENCE - ratio) / (_NO_PERSISTENCE - _FULL_PERSISTENCE)).clip(0.0, 1.0)

    def regularity(self) -> Floats:
        """Return the strength of the first stream's daily cycle, with the shape (env, node, 1).

        It runs from -1 for a stream with no daily cycle to 1 for sunlight, and is weighted by the
        stream's persistence.
        """
        strength = np.abs(self.cycles[0, ..., :1]) / (np.abs(self.means[2, ..., :1]) + 1e-3)
        return self.persistence()[..., :1] * (np.minimum(2.5 * strength, 2.0) - 1.0)

    def features(self, gauges: Floats, hour: Floats) -> Floats:
        """Return the features, each from about -1 to 1, with the shape (env, node, feature).

        `gauges` holds each node's state and traits. They appear twice: once as they are, and once
        weighted by the first stream's persistence, as the hour is. The reason is that a battery's
        level means something else when the harvest comes in spells.
        """
        (recent, day, week), trust = self.means, self.persistence()
        size, phases = np.abs(week) + 1e-3, _phases(hour)
        now, *levels = ((one - week) / (np.abs(one) + size) for one in (self.latest, recent, day))
        cycles = self.cycles * phases / size
        cycles /= np.maximum(np.abs(cycles), 1.0)
        predictive = [trust * one for one in (now, *levels, *cycles.real, *cycles.imag)]
        clock = np.concatenate([*phases.real, *phases.imag], axis=2) + 0.0 * gauges[..., :1]
        in_spells = [trust[..., :1] * one for one in (gauges, clock)]
        plain = [gauges, (week - 1.0) / (size + 1.0), 2.0 * self.own]
        return np.concatenate([*plain, *in_spells, *predictive], axis=2)


def _window(
    slots: Floats, prior_hours: Floats | float, most_hours: Floats | float, slots_per_hour: float
) -> Floats:
    """Return the number of slots that a running mean averages, once it has seen `slots` of them."""
    most = np.maximum(most_hours * slots_per_hour, 1.0)
    return np.minimum(slots + prior_hours * slots_per_hour, most)


def _phases(hour: Floats) -> Floats:
    return np.exp(2j * np.pi / 24.0 * _HARMONICS * hour[:, None, None])
