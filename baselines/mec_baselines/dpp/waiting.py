"""The trial for a system whose tasks wait, so that a decision's cost falls into later slots.

It plays on without new tasks until all have ended. Its penalty is the slot's own, plus the change
in what is still to come. The same holds for its excess over each limit.
"""

import numpy as np

from mec_baselines.dpp.trial import (
    LaterSlots,
    Play,
    Point,
    Problem,
    account_for_slot,
    copy_into,
    penalty_of,
    play_trial,
    with_drift,
)
from mec_gym.core.config import Config
from mec_gym.core.constraints import excess_of
from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Array, Floats
from mec_gym.core.ledger import clear
from mec_gym.core.system import System

# A later slot copies no row and has no new tasks, so it takes about this share of a trial's time.
LATER_SLOT_SHARE = 0.5


def later_slots(system: System[Config]) -> LaterSlots | None:
    if not system.longest_wait():
        return None
    if not system.load_field:
        raise ValueError(f"{type(system).__name__} has a longest_wait, so it needs a load_field")
    return LaterSlots(
        slots=int(system.longest_wait()),
        load=system.slot.entries([system.load_field]),
        row=np.zeros(system.slot.size),
        decision=np.zeros(system.decision.size),
        totals=np.zeros(1 + len(system.constraints)),
        pending=np.zeros(1 + len(system.constraints)),
        played=np.zeros(1, np.int64),
    )


@routine
def _play_out(play: Play, problem: Problem, later: LaterSlots, action: Array, row: Floats) -> None:
    """Play the later slots from a copy of `row`, and write their totals."""
    constraints = problem.objective.constraints
    copy_into(later.row, row)
    for index in range(later.load.size):
        later.row[later.load[index]] = 0.0
    clear(later.totals)
    for _ in range(later.slots):
        play(problem, action, later.row, later.decision, later.decision[:0])
        later.totals[0] += penalty_of(problem)
        for index in range(constraints.entries.size):
            later.totals[1 + index] += excess_of(constraints, index, problem.info)
    later.played[0] += later.slots


@jitable
def waiting_trial(play: Play, problem: Problem, point: Point) -> float:
    later, entries = problem.later, problem.objective.constraints.entries
    assert later is not None
    if problem.trials[0] == 0:  # This is the first trial from its start.
        _play_out(play, problem, later, point.action, problem.start)
        copy_into(later.pending, later.totals)
    if not play_trial(play, problem, point):
        return point.value[0]
    penalty = account_for_slot(problem)
    _play_out(play, problem, later, point.action, problem.row)
    for index in range(entries.size):
        problem.row[entries[index]] += later.totals[1 + index] - later.pending[1 + index]
    return with_drift(problem, penalty + later.totals[0] - later.pending[0])
