"""The queues that `dpp` starts from, and the prices at which they settle."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from mec_baselines.core.gauges import once_per_system
from mec_baselines.dpp.solver import Solver, default_trials, numbers_per_trial, sampled_slots
from mec_baselines.dpp.trial import PRICE
from mec_baselines.dpp.waiting import LATER_SLOT_SHARE
from mec_gym.core.config import Config
from mec_gym.core.layout import STATE, Floats
from mec_gym.core.system import System
from mec_gym.lyapunov import Queue

_PROBED_SLOTS = 8
_RUN_SLOTS, _RUN_NUMBERS = 100, 2e9  # The trial run ends early once it has copied this many.
_PROHIBITIVE = 1e6  # A multiple of a queue's typical price, which no reward outweighs.
_SLOTS_IN_TARGET, _MOST_OF_LEVEL = 4.0, 0.25
_NEARLY_EMPTY = 0.8  # A battery's mean gap to its target, as a share of the target.
_ALIKE = 1.5  # Lengths of queues within this factor count as equal.
_WORTH_ROOM = 0.03  # The share of the reward that is worth twice the backlog.
_RAISE, _MOST_RAISES = 3.0, 5


def typical_slots(system: System[Config], count: int) -> Floats:
    """Return sampled slots in which each backlog and each battery is at its typical level."""
    slots = sampled_slots(system)
    slots = slots[:: max(len(slots) // count, 1)][:count].copy()
    for name, queue in system.queues.items():
        if queue.kind in ("queue", "battery"):
            system.slot.field(slots, name)[...] = system.queue_levels[name]
    return slots


def _with_admission(system: System[Config]) -> dict[str, Queue]:
    """Return the env's queues, with a target above zero for each backlog that may stay empty.

    Work that is admitted to such a queue earns nothing until a later slot, so with a target of zero
    none would be admitted. The target is a few slots of the most that can flow in. Trials that play
    the later slots too see those earnings, and need no target.
    """
    queues = dict(system.queues)
    backlogs = [name for name, queue in queues.items() if queue.kind == "queue"]
    for name in () if system.longest_wait() else backlogs:
        solver = Solver(system.compiled(), [name], default_trials(system, is_quick=True))
        slots, level = typical_slots(system, _PROBED_SLOTS), system.queue_levels[name]
        system.slot.field(slots, name)[...] = 0.0
        terms, inflows = solver.terms({}), []
        for sign in (1.0, -1.0):
            terms[PRICE] = sign * _PROHIBITIVE * queues[name].weight * level
            inflows.append(float(system.slot.field(solver.solve(slots, terms).rows, name).mean()))
        least, most = inflows
        if least < 1e-3 * most:
            target = min(_SLOTS_IN_TARGET * most, _MOST_OF_LEVEL * level)
            queues[name] = queues[name]._replace(
                target=float(np.format_float_scientific(target, 2))
            )
    return queues


def is_admitted(queues: dict[str, Queue], name: str) -> bool:
    """Return whether a default queue is a backlog to which work must be admitted."""
    return queues[name].kind == "queue" and queues[name].target > 0


class TrialRun(NamedTuple):
    """Some queues, and the means over the second half of a short episode under them."""

    queues: dict[str, Queue]
    trials: float  # The trials per quick decision, with their later slots counted as parts of one.
    reward: float
    prices: dict[str, float]  # Each queue's price, in the unit of the reward.

    def gap(self, name: str) -> float:
        """Return a queue's mean distance from its target."""
        return abs(self.prices[name]) / self.queues[name].weight


