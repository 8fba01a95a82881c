"""A system's per-slot solver, with each shadow price given as a fraction of its range."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from mec_baselines.core.agent import NoMemory
from mec_baselines.core.guide import Guide, Range
from mec_baselines.core.recipe import declared_suite
from mec_baselines.core.rows import RowKernel
from mec_baselines.core.state import require_shapes, starting
from mec_baselines.dpp.advice import warn_if_plain
from mec_baselines.dpp.guide import derived_guide, priced_fields
from mec_baselines.dpp.queues import default_queues
from mec_baselines.dpp.solver import Solver, default_trials, unobserved_state
from mec_baselines.dpp.trial import PRICE, WEIGHT
from mec_gym.core.codec import encode_rows, named_slots
from mec_gym.core.layout import Array, Floats, Layout, Quantity
from mec_gym.core.system import System

# "box" is the mode of the `Guided` wrappers and of the runs that were trained through them: no
# price passes the top of its range. "wide" has the wide ranges and the best solver. "trial" has the
# wide ranges and the quick solver, for the many episodes of a search.
SolverMode = Literal["box", "wide", "trial"]


def guide_of(system: System[Any]) -> Guide:
    """Return the system's own guide, or else the one that is derived from its queues."""
    return declared_suite(system).guide or derived_guide(system)


def needs_search(system: System[Any]) -> bool:
    """Return whether the system lacks a hand-written solver that sees its whole problem."""
    return bool(system.constraints or system.charges) or declared_suite(system).guide is None


class PricedSolver:
    """Turns prices into actions, by the guide's own solver, by the search of `dpp`, or by both.

    Under constraints or an extra cost, the search starts from the own solver's decision. A virtual
    queue always counts with its drift, so the limits hold whatever the prices are.

    The search needs the state that is not observed, which it predicts from its own decisions. An
    agent keeps that `memory` from slot to slot. It holds the change since the episode's start.
    """

    def __init__(self, system: System[Any], mode: SolverMode) -> None:
        guide = guide_of(system)
        self.system, self.guide, self._knobs = system, guide, guide.knobs
        if mode == "wide" and guide.best_knobs is not None:
            self._knobs = guide.best_knobs
        self.ranges = guide.ranges(system)
        if mode != "box" and guide.wide_ranges is not None:
            self.ranges = guide.wide_ranges(system)
        self.fields = tuple(self.ranges)
        self.queue_of = {"energy": "battery", "budget": "balance"}  # The field behind each price.
        self._solve: RowKernel | None = None
        if guide.solve is None:
            self.queue_of, slot = priced_fields(system), system.slot.quantities
            axes = {name: Quantity(slot[field].axes) for name, field in self.queue_of.items()}
            self.prices = Layout(NoMemory, system.sizes, added=axes)
        else:
            self.prices = Layout(guide.Prices, system.sizes, first=self.ranges)
            self._solve = RowKernel(system, guide.solve, self.prices, system.decision)
        self.counts = [int(np.prod(self.prices.shapes[name])) for name in self.fields]
        table = np.array([Range(*one) for one in self.ranges.values()])
        self._top, self._power, self._most = np.repeat(table, self.counts, axis=0).T
        self._search = self._new_search(mode) if needs_search(system) else None
        self._unobserved = unobserved_state(system) if self._search else np.zeros(0, np.int64)
        self.memory_size = len(self._unobserved)

    def memory_from(
        self, state: tuple[Array, ...] | None, envs: int, episode_start: Array | None
    ) -> Floats:
        """Return a copy of the memory, for an agent whose state holds nothing else."""
        if state is None or not self.memory_size:
            return np.zeros((envs, self.memory_size))
        require_shapes(state, [(envs, self.memory_size)])
        memory = np.array(state[0], float)
        if (fresh := starting(episode_start, envs)) is not None:
            memory[fresh] = 0.0
        return memory

    def recall(self, slots: Floats, memory: Floats) -> None:
        """Write the state that is not observed into decoded slots."""
        if self.memory_size:
            slots[:, self._unobserved] = self.system.initial[self._unobserved] + memory

    def solve(
        self,
        slots: Floats,
        fractions: Floats,
        strictness: Iterable[float] = (),
        memory: Floats | None = None,
    ) -> Array:
        """Return an action for each slot. A row of `fractions` has the `fields` side by side.

        `strictness` may have a factor on the weight of each constraint's virtual queue. Any
        `memory` is updated in place.
        """
        prices = np.zeros((len(slots), self.prices.size))
        prices[:, : len(self._top)] = self._top * np.clip(fractions, 0.0, self._most) ** self._power
        if self._search is None:
            return self._own_actions(slots, prices)
        search, terms = self._search, self.terms_at(slots, prices)
        for constraint, factor in zip(self.system.constraints, strictness, strict=False):
            terms[:, WEIGHT, search.spans[constraint.queue]] *= factor
        starts = None if self._solve is None else self._own_actions(slots.copy(), prices)
        known = search.as_known(slots)
        if memory is not None:
            self.recall(known, memory)
        solution = search.solve(known, terms, starts)
        if memory is not None:
            memory[:] = (solution.rows - self.system.initial)[:, self._unobserved]
        return solution.actions

    def terms_at(self, slots: Floats, prices: Floats) -> Floats:
        """Return the search's terms for each slot, at prices in their own units."""
        assert self._search is not None
        terms = np.tile(self._drift, (len(slots), 1, 1))
        for field, cost in self._state_prices(slots, prices).items():
            terms[:, PRICE, self._search.spans[field]] = cost * abs(self.system.reward_per_score)
        return terms

    def _own_actions(self, slots: Floats, prices: Floats) -> Array:
        assert self._solve is not None
        return encode_rows(self.system, slots, self._solve(self._knobs, slots, prices))

    def _state_prices(self, slots: Floats, prices: Floats) -> dict[str, Floats]:
        named = {name: prices[:, self.prices.spans[name]] for name in self.fields}
        return dict(self.guide.state_prices(self.system, named_slots(self.system, slots), named))

    def _new_search(self, mode: SolverMode) -> Solver:
        """Return the search. A price takes the place of a queue's drift, but a derived guide's
        prices of backlogs and of virtual queues are added to the drift."""
        system, queues = self.system, default_queues(self.system)
        warn_if_plain(system)
        priced = self._state_prices(system.initial[None], np.zeros((1, self.prices.size)))
        keeps_drift = ("queue", "constraint") if self._solve is None else ()
        drifting = {
            n: one for n, one in queues.items() if n not in priced or one.kind in keeps_drift
        }
        # A hand-written solver's decision needs only a quick search.
        trials = default_trials(system, is_quick=mode != "wide" or self._solve is not None)
        search = Solver(system, {**queues, **priced}, trials)
        self._drift = search.terms(drifting)
        return search
