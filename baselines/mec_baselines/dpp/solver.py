"""The solver that every system has: a search in each slot of a batch."""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mec_baselines.core.gauges import once_per_system
from mec_baselines.core.tuning import without_test_days
from mec_baselines.dpp.search import Space, search
from mec_baselines.dpp.structure import as_start, first_action, structure_of
from mec_baselines.dpp.trial import (
    PRICE,
    SIDE,
    TARGET,
    WEIGHT,
    Objective,
    Point,
    Problem,
    Trial,
    compiled_play,
    copy_into,
    one_slot_trial,
    plain_play,
)
from mec_baselines.dpp.waiting import later_slots, waiting_trial
from mec_gym.core.batch import assorted_traffic
from mec_gym.core.config import Config
from mec_gym.core.jit import AuthorsKernel, jitable, routine
from mec_gym.core.layout import STATE, TRAFFIC, Array, Floats, Ints
from mec_gym.core.model import Model
from mec_gym.core.system import System
from mec_gym.lyapunov import Queue

# By default, a decision's trials may copy this many numbers in all, and a quick decision's a sixth.
_NUMBERS_PER_DECISION, _QUICK_SHARE = 72_000_000, 1 / 6
_TRIALS_PER_ENTRY = 8  # However large the system is, each entry of the action may get this many.
_LEAST_GAIN = 2e-4  # As a share of a typical reward.
_MOST_SAMPLED_SLOTS, _MOST_SAMPLED_NUMBERS = 1000, 4_000_000
# A decoded value this close to a whole number, in relative terms, was that number before coding.
_WHOLE_WITHIN = 1e-6


class Solution(NamedTuple):
    actions: Array  # (env, entry)
    values: Floats  # (env,) Each action's drift plus penalty, divided by V.
    rows: Floats  # (env, entry) The slots as the actions leave them.
    trials: Ints  # (env,)


@jitable
def _search_rows(
    trial: Trial, problem: Problem, space: Space, slots: Floats, terms: Floats, out: Solution
) -> None:
    best = space.best
    for env in range(len(slots)):
        copy_into(problem.start, slots[env])
        for kind in range(len(problem.terms)):
            copy_into(problem.terms[kind], terms[env, kind])
        copy_into(best.action, out.actions[env])
        problem.trials[0] = 0
        if space.most_trials:
            search(trial, problem, space)
        best.decision[0] = np.nan
        out.values[env] = trial(problem, best)
        copy_into(out.actions[env], best.action)
        copy_into(out.rows[env], problem.row)
        out.trials[env] = problem.trials[0]


def _rows_function(model: Model, has_waits: bool) -> Callable[..., None]:
    play, run = compiled_play(model), waiting_trial if has_waits else one_slot_trial

    @routine
    def trial(problem: Problem, point: Point) -> float:
        return run(play, problem, point)

    def search_rows(
        problem: Problem, space: Space, slots: Floats, terms: Floats, out: Solution
    ) -> None:
        _search_rows(trial, problem, space, slots, terms, out)

    return search_rows


@cache
def _searcher(model: Model, has_waits: bool) -> AuthorsKernel:
    return AuthorsKernel(partial(_rows_function, model, has_waits), model.advance)


def numbers_per_trial(system: System[Config]) -> int:
    return system.slot.size + system.action.size + system.decision.size


def default_trials(system: System[Config], is_quick: bool = False) -> int:
    """Return the number of trials after which a decision's choices stay as they are."""
    trials = _NUMBERS_PER_DECISION // numbers_per_trial(system)
    trials = max(trials, _TRIALS_PER_ENTRY * system.action.size)
    return round(trials * _QUICK_SHARE) if is_quick else trials


