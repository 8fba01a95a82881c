"""Charge each device for its part of the score and of each constraint's excess.

A device pays for what the system reports as its own. All that is left is split evenly, so the
devices' charges always add up to the whole.
"""

from functools import partial

import numpy as np

from mec_gym.core.config import Config
from mec_gym.core.device_info import parts_layout, report_plain, reports_in_kernel
from mec_gym.core.hooks import PENALTY
from mec_gym.core.jit import lean_kernel
from mec_gym.core.layout import TRAFFIC, Array, Floats, Ints, Layout
from mec_gym.core.stepping import Rows, Setup, Step
from mec_gym.core.system import System


@lean_kernel
def _share_out(
    parts: Floats, starts: Ints, weights: Floats, totals: Floats, slots: Ints, shares: Floats
) -> None:
    """Give each device a weighted sum of its parts, and an even share of the rest of the total.

    `weights` has a row for each of the parts at `starts`. An env in slot 0 has played nothing.
    """
    devices = shares.shape[1]
    for env in range(len(shares)):
        own, rest = shares[env], totals[env]
        for device in range(devices):
            own[device] = 0.0
        if slots[env]:
            for term, start in enumerate(starts):
                weight, part = weights[term, env], parts[env, start:]
                for device in range(devices):
                    own[device] += weight * part[device]
            for device in range(devices):
                rest -= own[device]
            for device in range(devices):
                own[device] += rest / devices


class _WeightedSum:
    """A weighted sum of `info` keys, which the devices share by their reported parts."""

    def __init__(self, layout: Layout, envs: int, terms: list[tuple[str, float]]) -> None:
        known = [(key, weight) for key, weight in terms if key in layout.spans]
        self.keys = [key for key, _ in known]
        self.starts = np.array([layout.spans[key].start for key in self.keys], np.int64)
        self.weights = np.outer([weight for _, weight in known], np.ones(envs))


class DeviceCharges:
    """What each device of a batch was charged in the latest step. Each step makes new arrays."""

    def __init__(self, system: System[Config], count: int) -> None:
        self._system, self.layout = system, parts_layout(system)
        self.is_compiled = reports_in_kernel(system)
        self.parts = np.zeros((count, self.layout.size))
        self.scores = np.zeros((count, system.sizes["device"]))
        self.excesses = np.zeros((*self.scores.shape, len(system.constraints)))
        self._traffic = system.slot.entries(system.fields(TRAFFIC))
        self._score_index = system.info_keys.index("score")
        extra = [(system.info_keys[index], weight) for index, weight in system.charges.items()]
        weighted_sum = partial(_WeightedSum, self.layout, count)
        self._score = weighted_sum([("objective", 1.0), (PENALTY, 1.0), *extra])
        # A ratio's parts are sums, and the extra cost is on the slot's mean.
        self._count_indices = {
            term: system.info_keys.index(system.ratios[key])
            for term, key in enumerate(self._score.keys)
            if key in system.ratios
        }
        self._excess = [
            weighted_sum([(one.metric, one.sign), (one.counted_by, -one.sign * one.limit)])
            for one in system.constraints
        ]

    def step(
        self, step: Step, setup: Setup, rows: Rows, actions: Array, seen: Array, infos: Floats
    ) -> bool:
        """Take the step, and then charge the devices."""
        traffic = None if self.is_compiled else rows.values[:, self._traffic]
        is_valid = step(actions, seen, infos)
        if is_valid and len(actions):
            if traffic is not None:
                self._report_plain(setup, rows, traffic)
            self._charge(rows.clocks["slot"], infos)
        return is_valid

    def _report_plain(self, setup: Setup, rows: Rows, traffic: Floats) -> None:
        played = rows.values.copy()
        played[:, self._traffic] = traffic
        with np.errstate(all="ignore"):
            for env in np.flatnonzero(rows.clocks["slot"]):
                system = setup.system_at(rows.clocks["instance"][env])
                report_plain(system, self.layout, played[env], rows.decisions[env], self.parts[env])

    def _charge(self, slots: Ints, infos: Floats) -> None:
        weights = self._score.weights.copy() if self._count_indices else self._score.weights
        for term, index in self._count_indices.items():
            weights[term] /= np.where(infos[index] > 0, infos[index], np.inf)
        self.scores = self._shares(self._score.starts, weights, infos[self._score_index], slots)
        if self._excess:
            info = dict(zip(self._system.info_keys, infos, strict=True))
            shares = [
                self._shares(terms.starts, terms.weights, one.excess(info), slots)
                for one, terms in zip(self._system.constraints, self._excess, strict=True)
            ]
            self.excesses = np.stack(shares, axis=-1)

    def _shares(self, starts: Ints, weights: Floats, totals: Floats, slots: Ints) -> Floats:
        shares = np.empty(self.scores.shape)
        self._system.as_run(_share_out)(self.parts, starts, weights, totals, slots, shares)
        return shares
