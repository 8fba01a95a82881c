"""The search behind a baseline's option `fit`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # Loads submodules lazily. Importing `stats` would add half to the start-up time.

from mec_baselines.core.tuning import for_many_trials, loss, tuning_means
from mec_gym.core.config import Settings, argument
from mec_gym.core.layout import Floats
from mec_gym.core.system import System

_MOST_EPISODES = 32
_FIRST_STEP = 0.12  # The size of the first simplex, as a share of each constant's range.
_DIGITS = 4
# Differences in the loss below this are rounding, which must not choose between constants.
_TIE = 1e-7
# A constant within this share of its range's end lies at the edge. The search then goes on beyond
# it, for as long as that improves the loss by the given share.
_EDGE, _WORTH_WIDENING, _MOST_WIDENINGS = 0.05, 1e-3, 4

Constants = dict[str, float]


class Fittable(Settings):
    """The base class for the options of an agent whose constants `fit=true` can search."""

    fit: bool = argument(
        False,
        "",
        "",
        "Search for the best values of the agent's constants, on separate tuning seeds. Options "
        "that you set are kept.",
    )


class Free(NamedTuple):
    """An option that `fit=true` searches on a log scale, around its typical value.

    The typical value is the option's default, unless `typical` in the `Search` gives another.
    """

    name: str  # The option's name.
    low: float  # The lower end of the range, as a factor on the typical value.
    high: float  # The upper end of the range, as a factor on the typical value.
    # The name of an earlier free option. This option is multiplied by that one's factor too, so its
    # own range applies to the ratio of the two.
    along: str = ""
    # A function of the system that returns the largest value that the option may take.
    at_most: Callable[[Any], float] = lambda system: 1e15

    def within_reach(self, system: System[Any], default: float) -> "Free":
        """Return this range cut off at `at_most`, so that no trials are spent above it."""
        high = min(self.high, self.at_most(system) / (default or 1.0)) or self.high
        return self._replace(low=min(self.low, high / 10.0), high=high)


class Search(NamedTuple):
    """The options that `fit=true` may change, and how much work its search may do.

    A trial plays the tuning episodes with one set of constants.
    """

    free: tuple[Free, ...]  # The options that are searched.
    decisions: int  # About how many slots one trial plays in all, at the system's default size.
    capped: str = ""  # An `info` key whose mean may not rise above that of the unfitted agent.
    # A function `(system, options)` that builds a quicker agent to play the trials.
    stand_in: Callable[[Any, Any], Any] | None = None
    scans: int = 8  # The number of trials per free option in the first scan of the ranges.
    steps: int = 12  # The most trials per free option in the Nelder-Mead search that follows.
    # A function of the system that returns typical values by option name. It places the ranges of
    # options whose defaults do not follow the system's units.
    typical: Callable[[Any], Mapping[str, float]] = lambda system: {}


def episodes_for(system: System[Any], search: Search, slots: int) -> int:
    """Return the number of episodes in a trial.

    Larger systems and longer episodes get fewer, so that the search takes a similar time.
    """
    growth = max(system.slot.size / type(system).from_arguments({}).slot.size, 1.0)
    return min(max(round(search.decisions / (growth * slots)), 1), _MOST_EPISODES)


def best_constants(
    system: System[Any],
    search: Search,
    start: Constants,
    typical: Constants,
    build: Callable[[Constants], Any],
    slots: int,
) -> Constants:
    """Search around the `typical` constants, and go on past a range's edge if the best lie there.

    Every trial meets the same traffic. `start` itself is returned unless a trial beats it.
    """
    episodes = episodes_for(system, search, slots)
    played = for_many_trials(system, episodes, slots)
    unfitted = tuning_means(played, build(start), episodes, slots)
    start_loss = loss(system, unfitted)
    losses = {tuple(start.values()): start_loss}

    def loss_of(constants: Constants) -> float:
        key = tuple(constants.values())
        if key not in losses:
            means = tuning_means(played, build(constants), episodes, slots)
            excess = _excess(search, means, unfitted)
            # A trial above the cap counts as worse than the start, by its excess over the cap.
            losses[key] = start_loss + excess if excess > 0 else loss(system, means)
        return losses[key]

    free = [one for one in search.free if one.name in start]
    best, free = _search_ranges(system, search, free, typical, loss_of)
    for _ in range(_MOST_WIDENINGS):
        if not free:
            break
        before, (found, free) = best, _search_ranges(system, search, free, best, loss_of)
        best = min(best, found, key=loss_of)
        if loss_of(best) > loss_of(before) - _WORTH_WIDENING * abs(loss_of(before)):
            break
    return best if loss_of(best) < start_loss - _TIE else start


def _search_ranges(
    system: System[Any],
    search: Search,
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

    def trial(point: Floats) -> int:
        tried.append(
            (round(loss_of(_constants_at(point, free, centre, system)) / _TIE), point.copy())
        )
        return tried[-1][0]

    at_centre = np.array([math.log(one.low) / math.log(one.low / one.high) for one in free])
    halton = scipy.stats.qmc.Halton(len(free), scramble=False)
    scanned = halton.random(search.scans * len(free))
    first = min([at_centre.clip(0.0, 1.0), *scanned], key=trial)
    inward = np.where(first < 0.5, _FIRST_STEP, -_FIRST_STEP)
    options = {
        "maxfev": search.steps * len(free),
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
    factors: dict[str, float] = {}
    for one, position in zip(free, point, strict=True):
        factor = float(f"{one.low * (one.high / one.low) ** position:.{_DIGITS}g}")
        factor *= factors.get(one.along, 1.0)
        factors[one.name] = min(factor, one.at_most(system) / (centre[one.name] or 1.0))
    return {name: centre[name] * factors[name] for name in centre}


def _excess(search: Search, means: dict[str, float], unfitted: dict[str, float]) -> float:
    """Return the share by which a trial's capped metric exceeds the unfitted agent's."""
    if not search.capped:
        return 0.0
    limit = unfitted[search.capped]
    return (means[search.capped] - limit) / (limit or 1.0)
