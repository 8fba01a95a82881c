"""Warnings that tell a system's author how the search could be faster or better."""

import warnings

import numpy as np

from mec_baselines.core.gauges import once_per_system
from mec_baselines.dpp.queues import typical_slots
from mec_baselines.dpp.solver import Solver
from mec_baselines.dpp.structure import first_action, structure_of
from mec_gym.core.config import Config
from mec_gym.core.system import System

_SLOTS, _LEVELS = 4, 9


def warn_if_plain(system: System[Config]) -> None:
    """Say how much faster the search would be, if the system's author has not compiled it."""
    if plain := system.model.plain_functions():
        names = ", ".join(getattr(function, "__name__", repr(function)) for function in plain)
        warnings.warn(
            f"{type(system).__name__} runs in plain Python. Compiled, with @jitable on {names}, "
            "the search of its physics would be 10 to 200 times as fast, and the most with loops "
            "that make no arrays",
            stacklevel=1,
        )


@once_per_system
def _switches(system: System[Config]) -> list[str]:
    """Return the action's amounts whose first entry only switches between two outcomes."""
    judge, slots = Solver(system.compiled(), [], 0), typical_slots(system, _SLOTS)
    slots, start = slots.repeat(_LEVELS, 0), first_action(structure_of(system), system.action.size)
    found = []
    for name in (name for name, part in system.action.quantities.items() if not part.choice_of):
        actions = np.tile(start, (len(slots), 1))
        actions[:, system.action.spans[name].start] = np.resize(
            np.linspace(-1, 1, _LEVELS), len(slots)
        )
        solution = judge.solve(slots, judge.terms({}), actions)
        outcomes = np.column_stack([solution.values, solution.rows])
        steps = np.diff(outcomes.reshape(-1, _LEVELS, outcomes.shape[1]), axis=1)
        steps = np.count_nonzero(steps, axis=2) > 0
        if steps.sum(axis=1).max() == 1 and not steps[:, [0, -1]].any():
            found.append(name)
    return found


def warn_of_unmarked_choices(system: System[Config]) -> None:
    for name in _switches(system):
        warnings.warn(
            f"the action's {name} works as a switch, which dpp searches badly unless it is a "
            'choice: give it a score for each option, as in Quantity("device mode", '
            'choice_of="mode")',
            stacklevel=1,
        )
