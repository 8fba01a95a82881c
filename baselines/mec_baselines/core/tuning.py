"""The episodes on which agents are tuned, whose seeds lie far above those of comparisons."""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from gymnasium.utils import seeding

from mec_gym.core.batch import Batch
from mec_gym.core.budget import BudgetSystem
from mec_gym.core.constraints import TOLERANCE, Constraint
from mec_gym.core.inputs import KINDS
from mec_gym.core.layout import Floats
from mec_gym.core.queues import queue_kinds
from mec_gym.core.system import System
from mec_gym.traffic.recorded import Recorded
from mec_gym.traffic.replacement import Replacement

FIRST_TUNING_SEED = 500_000
# Longer episodes are tuned on this many slots.
LONGEST_TUNING = 5000
_LEAST_SPARE = 0.5  # The share of a tuning episode that an array's spare rows must fill.
_MOST_KEPT_ENTRIES = 2**23
BACKLOG = "total backlog"  # The sum over all fields and nodes that are queues of work.
# Passing a limit by 1% costs as much as 20% of a typical reward. Beyond half of what tables
# tolerate, it costs more than any gain.
_PER_EXCESS, _PER_VIOLATION = 20.0, 1e4


def without_test_days(system: System[Any]) -> System[Any]:
    """Return a copy of the system that plays the weather's training days in place of test days."""
    twin = copy.copy(system)
    twin.replaced = {name: one.for_tuning() for name, one in system.replaced.items()}
    return twin


def _arrays_with_spare_rows(
    system: System[Any], slots: int | None
) -> tuple[dict[str, Recorded], int]:
    """Return the arrays that have enough rows after a scored episode, and the first such row.

    That row comes after a whole number of days, so that the spare rows keep their time of day.
    """
    if slots is None:
        return {}, 0
    day = system.inputs.slots_per_day
    first = math.ceil(math.ceil(slots / day - 1e-9) * day - 1e-9) if day <= slots else slots
    enough = first + _LEAST_SPARE * min(slots, LONGEST_TUNING)
    sources = {name: one.source for name, one in system.replaced.items()}
    arrays = {name: one for name, one in sources.items() if isinstance(one, Recorded)}
    return {name: one for name, one in arrays.items() if one.slots >= enough}, first


