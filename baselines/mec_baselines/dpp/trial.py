"""One trial: play an action on a copy of the slot, and return its drift plus penalty."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mec_gym.core.constraints import ConstraintTable, excess_of
from mec_gym.core.jit import as_floats, jitable
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.core.model import Model
from mec_gym.core.pilot import Physics, play_plain
from mec_gym.core.stepping import by_name, decide_function
from mec_gym.lyapunov import counted_gap

# The rows of a table of terms, which has a column for each entry of a queue. An entry that changes
# from x to y costs `PRICE × (y - x) + ½ WEIGHT × (y - TARGET)²`, on the `SIDE` that counts.
PRICE, WEIGHT, TARGET, SIDE = range(4)
_ROUNDING = 1e-12


class Objective(NamedTuple):
    """What a trial's value is made of, apart from the terms of one slot."""

    # The extra cost's weight on each `info` key in the score, up to the last key that has one.
    charges: Floats
    score: int  # The index of the score among the `info` keys.
    penalty_per_score: float
    constraints: ConstraintTable
    entries: Ints  # (term,) Each term's index in the slot's row.


class LaterSlots(NamedTuple):
    """The slots that a trial plays after its own where tasks wait, with their working space."""

    slots: int
    load: Ints  # The entries of the row that are zero in those slots.
    row: Floats
    decision: Floats
    # (1 + constraint,) Their total penalty, and their total excess over each limit.
    totals: Floats
    pending: Floats  # Those totals for the tasks that were there before the slot.
    played: Ints  # (1,) The number of later slots that have been played so far.


class Problem(NamedTuple):
    """One slot's problem, with the working space of its trials."""

    params: Any
    tables: tuple[Array, Array, Array]
    objective: Objective
    start: Floats  # The slot's row before the decision.
    terms: Floats  # (4, term)
    row: Floats  # The slot's row after the latest trial.
    scores: Array  # The copy of the action that `decide` may write to.
    decision: Floats  # The latest trial's decision.
    info: Floats
    trials: Ints  # (1,) The number of trials so far.
    # Every array here is passed to each function of the search, which is slower if there are more.
    later: LaterSlots | None


class Point(NamedTuple):
    """An action, with the decision that it stands for and that decision's value."""

    action: Array
    decision: Floats
    value: Floats  # (1,)


# A trial returns the value of a point's action. If that action still stands for the point's
# decision, it returns the point's value without playing the slot.
Trial = Callable[[Problem, Point], float]
# Plays an action on a row, and writes the decision and the problem's `info`. It returns False, and
# may leave the slot unplayed, if the decision is the known one that its last argument holds.
Play = Callable[[Problem, Array, Floats, Floats, Floats], bool]


@jitable
def copy_into(target: Array, source: Array) -> None:
    for index in range(source.size):
        target[index] = source[index]


@jitable
def is_same(first: Floats, second: Floats) -> bool:
    differences = 0
    for index in range(first.size):
        differences += first[index] != second[index]
    return differences == 0


@jitable
def is_better(value: float, than: float) -> bool:
    """Return whether a value is lower than another by more than a rounding error.

    Values are in units of a typical reward.
    """
    return value + _ROUNDING * (1.0 + abs(value)) < than


@jitable
def keep(problem: Problem, point: Point, value: float) -> None:
    """Record the latest trial, which had this value, as that of the point's action."""
    point.value[0] = value
    copy_into(point.decision, problem.decision)


@jitable
def penalty_of(problem: Problem) -> float:
    """Return minus the reward of the slot that was just played, with the extra cost."""
    objective, info = problem.objective, problem.info
    for key in range(objective.charges.size):
        if objective.charges[key] != 0.0:
            info[objective.score] += objective.charges[key] * info[key]
    return objective.penalty_per_score * info[objective.score]


@jitable
def account_for_slot(problem: Problem) -> float:
    """Add the excesses of the slot that was just played to the row, and return its penalty."""
    penalty, constraints = penalty_of(problem), problem.objective.constraints
    for index in range(constraints.entries.size):
        # A virtual queue may fall below zero here, so that a slot far within its limit counts.
        problem.row[constraints.entries[index]] += excess_of(constraints, index, problem.info)
    return penalty


@jitable
def with_drift(problem: Problem, penalty: float) -> float:
    """Return the penalty plus the drift from the start to the row, divided by V."""
    objective, terms, row, value = problem.objective, problem.terms, problem.row, penalty
    for term in range(objective.entries.size):
        before, after = problem.start[objective.entries[term]], row[objective.entries[term]]
        old = counted_gap(before, terms[TARGET, term], terms[SIDE, term])
        new = counted_gap(after, terms[TARGET, term], terms[SIDE, term])
        value += terms[PRICE, term] * (after - before)
        value += 0.5 * terms[WEIGHT, term] * (new - old) * (new + old)
    return value if value == value else np.inf


@jitable
def play_trial(play: Play, problem: Problem, point: Point) -> bool:
    """Play a point's action from the start. Return False if it stands for the point's decision."""
    problem.trials[0] += 1
    copy_into(problem.row, problem.start)
    return play(problem, point.action, problem.row, problem.decision, point.decision)


@jitable
def one_slot_trial(play: Play, problem: Problem, point: Point) -> float:
    if not play_trial(play, problem, point):
        return point.value[0]
    return with_drift(problem, account_for_slot(problem))


def compiled_play(model: Model) -> Play:
    """Return the `Play` for a model whose functions are `jitable`, which kernels can call."""
    Slot, Action, Decision, advance = model.Slot, model.Action, model.Decision, model.advance
    decide, view = decide_function(model)

    @jitable
    def play(problem: Problem, action: Array, row: Floats, decision: Floats, known: Floats) -> bool:
        params, tables = problem.params, problem.tables
        copy_into(problem.scores, action)
        slot, scores = by_name(Slot, tables[0], row), view(Action, tables[1], problem.scores)
        decide(params, slot, scores, view(Decision, tables[2], decision))
        if known.size and is_same(decision, known):
            return False
        numbers = as_floats(advance(params, slot, by_name(Decision, tables[2], decision)))
        for key in range(len(numbers)):
            problem.info[key] = numbers[key]
        return True

    return play


def plain_play(system: Physics) -> Play:
    """Return the `Play` in plain Python."""

    def play(problem: Problem, action: Array, row: Floats, decision: Floats, known: Floats) -> bool:
        problem.info[:] = play_plain(system, row, action.copy(), decision)
        return not np.array_equal(decision, known)

    return play
