"""The search behind a baseline's option `fit`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from mec_baselines.core.optimisers import TIE, Constants, Free, compass_search, widening_search
from mec_baselines.core.tuning import (
    budget_limits,
    fitted_limits,
    for_many_trials,
    loss,
    tuning_means,
)
from mec_gym.core.config import Settings, argument
from mec_gym.core.constraints import Constraint
from mec_gym.core.system import System

_MOST_EPISODES = 32
_FIRST_SHARE = 0.4  # Of two compass searches, the first gets this share of the trials.
_UNTRIED = 1e200  # The loss of constants for which no trial is left.
# An unfitted agent that passes a limit has bought some of its low backlog so. A fit may then hold
# this many times as much.
_CAP_PAST_A_LIMIT = 1.25

S = TypeVar("S", bound=Settings)


class Fittable(Settings):
    """The base class for the options of an agent whose constants `fit=true` can search."""

    fit: bool = argument(
        False,
        "",
        "",
        "Search for the best values of the agent's constants, on separate tuning seeds. Options "
        "that you set are kept.",
    )


class FitSize(NamedTuple):
    slots: int  # The length of a tuning episode.
    episodes: int  # The number of episodes in a trial.
    trials: float = math.inf  # The most trials in the whole search.


class Search(NamedTuple):
    """The options that `fit=true` may change, and how much work its search may do.

    A trial plays the tuning episodes with one set of constants.
    """

    free: tuple[Free, ...]  # The options that are searched.
    decisions: int  # About how many slots one trial plays in all, at the system's default size.
    capped: str = ""  # An `info` key whose mean may not rise above that of the unfitted agent.
    # A function `(system, options)` that builds a quicker agent to play the trials.
    stand_in: Callable[[Any, Any], Any] | None = None
    # The number of trials per free option in the first scan of the ranges. With 0, a compass search
    # from the typical values takes the place of the scan and of Nelder-Mead.
    scans: int = 8
    steps: int = 12  # The most trials per free option in the Nelder-Mead search that follows.
    # A function of the system that returns typical values by option name. It places the ranges of
    # options whose defaults do not follow the system's units.
    typical: Callable[[Any], Mapping[str, float]] = lambda system: {}
    # What the capped metric costs at its cap, as a share of a typical reward. Among constants that
    # score alike, the search then prefers those with less of it.
    cap_price: float = 0.0
    sees_limits: bool = False  # Whether the agent's decisions heed the env's constraints.
    size: FitSize | None = None  # The exact size of the search, in place of `decisions`.
    # Points near another optimum, as factors on the typical values by name. A second compass search
    # starts from the best of them.
    starts: Sequence[Mapping[str, float]] = ()


def constants_of(options: Settings) -> dict[str, object]:
    """Return the options by name. A table's entries are named as in `weights.battery`."""
    flat: dict[str, object] = {}
    for name, value in options:
        is_table = isinstance(value, dict)
        flat |= {f"{name}.{key}": value[key] for key in value} if is_table else {name: value}
    return flat


def with_constants(options: S, constants: Mapping[str, float]) -> S:
    """Return a copy of the options with these values, which are named as in `constants_of`."""
    update: dict[str, object] = {}
    for name, value in constants.items():
        table, dot, key = name.partition(".")
        known = update.get(table) or getattr(options, table) if dot else None
        update[table] = {**(known or {}), key: value} if dot else value  # type: ignore[dict-item]
    return options.model_copy(update=update)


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
    """Search around the `typical` constants. Every trial meets the same traffic.

    `start` itself is returned unless a trial beats it. If no constants keep the system's limits, an
    agent that does not see them gets those with the best score.
    """
    size = search.size or FitSize(slots, episodes_for(system, search, slots))
    played = for_many_trials(system, size.episodes, size.slots)
    tried: dict[tuple[float, ...], dict[str, float]] = {}

    def means_of(constants: Constants) -> dict[str, float]:
        key = tuple(constants.values())
        if key not in tried:
            tried[key] = tuning_means(played, build(constants), size.episodes, size.slots)
        return tried[key]

    unfitted, cap_price = means_of(start), search.cap_price * system.typical_reward
    cap = unfitted.get(search.capped, 0.0)
    if search.sees_limits and _violates([*system.constraints, *budget_limits(system)], unfitted):
        cap *= _CAP_PAST_A_LIMIT

    def loss_of(constants: Constants, counts_limits: bool, share: float = 1.0) -> float:
        if len(tried) >= share * size.trials and tuple(constants.values()) not in tried:
            return _UNTRIED
        means = means_of(constants)
        excess = (means.get(search.capped, 0.0) - cap) / (cap or 1.0)
        if excess > 0:  # It counts as worse than the start, by its excess over the cap.
            return loss(system, unfitted, counts_limits) + cap_price + excess
        return loss(system, means, counts_limits) + cap_price * (1.0 + excess)

    free = [one for one in search.free if one.name in start]
    for counts_limits in (True, False):
        own_loss = partial(loss_of, counts_limits=counts_limits)
        if search.scans:
            best = widening_search(system, (search.scans, search.steps), free, typical, own_loss)
        else:
            first_loss = partial(own_loss, share=_FIRST_SHARE if search.starts else 1.0)
            best = compass_search(system, free, typical, first_loss)
        if others := [
            {n: v * one.get(n, 1.0) for n, v in typical.items()} for one in search.starts
        ]:
            second = compass_search(system, free, min(others, key=own_loss), own_loss)
            best = min(best, second, key=own_loss)
        best = best if own_loss(best) < own_loss(start) - TIE else start
        if search.sees_limits or not _violates(fitted_limits(system), means_of(best)):
            break
    return best


def _violates(limits: Iterable[Constraint], means: Mapping[str, float]) -> bool:
    return any(one.is_violated_by(means[one.metric]) for one in limits)
