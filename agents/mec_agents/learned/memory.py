"""What `learned` remembers of an episode, and the features that it makes of that.

Of each stream of traffic it keeps three running means and two running Fourier coefficients. Turned
to the present hour, the coefficients say where the stream is in its own daily cycle. These features
count only as far as the stream has shown persistence, so they fade out in independent traffic.
"""

from typing import NamedTuple, Self

import numpy as np

from mec_gym.core.layout import Floats

# For the recent, the daily and the weekly mean: the hours that each remembers, and the hours of
# typical traffic that it starts from.
_MEAN_HOURS = np.array([3.0, 24.0, 168.0])[:, None, None, None]
_PRIOR_HOURS = np.array([0.0, 3.0, 24.0])[:, None, None, None]
_CYCLE_HOURS, _CYCLE_PRIOR_HOURS = 120.0, 18.0
_HARMONICS = np.array([1.0, 2.0])[:, None, None, None]
_OWN_HOURS = 48.0
# Independent values change by 1.3 to 1.4 times their distance from the mean, and sunlight by 0.4.
_NO_PERSISTENCE, _FULL_PERSISTENCE = 1.1, 0.6


class Memory(NamedTuple):
    slots: Floats  # (env, 1, 1) Those seen so far.
    means: Floats  # (3, env, node, stream)
    cycles: Floats  # (2, env, node, stream) Complex.
    latest: Floats  # (env, node, stream)
    change: Floats  # (env, 1, stream) The running mean of the size of a step.
    distance: Floats  # (env, 1, stream) That of the distance from the weekly mean.
    own: Floats  # (env, node, price) That of its own prices, from the middle of their ranges.

    @classmethod
    def blank(cls, envs: int, nodes: int, streams: int, prices: int) -> Self:
        return cls(
            slots=np.zeros((envs, 1, 1)),
            means=np.ones((3, envs, nodes, streams)),
            cycles=np.zeros((2, envs, nodes, streams), complex),
            latest=np.ones((envs, nodes, streams)),
            change=np.zeros((envs, 1, streams)),
            distance=np.zeros((envs, 1, streams)),
            own=np.zeros((envs, nodes, prices)),
        )

    def after(self, streams: Floats, hour: Floats, slots_per_hour: float = 1.0) -> "Memory":
        """The memory once it has seen a slot. `streams` is (env, node, stream)."""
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

    def with_own(self, fractions: Floats, slots_per_hour: float) -> "Memory":
        window = max(_OWN_HOURS * slots_per_hour, 1.0)
        return self._replace(own=self.own + (fractions - 0.5 - self.own) / window)

    def persistence(self) -> Floats:
        """(env, 1, stream) From 0 for independent or constant values to 1."""
        ratio = (self.change + 1e-3) / (self.distance + 1e-6)
        return ((_NO_PERSISTENCE - ratio) / (_NO_PERSISTENCE - _FULL_PERSISTENCE)).clip(0.0, 1.0)

    def regularity(self) -> Floats:
        """(env, node, 1) From -1 where the first stream has no daily cycle, to 1 for sunlight."""
        strength = np.abs(self.cycles[0, ..., :1]) / (np.abs(self.means[2, ..., :1]) + 1e-3)
        return self.persistence()[..., :1] * (np.minimum(2.5 * strength, 2.0) - 1.0)

    def features(self, gauges: Floats, hour: Floats) -> Floats:
        """(env, node, feature), each from about -1 to 1.

        The gauges come twice, the second time weighted by the first stream's persistence, as the
        hour is. A battery's level means something else where the harvest comes in spells.
        """
        (recent, day, week), trust = self.means, self.persistence()
        size, phases = np.abs(week) + 1e-3, _phases(hour)
        now, *levels = ((one - week) / (np.abs(one) + size) for one in (self.latest, recent, day))
        cycles = self.cycles * phases / size
        cycles /= np.maximum(np.abs(cycles), 1.0)
        foretelling = [trust * one for one in (now, *levels, *cycles.real, *cycles.imag)]
        clock = np.concatenate([*phases.real, *phases.imag], axis=2) + 0.0 * gauges[..., :1]
        in_spells = [trust[..., :1] * one for one in (gauges, clock)]
        plain = [gauges, (week - 1.0) / (size + 1.0), 2.0 * self.own]
        return np.concatenate([*plain, *in_spells, *foretelling], axis=2)


def _window(
    slots: Floats, prior_hours: Floats | float, most_hours: Floats | float, slots_per_hour: float
) -> Floats:
    """The number of slots that a running mean averages, once it has seen `slots` of them."""
    most = np.maximum(most_hours * slots_per_hour, 1.0)
    return np.minimum(slots + prior_hours * slots_per_hour, most)


def _phases(hour: Floats) -> Floats:
    return np.exp(2j * np.pi / 24.0 * _HARMONICS * hour[:, None, None])
