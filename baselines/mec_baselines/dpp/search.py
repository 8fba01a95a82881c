"""A local search over the action box, which knows a system only through its trials.

Each round tries every option of every choice, then swaps of two choices, and then a line search on
every amount. The second round also scans each amount, and reverses those without effect. The search
ends when a round gains nothing, or when its trials are used up.
"""

from typing import NamedTuple

import numpy as np

from mec_baselines.dpp.line_search import line_search, reverse_if_idle, scan
from mec_baselines.dpp.structure import CHOSEN, Structure
from mec_baselines.dpp.trial import Point, Problem, Trial, copy_into, is_better, is_same, keep
from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Array, Floats

_NONE = -1
_LARGE = 1e300  # A swap may be possible where neither of its two moves is.
_MOST_ROUNDS = 12
_FINISHED_MOVES = 3  # For each choice, this many of the best options get a refit.
_SWAPS_PER_ROUND = 400  # Each choice gets an even share of these, and at least one.
_REFIT_STEPS = 1.0, 0.25  # The first steps of the line searches in a refit.
_FIRST_REFITS = 8  # This many refits of each round are made whatever their moves lose.
# The first scans of all amounts share this many steps, with the fewest and the most for each.
_SCAN_STEPS, _FEWEST_STEPS, _MOST_STEPS, _REFIT_SCAN_STEPS = 256, 8, 32, 4
# An amount is settled once its step is below this share of the box, or of the amount if it is low.
_FINEST_STEP, _FINEST_SHARE = 0.01, 0.05


class Space(NamedTuple):
    """The working space of a search."""

    structure: Structure
    most_trials: int  # After this many trials, the choices stay as they are.
    least_gain: float  # The choices also stay once a round over them gains less than this.
    best: Point
    other: Point  # The point that a move is made on. It replaces the best one if it is better.
    steps: Floats  # (amount,) The first step of each amount's next line search.
    # (entry,) For each option, how much the value rose when it was last tried. It is infinite if
    # the option did not change the decision.
    losses: Floats
    waiting: Floats  # The estimated losses of the moves that are still to be made.
    touched: Array  # (node,) Whether the latest move concerns the node.
    refits: Floats  # (2,) The number of refits in this round, and the most that one has gained.


@routine
def _copy_point(target: Point, source: Point) -> None:
    copy_into(target.action, source.action)
    copy_into(target.decision, source.decision)
    target.value[0] = source.value[0]


@jitable
def _chosen(structure: Structure, action: Array, choice: int) -> int:
    """Return the number of the option with the highest score."""
    first, top = structure.first[choice], 0
    for option in range(1, structure.options[choice]):
        if action[first + option] > action[first + top]:
            top = option
    return top


@jitable
def _choose(structure: Structure, action: Array, choice: int, option: int) -> None:
    """Give an option the highest score. The option that had it becomes the second choice."""
    action[structure.first[choice] + _chosen(structure, action, choice)] = 0.0
    action[structure.first[choice] + option] = CHOSEN


@jitable
def _take_least(waiting: Floats, count: int) -> int:
    """Remove the least of the first `count` values and return its index, or `_NONE`."""
    least = 0
    for index in range(1, count):
        if waiting[index] < waiting[least]:
            least = index
    if waiting[least] == np.inf:
        return _NONE
    waiting[least] = np.inf
    return least


@routine
def _try_options(trial: Trial, problem: Problem, space: Space, choice: int) -> int:
    """Write the loss of each option of a choice of the other point, and return the best option."""
    structure, point = space.structure, space.other
    first, chosen = structure.first[choice], _chosen(structure, point.action, choice)
    best, lowest = chosen, 0.0
    for option in range(structure.options[choice]):
        loss = np.inf
        if option != chosen:
            score, point.action[first + option] = point.action[first + option], 1.0
            value = trial(problem, point)
            point.action[first + option] = score
            if not is_same(problem.decision, point.decision):
                loss = value - point.value[0]
        space.losses[first + option] = loss
        if loss < lowest:
            best, lowest = option, loss
    return best


@routine
def _touch(space: Space, choice: int, partner: int) -> int:
    """Mark the nodes that a move concerns: those that it changes, and the options that it trades.

    The result is the number of entries in the decision of the choice's own node that have changed.
    """
    structure, best, other, changes = space.structure, space.best, space.other, 0
    for node in range(space.touched.size):
        space.touched[node] = False
    for entry in range(other.decision.size):
        if other.decision[entry] != best.decision[entry]:
            space.touched[structure.decided[entry]] = True
            changes += structure.decided[entry] == structure.chooser[choice]
    for moved in (choice, partner):
        for point in (best, other):
            option = _chosen(structure, point.action, moved)
            space.touched[structure.option_node[moved] + option] = True
    return changes


@routine
def _refit(trial: Trial, problem: Problem, space: Space, mover: int) -> None:
    """Set the amounts of the touched nodes anew, unless no refit so far could make up the loss.

    The amounts of the node that has moved may be far off, so they are scanned.
    """
    structure, point, refits = space.structure, space.other, space.refits
    unfitted, best = point.value[0], space.best.value[0]
    if refits[0] >= _FIRST_REFITS and unfitted - best >= refits[1]:
        return
    for step in _REFIT_STEPS:
        for amount in range(structure.amounts.size):
            entry, own_step = structure.amounts[amount], step
            if structure.owner[amount] == mover and step == _REFIT_STEPS[0]:
                own_step = scan(trial, problem, point, entry, _REFIT_SCAN_STEPS)
            if space.touched[structure.owner[amount]]:
                line_search(trial, problem, point, entry, own_step)
        if point.value[0] - best > 0.5 * (unfitted - point.value[0]):
            break  # Finer steps will not make up the rest.
    refits[0] += 1.0
    refits[1] = max(refits[1], unfitted - point.value[0])


