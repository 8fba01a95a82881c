"""One trial: play an action on a copy of the slot, and return its drift plus penalty."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mec_gym.core.constraints import ConstraintTable, excess_of
from mec_gym.core.jit import as_floats, jitable, routine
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


class Point(NamedTuple):
    """An action, with the decision that it stands for and that decision's value."""

    action: Array
    decision: Floats
    value: Floats  # (1,)


# A trial returns the value of a point's action. If that action still stands for the point's
# decision, it returns the point's value without playing the slot.
Trial = Callable[[Problem, Point], float]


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
def value_of(problem: Problem) -> float:
    """Return the drift plus penalty of the slot that was just played, divided by V."""
    objective, terms, row, info = problem.objective, problem.terms, problem.row, problem.info
    for key in range(objective.charges.size):
        if objective.charges[key] != 0.0:
            info[objective.score] += objective.charges[key] * info[key]
    value = objective.penalty_per_score * info[objective.score]
    for index in range(objective.constraints.entries.size):
        # A virtual queue may fall below zero here, so that a slot far within its limit counts.
        row[objective.constraints.entries[index]] += excess_of(objective.constraints, index, info)
    for term in range(objective.entries.size):
        before, after = problem.start[objective.entries[term]], row[objective.entries[term]]
        old = counted_gap(before, terms[TARGET, term], terms[SIDE, term])
        new = counted_gap(after, terms[TARGET, term], terms[SIDE, term])
        value += terms[PRICE, term] * (after - before)
        value += 0.5 * terms[WEIGHT, term] * (new - old) * (new + old)
    return value if value == value else np.inf


def compiled_trial(model: Model) -> Trial:
    """Return the trial for a model whose functions are `jitable`, which kernels can call."""
    Slot, Action, Decision, advance = model.Slot, model.Action, model.Decision, model.advance
    decide, view = decide_function(model)

    @routine
    def trial(problem: Problem, point: Point) -> float:
        params, tables, decision = problem.params, problem.tables, problem.decision
        problem.trials[0] += 1
        copy_into(problem.row, problem.start)
        copy_into(problem.scores, point.action)
        slot = by_name(Slot, tables[0], problem.row)
        action = view(Action, tables[1], problem.scores)
        decide(params, slot, action, view(Decision, tables[2], decision))
        if is_same(decision, point.decision):
            return point.value[0]
        numbers = as_floats(advance(params, slot, by_name(Decision, tables[2], decision)))
        for key in range(len(numbers)):
            problem.info[key] = numbers[key]
        return value_of(problem)

    return trial


def plain_trial(system: Physics, value: Callable[[Problem], float]) -> Trial:
    """Return the trial in plain Python. `value` is `value_of`, which may be compiled."""

    def trial(problem: Problem, point: Point) -> float:
        problem.trials[0] += 1
        problem.row[:] = problem.start
        problem.info[:] = play_plain(system, problem.row, point.action.copy(), problem.decision)
        return point.value[0] if (problem.decision == point.decision).all() else value(problem)

    return trial
