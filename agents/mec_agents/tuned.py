"""The agent `tuned`: the per-slot solver under a simple price rule with fitted constants."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from mec_baselines.core.pricing import PricedSolver, SolverMode
from mec_baselines.core.suite import suite_of
from mec_baselines.core.tuning import for_many_trials, loss, tuning_means, without_scored_rows
from mec_gym.core.codec import decode_rows
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System

_EPISODES = 8, 32  # The fewest and the most episodes on which a set of constants is scored.
_EVALUATIONS = 50  # The most evaluations for each start of Nelder-Mead.
# These are the size of each start's initial simplex, and how far a constant may go beyond its usual
# limits. Both are in units of the width of those limits.
_FIRST_STEPS, _BEYOND = (-0.25, 0.2), 2.0


class Tuned:
    """Sets the shadow prices by the system's price rule, with the given constants."""

    batched = True
    caveats: tuple[str, ...] = ()

    def __init__(self, system: System[Any], constants: Floats, mode: SolverMode = "wide") -> None:
        self.constants = constants
        self.solver = PricedSolver(system, suite_of(system).guide, mode)
        self.own_observation = OwnObservation()

    def predict(
        self,
        observation: Array,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        solver, system = self.solver, self.solver.system
        slots = decode_rows(system, self.own_observation(observation))
        fractions = solver.guide.rule(system, self.constants, system.slot.view(slots))
        columns = np.column_stack([fractions[name] for name in solver.fields])
        return solver.solve(slots, columns).reshape(*np.shape(observation)[:-1], -1), None


def fit(system: System[Any], slots: int) -> Floats:
    """Return the price rule's constants with the best mean score on fixed tuning episodes."""
    system = without_scored_rows(system.compiled(), slots)
    agent = Tuned(system, np.empty(0), "trial")
    episodes = int(np.clip(round(agent.solver.guide.trial_slots / slots), *_EPISODES))
    played = for_many_trials(system, episodes, slots)

    def tuning_loss(constants: Floats) -> float:
        agent.constants = constants
        return loss(system, tuning_means(played, agent, episodes, slots))

    return search(system, tuning_loss)


def search(system: System[Any], loss_of: Callable[[Floats], float]) -> Floats:
    """Return the constants with the least loss, by Nelder-Mead from the best starting point.

    The search restarts once from its result, since its simplex can collapse too early.
    """
    guide = suite_of(system).guide
    assert guide is not None
    low, high = np.array(guide.limits).T

    def trial(point: Floats) -> float:
        return loss_of(low + point * (high - low))

    best, limits = np.full(len(low), 0.45), [(-_BEYOND, 1.0 + _BEYOND)] * len(low)
    if starts := guide.starts(system):
        points = (np.array(starts) - low) / (high - low)
        best = min([best, *points.clip(*limits[0])], key=trial)
    for step in _FIRST_STEPS:
        simplex = np.vstack([best, best + step * np.eye(len(low))])
        options = {"maxfev": _EVALUATIONS, "initial_simplex": simplex, "xatol": 0.01}
        method = {"method": "Nelder-Mead", "bounds": limits, "options": options}
        best = scipy.optimize.minimize(trial, best, **method).x
    return low + best * (high - low)