def _play(system: System[Config], queues: dict[str, Queue]) -> TrialRun:
    """Play sampled slots one after the other, from typical levels, carrying the state over."""
    state = system.slot.entries(system.fields(STATE))
    solver = Solver(system.compiled(), queues, default_trials(system, is_quick=True))
    terms, row, rows, trials = solver.terms(queues), typical_slots(system, 1)[0], [], []
    virtual = system.constraint_table.entries
    rewards, judge = [], Solver(system.compiled(), ["balance"] * ("balance" in queues), 0)
    for name in filter(partial(is_admitted, queues), queues):
        system.slot.field(row, name)[...] = queues[name].target
    slots = _RUN_SLOTS // 2 if system.model.plain_functions() else _RUN_SLOTS
    for traffic in sampled_slots(system)[:slots]:
        slot = traffic.copy()
        slot[state] = row[state]
        played = solver.later_slots_played
        solution = solver.solve(slot[None], terms)
        rewards.append(-judge.solve(slot[None], judge.terms({}), solution.actions).values[0])
        row = solution.rows[0]
        row[virtual] = np.maximum(row[virtual], 0.0)
        rows.append(row)
        trials.append(solution.trials[0] + LATER_SLOT_SHARE * (solver.later_slots_played - played))
        if sum(trials) * numbers_per_trial(system) > _RUN_NUMBERS:
            break
    late = np.array(rows[len(rows) // 2 :])
    prices = {
        name: float(f"{queue.price(system.slot.field(late, name)).mean():.2g}")
        for name, queue in queues.items()
    }
    mean_trials, reward = (float(np.mean(one[len(rows) // 2 :])) for one in (trials, rewards))
    return TrialRun(queues, float(f"{mean_trials:.2g}"), reward, prices)


def _raised(queues: dict[str, Queue], names: Iterable[str]) -> dict[str, Queue]:
    return queues | {
        name: queues[name]._replace(weight=_RAISE * queues[name].weight) for name in names
    }


def _play_with_charge(system: System[Config], queues: dict[str, Queue]) -> TrialRun:
    """Play, and raise the weight of each battery for as long as it stays nearly empty.

    A battery's price is highest when it is empty. If energy is worth more than that, the agent
    spends it as it comes.
    """
    run = _play(system, queues)
    for _ in range(_MOST_RAISES):
        batteries = {name: one for name, one in run.queues.items() if one.kind == "battery"}
        empty = [
            name for name in batteries if run.gap(name) > _NEARLY_EMPTY * batteries[name].target
        ]
        if not empty:
            break
        run = _play(system, _raised(run.queues, empty))
    return run


def _play_with_room(system: System[Config]) -> TrialRun:
    """Play, and double the targets of the backlogs that admit work while that gains reward."""
    run = _play_with_charge(system, _with_admission(system))
    admitted = {name: one for name, one in run.queues.items() if is_admitted(run.queues, name)}
    for times in range(1, 1 + _MOST_RAISES * bool(admitted)):
        higher = {
            name: one._replace(target=2**times * one.target) for name, one in admitted.items()
        }
        roomier = _play_with_charge(system, run.queues | higher)
        if roomier.reward < run.reward + _WORTH_ROOM * abs(run.reward):
            break
        run = roomier
    return run


@once_per_system
def trial_run(system: System[Config]) -> TrialRun:
    """Return the run under the default queues, whose weights are raised until they are enough.

    A backlog that must grow long to reach its price leaves work undone, and such a balance or
    virtual queue passes its limit. If no weights keep them short, as under overload, the lightest
    that do about as well as any are taken.
    """

    def lengths(run: TrialRun) -> dict[str, float]:
        names = (name for name, one in run.queues.items() if one.kind != "battery")
        levels = system.queue_levels
        return {n: run.gap(n) / max(levels[n], run.queues[n].target) for n in names}

    runs = [_play_with_room(system)]
    for _ in range(_MOST_RAISES):
        too_long = [name for name, length in lengths(runs[-1]).items() if length > 1.0]
        if not too_long:
            return runs[-1]
        runs.append(_play_with_charge(system, _raised(runs[-1].queues, too_long)))
    longest = [max(lengths(run).values()) for run in runs]
    return next(run for run, own in zip(runs, longest, strict=True) if own <= _ALIKE * min(longest))


def default_queues(system: System[Config]) -> dict[str, Queue]:
    return trial_run(system).queues


def typical_price(system: System[Config], name: str) -> float:
    """Return a queue's default price when it is one typical level from its target."""
    return default_queues(system)[name].weight * system.queue_levels[name]
