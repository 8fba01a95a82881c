"""The energy that the solver would draw and the money it would pay, at each of many prices."""

import copy
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.gauges import usual
from mec_baselines.core.pricing import PricedSolver
from mec_gym.core.batch import Batch
from mec_gym.core.layout import Floats
from mec_gym.core.system import System

_AMPLE_HARVESTS = 1000.0


class Demand(NamedTuple):
    drawn_j: Floats  # (env, level, node) The energy drawn, less any that is bought for the battery.
    paid: Floats  # (env, level, payer) A payer is the whole system, or a node with its own budget.


def _has_harvest(system: System[Any], battery: str) -> bool:
    return "harvest" in system.codings and system.slot.axes["harvest"] == system.slot.axes[battery]


def harvest_of(system: System[Any], battery: str, slots: Floats) -> Floats:
    """Return each node's harvest. Without such a field, an inflow counts as a negative draw."""
    if _has_harvest(system, battery):
        return slots[:, system.slot.spans["harvest"]]
    return np.zeros_like(slots[:, system.slot.spans[battery]])


def typical_harvest_j(system: System[Any], battery: str) -> float:
    has_harvest = _has_harvest(system, battery)
    return usual(system, "harvest") if has_harvest else system.queue_levels[battery]


def budget_of(system: System[Any]) -> float:
    """Return the budget per slot. Without such a parameter, a bill counts less the budget."""
    return getattr(system.params, "budget", 0.0)


class Probe:
    """Plays one slot at each price level, with ample batteries, in the system's own physics."""

    def __init__(self, solver: PricedSolver, levels: int) -> None:
        self._solver, self._levels = solver, levels
        self._system: System[Any] = copy.copy(solver.system)
        self._ample_j = 0.0
        if "energy" in solver.fields:
            battery, params = solver.queue_of["energy"], self._system.params
            room_j = solver.system.capacities[battery]
            if battery == "battery" and isinstance(getattr(params, "battery_capacity_j", 0), float):
                self._system.params = params._replace(battery_capacity_j=np.inf)  # Nothing spills.
            else:
                room_j *= 0.5
            self._ample_j = min(room_j, _AMPLE_HARVESTS * typical_harvest_j(solver.system, battery))
        self._batch: Batch | None = None

    def fractions(self, name: str) -> Floats:
        """Return one price's levels as fractions of its range. Low levels lie closer together."""
        return (self._solver.ranges[name].most + 1.0) ** np.linspace(0.0, 1.0, self._levels) - 1.0

    def __call__(self, slots: Floats, fractions: Floats, name: str) -> Demand:
        """Vary the price `name` for all nodes at once, and keep the other `fractions`."""
        layout, envs = self._system.slot, len(slots)
        before, trials = (np.repeat(rows, self._levels, axis=0) for rows in (slots, fractions))
        trials[:, self._solver.prices.spans[name]] = np.tile(self.fractions(name), envs)[:, None]
        field = self._solver.queue_of[name]
        if name == "energy":
            before[:, layout.spans[field]] = self._ample_j
        change = self._played(before, self._solver.solve(before, trials)) - before
        drawn_j, paid = np.zeros((len(before), 1)), np.zeros(len(before))
        if name == "energy":
            drawn_j = harvest_of(self._system, field, before) - change[:, layout.spans[field]]
        else:
            paid = layout.field(change, field) + budget_of(self._system)
        return Demand(drawn_j.reshape(envs, self._levels, -1), paid.reshape(envs, self._levels, -1))

    def _played(self, slots: Floats, actions: Floats) -> Floats:
        """Return the slots after one step. Use only their state: the traffic is of no episode."""
        if self._batch is None or len(self._batch.values) != len(slots):
            given = slots[:, self._system.replaced_entries]
            self._batch = Batch(self._system, len(slots), "envs × mpc option levels", given)
        self._batch.values[:] = slots
        self._batch.step(actions)
        return self._batch.values
