"""Lagrange multipliers over time for a store, such as a battery or a queue.

What is stored can be kept for later but never borrowed, so its multiplier may always fall. At the
optimum it rises only where the store is full. In the dual, each increase in a multiplier is charged
at the store's capacity, less what has just flowed in.
"""

import math

import numpy as np

from mec_gym.core.jit import jitable, lean_kernel
from mec_gym.core.layout import Floats


def usable(inflow: Floats, capacity: float) -> Floats:
    """Return the inflow to a store, such as a battery, that becomes usable in each slot.

    That is the inflow of the slot before, up to the store's `capacity`, and zero in the first slot.
    `inflow` and the result have the shape (slot, node).
    """
    return np.minimum(np.vstack([np.zeros_like(inflow[:1]), inflow[:-1]]), capacity)


def cost_of_rises(prices: Floats, room: Floats) -> float:
    """Return the total charge for increases in the prices. Both arrays are (node, slot).

    It avoids a dot product, whose last digits would depend on the number of cores.
    """
    before, after = prices[:, :-1], prices[:, 1:]
    rising = after > before
    return float(np.sum((after[rising] - before[rising]) * room[:, 1:][rising]))


@jitable
def _smooth_one(
    path: Floats, weight: Floats, charge: Floats, knots: Floats, limits: Floats
) -> None:
    """Smooth one path by the dynamic program of Johnson (2013), with only increases charged.

    The least cost so far has a piecewise linear derivative in the latest value. `knots` is a deque
    of that derivative's corners, each with the change in slope and in intercept. `right` has the
    slope and the intercept beyond the last corner. Before the first corner, the derivative is zero.
    """
    count = path.size
    first, last, right = count, count - 1, (0.0, 0.0)
    total, lowest, highest = 0.0, math.inf, -math.inf
    for slot in range(count):
        total += weight[slot]
        lowest, highest = min(lowest, path[slot]), max(highest, path[slot])
    # No increase is worth a charge above this. Such a charge is treated as infinite, which leaves
    # no rounding error behind.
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
    """Replace each row of `paths` by its proximal point under the charges on increases.

    The new row minimises half the weighted sum of squared differences from the old row, plus each
    increase from one slot to the next times its charge.
    """
    slots = paths.shape[1]
    _smooth_each(paths, weights, charges, np.empty((2 * slots, 3)), np.empty((slots, 2)))
