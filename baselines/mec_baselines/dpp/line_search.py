"""Improve one amount of an action, with all its other entries held."""

import numpy as np

from mec_baselines.dpp.trial import Point, Problem, Trial, is_better, keep
from mec_gym.core.jit import jitable, routine

_LEAST_SHIFT = 1e-3  # A parabola whose lowest point is nearer than this is not worth a trial.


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
        if abs(shift) > _LEAST_SHIFT:
            _try_level(trial, problem, point, entry, here + shift)
    return abs(float(point.action[entry]) - start)
