"""The energy that the solver would draw and the money it would pay, at each of many prices."""

import copy
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.pricing import PricedSolver
from mec_gym.core.batch import Batch
from mec_gym.core.layout import Floats
from mec_gym.core.system import System

_AMPLE_HARVESTS = 1000.0


class Demand(NamedTuple):
    drawn_j: Floats  # (env, level, node) The energy drawn, less any that is bought for the battery.
    paid: Floats  # (env, level, payer) A payer is the whole system, or a node with its own budget.


class Probe:
    """Plays one slot at each price level, with ample batteries, in the system's own physics."""

    def __init__(self, solver: PricedSolver, levels: int) -> None:
        self._solver, self._levels = solver, levels
        self._system: System[Any] = copy.copy(solver.system)
        self._ample_j = 0.0
        if "energy" in solver.fields:
            params, harvest_j = self._system.params, self._system.typical("harvest") or 1.0
            self._ample_j = min(params.battery_capacity_j, _AMPLE_HARVESTS * harvest_j)
            self._system.params = params._replace(battery_capacity_j=np.inf)  # Nothing spills.
        self._batch: Batch | None = None

    def fractions(self, name: str) -> Floats:
        """Return one price's levels as fractions of its range. Low levels lie closer together."""
        return (self._solver.ranges[name].most + 1.0) ** np.linspace(0.0, 1.0, self._levels) - 1.0

    def __call__(self, slots: Floats, fractions: Floats, name: str) -> Demand:
        """Vary the price `name` for all nodes at once, and keep the other `fractions`."""
        layout, envs = self._system.slot, len(slots)
        before, trials = (np.repeat(rows, self._levels, axis=0) for rows in (slots, fractions))
        trials[:, self._solver.prices.spans[name]] = np.tile(self.fractions(name), envs)[:, None]
        if name == "energy":
            layout.field(before, "battery")[:] = self._ample_j
        change = self._played(before, self._solver.solve(before, trials)) - before
        drawn_j, paid = np.zeros((len(before), 1)), np.zeros(len(before))
        if name == "energy":
            drawn_j = layout.field(before, "harvest") - layout.field(change, "battery")
        else:
            paid = layout.field(change, "balance") + self._system.params.budget
        return Demand(drawn_j.reshape(envs, self._levels, -1), paid.reshape(envs, self._levels, -1))

    def _played(self, slots: Floats, actions: Floats) -> Floats:
        """Return the slots after one step. Use only their state: the traffic is of no episode."""
        if self._batch is None or len(self._batch.values) != len(slots):
            given = slots[:, self._system.replaced_entries]
            self._batch = Batch(self._system, len(slots), "envs × mpc option levels", given)
        self._batch.values[:] = slots
        self._batch.step(actions)
        return self._batch.values
