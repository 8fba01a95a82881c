"""The methods that search for an agent's constants on a log scale, given their loss."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # Loads submodules lazily. Importing `stats` would add half to the start-up time.

from mec_gym.core.layout import Floats
from mec_gym.core.system import System

_FIRST_STEP = 0.12  # The size of the first simplex, as a share of each constant's range.
_DIGITS = 4
# The natural logarithms of the compass search's first and last factors.
_FIRST_FACTOR, _LAST_FACTOR = 1.0, 0.02
# Differences in the loss below this are rounding, which must not choose between constants.
TIE = 1e-7
# A constant within this share of its range's end lies at the edge. The search then goes on beyond
# it, for as long as that improves the loss by the given share.
_EDGE, _WORTH_WIDENING, _MOST_WIDENINGS = 0.05, 1e-3, 4

Constants = dict[str, float]


class Free(NamedTuple):
    """An option that `fit=true` searches on a log scale, around its typical value.

    The typical value is the option's default, unless `typical` in the `Search` gives another.
    """

    name: str  # The option's name.
    low: float  # The lower end of the range, as a factor on the typical value.
    high: float  # The upper end of the range, as a factor on the typical value.
    # The name of another free option. This option is multiplied by that one's factor too, so its
    # own range applies to the ratio of the two. A dict names several, each with an exponent.
    along: str | Mapping[str, float] = ""
    # A function of the system that returns the largest value that the option may take.
    at_most: Callable[[Any], float] = lambda system: 1e15

    def within_reach(self, system: System[Any], default: float) -> "Free":
        """Return this range cut off at `at_most`, so that no trials are spent above it."""
        high = min(self.high, self.at_most(system) / (default or 1.0)) or self.high
        return self._replace(low=min(self.low, high / 10.0), high=high)


def widening_search(
    system: System[Any],
    effort: tuple[int, int],
    free: Sequence[Free],
    typical: Constants,
    loss_of: Callable[[Constants], float],
) -> Constants:
    """Search the ranges, and go on past a range's edge if the best constants lie there.

    `effort` has the trials for each constant in the scan, and the most in Nelder-Mead.
    """
    best, free = _search_ranges(system, effort, free, typical, loss_of)
    for _ in range(_MOST_WIDENINGS):
        if not free:
            break
        before, (found, free) = best, _search_ranges(system, effort, free, best, loss_of)
        best = min(best, found, key=loss_of)
        if loss_of(best) > loss_of(before) - _WORTH_WIDENING * abs(loss_of(before)):
            break
    return best


def compass_search(
    system: System[Any],
    free: Sequence[Free],
    centre: Constants,
    loss_of: Callable[[Constants], float],
) -> Constants:
    """Change one constant after another by a factor, which grows while it helps and then shrinks.

    It needs fewer trials than a scan where there are many constants, and steep penalties do not
    mislead it. It stays within the constants' ranges.
    """
    logs, steps = np.zeros(len(free)), np.full(len(free), _FIRST_FACTOR)
    limits = np.log([[one.low for one in free], [one.high for one in free]])

    def loss_at(logs: Floats) -> float:
        return loss_of(_scaled(np.exp(logs), free, centre, system))

    while np.abs(steps).max() > _LAST_FACTOR:
        base = logs
        for index, unit in enumerate(np.eye(len(free))):
            start = logs
            for step in (steps[index], -steps[index]):
                while loss_at(moved := (logs + step * unit).clip(*limits)) < loss_at(logs) - TIE:
                    logs, steps[index], step = moved, step, 1.5 * step
                if logs is not start:
                    break
            steps[index] *= 0.4 if logs is start else 0.7
        # The pattern move of Hooke and Jeeves goes on along a valley that lies between the axes.
        while loss_at(moved := (2.0 * logs - base).clip(*limits)) < loss_at(logs) - TIE:
            logs = moved
    return _scaled(np.exp(logs), free, centre, system)


def _search_ranges(
    system: System[Any],
    effort: tuple[int, int],
    free: Sequence[Free],
    centre: Constants,
    loss_of: Callable[[Constants], float],
) -> tuple[Constants, list[Free]]:
    """Scan the ranges, and then refine the best point by Nelder-Mead.

    Returns:
        The best constants. If any of them lies at an edge of its range, also the ranges to search
            next, as factors on the best constants.
    """
    free = [one.within_reach(system, centre[one.name]) for one in free]
    tried: list[tuple[int, Floats]] = []
    scans, steps = effort

    def trial(point: Floats) -> int:
        tried.append(
            (round(loss_of(_constants_at(point, free, centre, system)) / TIE), point.copy())
        )
        return tried[-1][0]

    at_centre = np.array([math.log(one.low) / math.log(one.low / one.high) for one in free])
    halton = scipy.stats.qmc.Halton(len(free), scramble=False)
    scanned = halton.random(scans * len(free))
    first = min([at_centre.clip(0.0, 1.0), *scanned], key=trial)
    inward = np.where(first < 0.5, _FIRST_STEP, -_FIRST_STEP)
    options = {
        "maxfev": steps * len(free),
        "initial_simplex": np.vstack([first, first + np.diag(inward)]),
        "xatol": 0.003,
        "fatol": math.inf,
    }
    cube = [(0, 1)] * len(free)
    scipy.optimize.minimize(trial, first, method="Nelder-Mead", bounds=cube, options=options)
    _, point = min(tried, key=lambda one: one[0])
    best = _constants_at(point, free, centre, system)
    at_edge = [
        position < _EDGE or (position > 1.0 - _EDGE and best[one.name] < 0.9 * one.at_most(system))
        for one, position in zip(free, point, strict=True)
    ]
    return best, list(map(_next_range, free, point, at_edge)) if any(at_edge) else []


def _next_range(free: Free, position: float, is_at_edge: bool) -> Free:
    """Return the next range to search, as factors on the constant found at `position`.

    If that constant lay at an edge, the new range reaches beyond the edge.
    """
    width = free.high / free.low
    if is_at_edge:
        position = 0.75 if position < 0.5 else 0.25
    return free._replace(low=width**-position, high=width ** (1.0 - position))


def _constants_at(
    point: Floats, free: Sequence[Free], centre: Constants, system: System[Any]
) -> Constants:
    """Return the constants that a point of the unit cube stands for."""
    own = [one.low * (one.high / one.low) ** at for one, at in zip(free, point, strict=True)]
    return _scaled(own, free, centre, system)


def _scaled(
    own: Iterable[float], free: Sequence[Free], centre: Constants, system: System[Any]
) -> Constants:
    """Return the constants with their own factors, and with those of the ones that they follow."""
    chosen = {one.name: (one, exact) for one, exact in zip(free, own, strict=True)}

    def factor_of(name: str) -> float:
        if name not in chosen:
            return 1.0
        one, exact = chosen[name]
        along = {one.along: 1.0} if isinstance(one.along, str) else one.along
        factor = float(f"{exact:.{_DIGITS}g}")
        factor *= math.prod(factor_of(other) ** power for other, power in along.items())
        return min(factor, one.at_most(system) / (abs(centre[name]) or 1.0))

    return {name: centre[name] * factor_of(name) for name in centre}