@once_per_system
def sampled_slots(system: System[Config]) -> Floats:
    """Return a fixed sample of the system's traffic, with the state as at a reset."""
    count = min(max(_MOST_SAMPLED_NUMBERS // system.slot.size, 1), _MOST_SAMPLED_SLOTS)
    return assorted_traffic(without_test_days(system), count)


def unobserved_state(system: System[Config]) -> Ints:
    """Return the entries of the state that an agent does not see, and so has to keep track of."""
    return system.slot.entries(name for name in system.fields(STATE) if name not in system.codings)


class Solver:
    """Minimises `-reward + Σ terms` in each slot, by trying actions on the system's physics.

    The reward includes the extra cost. It leaves out the overspend penalty, whose place the
    balance's term takes. There is a term for each entry of the fields in `fields`. With no
    `trials`, the solver only values the actions that it is given.
    """

    def __init__(self, system: System[Config], fields: Iterable[str], trials: int) -> None:
        hidden = [name for name in system.fields(TRAFFIC) if name not in system.codings]
        self._hidden = system.slot.entries(hidden)
        self._hidden_means = sampled_slots(system)[:, self._hidden].mean(0) if hidden else 0.0
        self._system, self._trials, self.fields = copy.copy(system), trials, list(fields)
        if "balance" in self.fields and hasattr(system.params, "overspend_penalty"):
            self._system.params = system.params._replace(overspend_penalty=0.0)
        self._structure = structure_of(system)
        self._first_action = first_action(self._structure, system.action.size)
        self._unit = system.typical_reward  # Trials count in this unit.
        ends = np.cumsum([0, *(system.slot.entries([name]).size for name in self.fields)])
        # Each field's columns in a table of terms.
        self.spans = dict(zip(self.fields, map(slice, ends, ends[1:]), strict=True))
        self._entries = system.slot.entries(self.fields)
        self._problem, self._space = self._new_problem(), self._new_space()
        self._code: Callable[..., None] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_code": None}

    @property
    def later_slots_played(self) -> int:
        """The number of later slots that all trials so far have played, where tasks wait."""
        return int(self._problem.later.played[0]) if self._problem.later else 0

    def terms(self, queues: Mapping[str, Queue], V: float = 1.0) -> Floats:
        """Return the table of terms for the drift of these queues, divided by V."""
        terms = np.zeros((4, len(self._entries)))
        for name, queue in queues.items():
            terms[[WEIGHT, TARGET, SIDE], self.spans[name]] = np.c_[
                [queue.weight / V, queue.target, queue.side]
            ]
        return terms

    def as_known(self, slots: Floats) -> Floats:
        """Return decoded slots as trials should see them.

        Traffic that is not observed is at its mean. Whole numbers, such as counts, are exact again.
        """
        whole = np.rint(slots)
        known = np.where(np.abs(slots - whole) <= _WHOLE_WITHIN * np.abs(whole), whole, slots)
        known[:, self._hidden] = self._hidden_means
        return known

    def solve(self, slots: Floats, terms: Floats, starts: Array | None = None) -> Solution:
        """Search each slot. `terms` is one table, or one for each slot.

        The search starts from the actions in `starts`, if there are any.
        """
        count, system = len(slots), self._system
        if starts is None:
            actions = np.tile(self._first_action, (count, 1))
        else:
            actions = np.array(starts, np.float32, order="C")
            actions = as_start(self._structure, actions) if self._trials else actions
        out = Solution(actions, np.empty(count), np.empty(slots.shape), np.empty(count, np.int64))
        tables = np.empty((count, *self._problem.terms.shape))
        tables[:] = terms
        tables[:, [PRICE, WEIGHT]] /= self._unit
        arguments = self._problem, self._space, np.array(slots, float, order="C"), tables, out
        has_waits = self._problem.later is not None
        if system.compiles:
            # Matching the types of these arguments in each call would take as long as 500 trials.
            self._code = self._code or _searcher(system.model, has_waits).machine_code(*arguments)
            self._code(*arguments)
        else:
            with np.errstate(all="ignore"):
                run = waiting_trial if has_waits else one_slot_trial
                _search_rows(partial(run, plain_play(system)), *arguments)
        return out._replace(values=self._unit * out.values)

    def _new_problem(self) -> Problem:
        system, keys = self._system, self._system.model.Info._fields
        charges, score = np.zeros(max(system.charges, default=-1) + 1), keys.index("score")
        charges[list(system.charges)] = list(system.charges.values())
        constraints, penalty = system.constraint_table, -system.reward_per_score / self._unit
        return Problem(
            params=system.params,
            tables=system.tables,
            objective=Objective(charges, score, penalty, constraints, self._entries),
            start=np.zeros(system.slot.size),
            terms=np.zeros((4, len(self._entries))),
            row=np.zeros(system.slot.size),
            scores=np.zeros(system.action.size, np.float32),
            decision=np.zeros(system.decision.size),
            info=np.zeros(len(keys)),
            trials=np.zeros(1, np.int64),
            later=later_slots(system),
        )

    def _new_space(self) -> Space:
        size, structure = self._system.action.size, self._structure
        best, other = (
            Point(np.zeros(size, np.float32), np.zeros(self._system.decision.size), np.zeros(1))
            for _ in range(2)
        )
        return Space(
            structure=structure,
            most_trials=self._trials,
            least_gain=_LEAST_GAIN,
            best=best,
            other=other,
            steps=np.zeros(len(structure.amounts)),
            losses=np.zeros(size),
            waiting=np.zeros(size),
            touched=np.zeros(structure.nodes, bool),
            refits=np.zeros(2),
        )
