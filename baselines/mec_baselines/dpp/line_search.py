"""Improve one amount of an action, with all its other entries held."""

import numpy as np

from mec_baselines.dpp.trial import Point, Problem, Trial, is_better, is_same, keep
from mec_gym.core.jit import jitable, routine

# A parabola's lowest point is not worth a trial if it is nearer than this share of the step.
_LEAST_SHIFT = 0.02
_LOW_LEVELS = 3  # A scan has this many levels below its first step, each a quarter of the last.
_FINER = 4  # A scan that finds a plateau is repeated with this many times the steps.


@jitable
def _try_level(trial: Trial, problem: Problem, point: Point, entry: int, level: float) -> float:
    """Return the value with the entry at `level`, and keep that level if it is better."""
    before, point.action[entry] = point.action[entry], level
    value = trial(problem, point)
    if is_better(value, point.value[0]):
        keep(problem, point, value)
    else:
        point.action[entry] = before
    return value


@routine
def scan(trial: Trial, problem: Problem, point: Point, entry: int, steps: int) -> float:
    """Try evenly spaced levels and a few very low ones, and return a step for a line search.

    A line search alone would not cross a plateau or a cliff, such as that of a missed deadline.
    """
    for count in (steps, _FINER * steps):
        spacing, last, ties = 2.0 / count, np.nan, 0
        for index in range(-_LOW_LEVELS - 1, count):
            height = spacing * (index + 1 if index >= 0 else 0.25**-index * (index >= -_LOW_LEVELS))
            value = _try_level(trial, problem, point, entry, height - 1.0)
            ties += value == last and index > 0 and not is_same(problem.decision, point.decision)
            last = value
        if 2 * ties < count:
            break
    height = float(point.action[entry]) + 1.0
    return 0.5 * (height if 0.0 < height < spacing else spacing)


@routine
def reverse_if_idle(trial: Trial, problem: Problem, point: Point, entry: int) -> bool:
    """Move an amount to the far end of the box if that costs nothing, and return whether it moved.

    Such an amount has no effect for now, as the speed of a server without tasks. It may be the
    reason why no other entry gives it one.
    """
    before = point.action[entry]
    point.action[entry] = -1.0 if before > 0.0 else 1.0
    value = trial(problem, point)
    if is_better(point.value[0], value) or is_same(problem.decision, point.decision):
        point.action[entry] = before
        return False
    keep(problem, point, value)
    return True


@routine
def line_search(trial: Trial, problem: Problem, point: Point, entry: int, step: float) -> float:
    """Walk downhill in doubling steps, then try the lowest point of a parabola.

    The parabola passes through the best level and its two neighbours. The result is how far the
    entry has moved.
    """
    start = float(point.action[entry])
    low, high, low_value, high_value = start, start, np.inf, np.inf
    stride = -step
    while True:
        here, value = float(point.action[entry]), point.value[0]
        there = float(np.float32(min(max(here + stride, -1.0), 1.0)))
        found = value if there == here else _try_level(trial, problem, point, entry, there)
        has_moved = float(point.action[entry]) != here
        neighbour = (here, value) if has_moved else (there, found)
        if (stride < 0.0) == has_moved:
            high, high_value = neighbour
        else:
            low, low_value = neighbour
        if has_moved:
            stride *= 2.0
        elif stride < 0.0 and here == start:
            stride = step
        else:
            break
    left, right = (here - low) * (high_value - value), (high - here) * (low_value - value)
    if low < here < high and 0.0 < left + right < np.inf:
        shift = 0.5 * ((high - here) * right - (here - low) * left) / (left + right)
        if abs(shift) > _LEAST_SHIFT * step:
            _try_level(trial, problem, point, entry, here + shift)
    return abs(float(point.action[entry]) - start)
