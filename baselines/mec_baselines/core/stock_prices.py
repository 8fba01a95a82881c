"""Multipliers over time for a store, such as a battery or a queue.

What is stored can be kept for later and never borrowed, so its price may always fall. It may rise
only where the store is full, and the dual then pays the rise for all of the store's room.
"""

import math

import numpy as np

from mec_gym.core.jit import jitable, lean_kernel
from mec_gym.core.layout import Floats


def usable(inflow: Floats, capacity: float) -> Floats:
    """What reaches a store for each slot: the inflow of the slot before, as far as it fits."""
    return np.minimum(np.vstack([np.zeros_like(inflow[:1]), inflow[:-1]]), capacity)


def cost_of_rises(prices: Floats, room: Floats) -> float:
    """Both are (node, slot). A dot product's last digits would depend on the number of cores."""
    before, after = prices[:, :-1], prices[:, 1:]
    rising = after > before
    return float(np.sum((after[rising] - before[rising]) * room[:, 1:][rising]))


@jitable
def _smooth_one(
    path: Floats, weight: Floats, charge: Floats, knots: Floats, limits: Floats
) -> None:
    """The dynamic program of Johnson (2013), for a charge on rises alone.

    The least cost so far has a piecewise linear derivative in the latest value. `knots` is a deque
    of its corners, each with the change in slope and in intercept. `right` has those two beyond the
    last corner. Before the first, the derivative is zero.
    """
    count = path.size
    first, last, right = count, count - 1, (0.0, 0.0)
    total, lowest, highest = 0.0, math.inf, -math.inf
    for slot in range(count):
        total += weight[slot]
        lowest, highest = min(lowest, path[slot]), max(highest, path[slot])
    # No rise pays at a higher charge, and one of infinity leaves no rounding behind.
    prohibitive = total * (highest - lowest)
    for slot in range(count):
        slope, intercept = weight[slot], -weight[slot] * path[slot]
        while first <= last and slope * knots[first, 0] + intercept < 0.0:
            slope, intercept = slope + knots[first, 1], intercept + knots[first, 2]
            first += 1
        first -= 1
        knots[first, 0], knots[first, 1], knots[first, 2] = -intercept / slope, slope, intercept
        limits[slot, 0], limits[slot, 1] = knots[first, 0], math.inf
        right = right[0] + weight[slot], right[1] - weight[slot] * path[slot]
        if slot + 1 == count or not charge[slot + 1] < prohibitive:
            continue
        (slope, intercept), most = right, charge[slot + 1]
        while first < last and slope * knots[last, 0] + intercept > most:
            slope, intercept = slope - knots[last, 1], intercept - knots[last, 2]
            last -= 1
        last += 1
        limits[slot, 1], right = (most - intercept) / slope, (0.0, most)
        knots[last, 0], knots[last, 1], knots[last, 2] = limits[slot, 1], -slope, most - intercept
    following = -math.inf
    for slot in range(count - 1, -1, -1):
        following = path[slot] = max(min(following, limits[slot, 1]), limits[slot, 0])


@lean_kernel
def _smooth_each(
    paths: Floats, weights: Floats, charges: Floats, knots: Floats, limits: Floats
) -> None:
    for node in range(len(paths)):
        _smooth_one(paths[node], weights[node], charges[node], knots, limits)


def smooth(paths: Floats, weights: Floats, charges: Floats) -> None:
    """Give each row the least sum of half its weighted squared changes and its charged rises."""
    slots = paths.shape[1]
    _smooth_each(paths, weights, charges, np.empty((2 * slots, 3)), np.empty((slots, 2)))