def without_scored_rows(system: System[Any], slots: int | None) -> System[Any]:
    """Return the system to tune on, whose arrays of traffic skip the rows that are scored.

    A scored episode has `slots` slots. An array with too few rows after those stays as it is.
    """
    arrays, first = _arrays_with_spare_rows(system, slots)
    if not arrays:
        return system
    episodes = max(int(min(one.slots for one in arrays.values()) // first) - 1, 1)
    twin = copy.copy(system)
    twin.replaced = system.replaced | {
        name: system.replaced[name].playing(one.after(first, episodes))
        for name, one in arrays.items()
    }
    return twin


def measured_fields(system: System[Any]) -> list[str]:
    """Return the fields that are played from fixed data, where new seeds bring no new values."""
    series = [kind for kind in KINDS if getattr(system.config, kind, None)]
    return series + [
        name
        for name, one in system.replaced.items()
        if (isinstance(one.source, Recorded) or one.weather_days)
        and not one.is_constant
        and name != "hour"
    ]


def in_sample_fields(system: System[Any], slots: int | None) -> list[str]:
    """Return the fields whose fixed data a fit cannot keep apart from the scored episodes."""
    apart = set(_arrays_with_spare_rows(system, slots)[0])
    apart |= {name for name, one in system.replaced.items() if one.weather_days == "test"}
    return [name for name in measured_fields(system) if name not in apart]


def in_sample_caveats(verb: str, fields: Sequence[str]) -> tuple[str, ...]:
    """Return the note for tables on an agent that was fitted or trained on these fields' data."""
    return (f"in-sample: {verb} on the scored {', '.join(fields)}",) if fields else ()


class _CachedReplacement:
    """A stand-in for a replaced traffic field, which draws each episode only once."""

    def __init__(self, replacement: Replacement) -> None:
        self._replacement, self.target = replacement, replacement.target
        self._starts: dict[tuple[int, ...], Iterator[Floats]] = {}
        self.is_batched, self.copula = replacement.is_batched, replacement.copula
        self.longest_episode = math.inf  # No tuning episode is longer than a scored one.

    def for_tuning(self) -> Self:
        return self

    def require_slot(self, slot: int) -> None:
        """Accept any slot, as `longest_episode` does."""

    def blocks(self, keys: Sequence[int], slots: int) -> Iterator[Floats]:
        start = self._starts.get(tuple(keys)) or self._replacement.blocks(keys, slots)
        self._starts[tuple(keys)], replay = itertools.tee(start)
        return replay


def for_many_trials(system: System[Any], episodes: int, slots: int) -> System[Any]:
    """Return a copy of the system for repeated calls of `tuning_means`.

    Replaced traffic is slow to draw, so the copy caches it unless it is too large.
    """
    twin: Any = without_test_days(system)
    if episodes * slots * len(system.replaced_entries) <= _MOST_KEPT_ENTRIES:
        twin.replaced = {name: _CachedReplacement(one) for name, one in twin.replaced.items()}
    return twin


def tuning_means(system: System[Any], agent: Any, episodes: int, slots: int) -> dict[str, float]:
    """Return the mean of each `info` key and `BACKLOG`, for an agent on the tuning episodes."""
    batch = Batch(without_test_days(system), episodes)
    for env in range(episodes):
        batch.restart(env, seeding.np_random(FIRST_TUNING_SEED + env)[0])
    observations, _ = batch.begin()
    state, totals = None, np.zeros(len(batch.info_keys))
    rows = {name: batch.info_keys.index(name) for pair in system.ratios.items() for name in pair}
    queues = queue_kinds(system.slot)
    backlogs, backlog = system.slot.entries(one for one in queues if queues[one] == "queue"), 0.0
    for _slot in range(slots):
        actions, state = agent.predict(observations, state)
        observations, infos = batch.step(actions)
        for name, count in system.ratios.items():
            infos[rows[name]] *= infos[rows[count]]
        totals += infos.mean(axis=1)
        if backlogs.size:
            backlog += batch.values[:, backlogs].sum() / (episodes * slots)
    means = dict(zip(batch.info_keys, (totals / slots).tolist(), strict=True))
    means[BACKLOG] = backlog
    return means | {name: means[name] / (means[n] or 1.0) for name, n in system.ratios.items()}


def can_trade_backlog(system: System[Any]) -> bool:
    """Return whether longer queues could buy score, so that a fit must cap them.

    They cannot where every task ends within a known time, and the score then counts it.
    """
    return "queue" in queue_kinds(system.slot).values() and not system.longest_wait()


def loss(system: System[Any], means: dict[str, float], counts_limits: bool = True) -> float:
    """Return minus the mean reward, plus a steep penalty for each limit that is passed.

    Less is better, in every system and in any unit.
    """
    total = -means["score"] * system.reward_per_score
    for one in fitted_limits(system) if counts_limits else ():
        size = abs(one.limit) or system.queue_levels.get(one.queue, 1.0)
        share = max(one.sign * (means[one.metric] - one.limit) / size, 0.0)
        penalty = _PER_EXCESS * share + _PER_VIOLATION * max(share - 0.5 * TOLERANCE, 0.0)
        total += system.typical_reward * penalty
    return total


def budget_limits(system: System[Any]) -> list[Constraint]:
    """Return the system's budget as a limit on `cost`, if it has one that tables hold it to."""
    budget = getattr(system.config, "budget", None)
    has_budget = "cost" in system.info_keys and isinstance(budget, int | float)
    return [Constraint("cost", "max", budget, "", "balance")] if has_budget else []  # type: ignore[arg-type]


def fitted_limits(system: System[Any]) -> list[Constraint]:
    """Return the limits that a fit must keep. A `BudgetSystem`'s score keeps its budget."""
    return [
        *system.constraints,
        *([] if isinstance(system, BudgetSystem) else budget_limits(system)),
    ]