@routine
def _finish_move(
    trial: Trial, problem: Problem, space: Space, choice: int, partner: int, is_first_round: bool
) -> None:
    """Adapt the rest of the other point to its new choices, and keep it if it is better.

    In the first round, a node whose later choices have changed too makes those anew. In the other
    rounds, the amounts are refitted.
    """
    structure, point = space.structure, space.other
    keep(problem, point, trial(problem, point))
    changes = _touch(space, choice, partner)
    if not is_first_round:
        _refit(trial, problem, space, structure.chooser[choice] if partner == choice else _NONE)
    elif changes > 1:
        for later in range(choice + 1, structure.first.size):
            if structure.chooser[later] == structure.chooser[choice]:
                option = _try_options(trial, problem, space, later)
                _choose(structure, point.action, later, option)
                keep(problem, point, trial(problem, point))
    if is_better(point.value[0], space.best.value[0]):
        _copy_point(space.best, point)
        for amount in range(structure.amounts.size):
            if space.touched[structure.owner[amount]]:
                space.steps[amount] = max(space.steps[amount], _REFIT_STEPS[-1] / 4.0)


@routine
def _improve_choice(
    trial: Trial, problem: Problem, space: Space, choice: int, is_first_round: bool
) -> None:
    """Try each option of a choice, and finish the moves to the most promising ones."""
    structure, other = space.structure, space.other
    first, count = structure.first[choice], structure.options[choice]
    _copy_point(other, space.best)
    _try_options(trial, problem, space, choice)
    for option in range(count):
        space.waiting[option] = space.losses[first + option]
    for _ in range(_FINISHED_MOVES):
        option = _take_least(space.waiting, count)
        if option == _NONE:
            break
        _copy_point(other, space.best)
        _choose(structure, other.action, choice, option)
        _finish_move(trial, problem, space, choice, choice, is_first_round)


@routine
def _try_swaps(trial: Trial, problem: Problem, space: Space, choice: int, count: int) -> None:
    """Swap a choice's option with those of the `count` partners whose two moves lost least."""
    structure, best, other, losses = space.structure, space.best, space.other, space.losses
    own, first = _chosen(structure, best.action, choice), structure.first
    for partner in range(first.size):
        space.waiting[partner] = np.inf
        if partner > choice and structure.part[partner] == structure.part[choice]:
            theirs = _chosen(structure, best.action, partner)
            if theirs != own:
                both = losses[first[choice] + theirs] + losses[first[partner] + own]
                space.waiting[partner] = min(both, _LARGE)
    for _ in range(count):
        partner = _take_least(space.waiting, first.size)
        if partner == _NONE:
            break
        _copy_point(other, best)
        _choose(structure, other.action, choice, _chosen(structure, best.action, partner))
        _choose(structure, other.action, partner, _chosen(structure, best.action, choice))
        _finish_move(trial, problem, space, choice, partner, False)


@jitable
def _improve_choices(trial: Trial, problem: Problem, space: Space, is_first_round: bool) -> None:
    """Make one round over the choices. The first is rough, so it has neither refits nor swaps."""
    choices = space.structure.first.size
    space.refits[0], space.refits[1] = 0.0, 0.0
    for choice in range(choices):
        if is_first_round or problem.trials[0] < space.most_trials:
            _improve_choice(trial, problem, space, choice, is_first_round)
    for choice in range(choices):
        if not is_first_round and problem.trials[0] < space.most_trials:
            _try_swaps(trial, problem, space, choice, max(_SWAPS_PER_ROUND // choices, 1))


@routine
def search(trial: Trial, problem: Problem, space: Space) -> None:
    """Improve the action of the best point, which is where the search starts."""
    structure, best, steps = space.structure, space.best, space.steps
    best.decision[0] = np.nan  # No decision equals this one, so the first trial plays the slot.
    keep(problem, best, trial(problem, best))
    for amount in range(steps.size):
        steps[amount] = 2.0
    is_choosing = True
    scan_steps = min(max(_SCAN_STEPS // max(steps.size, 1), _FEWEST_STEPS), _MOST_STEPS)
    for number in range(_MOST_ROUNDS):
        if is_choosing:
            before = best.value[0]
            _improve_choices(trial, problem, space, number == 0)
            is_choosing = number == 0 or best.value[0] < before - space.least_gain
        is_refining = False
        for amount in range(steps.size):
            entry = structure.amounts[amount]
            if number == 1:
                step = scan(trial, problem, best, entry, scan_steps)
                line_search(trial, problem, best, entry, step)
                is_choosing |= reverse_if_idle(trial, problem, best, entry)
            height = float(best.action[entry]) + 1.0
            finest = min(_FINEST_STEP, _FINEST_SHARE * height) if height > 0.0 else _FINEST_STEP
            if steps[amount] >= finest:
                moved = line_search(trial, problem, best, entry, steps[amount])
                steps[amount], is_refining = max(0.25 * steps[amount], 0.5 * moved), True
        if not (is_choosing or is_refining):
            break
