"""The agent `tuned`: the per-slot solver under a simple price rule with fitted constants."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from mec_baselines.core.pricing import PricedSolver, SolverMode, guide_of, needs_search
from mec_baselines.core.tuning import (
    BACKLOG,
    can_trade_backlog,
    for_many_trials,
    loss,
    tuning_means,
    without_scored_rows,
)
from mec_baselines.dpp.effort import fit_size
from mec_gym.core.codec import decode_rows, named_slots
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System

_EPISODES = 8, 32  # The fewest and the most episodes on which a set of constants is scored.
_EVALUATIONS = 50  # The most evaluations for each start of Nelder-Mead.
# These are the size of each start's initial simplex, and how far a constant may go beyond its usual
# limits. Both are in units of the width of those limits.
_FIRST_STEPS, _BEYOND = (-0.25, 0.2), 2.0
_STRICTNESS = -1.35, 1.65  # The search starts at 0, which is the default weight.
_PAST_THE_CAP = 1e30


class Tuned:
    """Sets the shadow prices by the system's price rule, with the given constants.

    After the rule's own constants comes one for each constraint: the decimal logarithm of a factor
    on the weight of its virtual queue.
    """

    batched = True
    caveats: tuple[str, ...] = ()

    def __init__(self, system: System[Any], constants: Floats, mode: SolverMode = "wide") -> None:
        self.constants = constants
        self.solver = PricedSolver(system, mode)
        self.own_observation = OwnObservation()

    def predict(
        self,
        observation: Array,
        state: tuple[Array, ...] | None = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, tuple[Floats] | None]:
        solver, system = self.solver, self.solver.system
        slots = decode_rows(system, self.own_observation(observation))
        own, strictness = np.split(self.constants, [len(solver.guide.limits)])
        fractions = solver.guide.rule(system, own, named_slots(system, slots))
        columns = np.column_stack([fractions[name] for name in solver.fields])
        memory = solver.memory_from(state, len(slots), episode_start)
        actions = solver.solve(slots, columns, 10.0**strictness, memory)
        return actions.reshape(*np.shape(observation)[:-1], -1), (memory,) if memory.size else None


def fit(system: System[Any], slots: int) -> Floats:
    """Return the price rule's constants with the best mean score on fixed tuning episodes."""
    system = without_scored_rows(system.compiled(), slots)
    agent = Tuned(system, np.empty(0), "trial")
    episodes = int(np.clip(round(agent.solver.guide.trial_slots / slots), *_EPISODES))
    evaluations = len(_FIRST_STEPS) * _EVALUATIONS
    if needs_search(system):
        slots, episodes, most = fit_size(system, slots, evaluations)
        evaluations = int(most)
    played, backlogs = for_many_trials(system, episodes, slots), list[float]()
    is_capped = agent.solver.guide.solve is None and can_trade_backlog(system)

    def tuning_loss(constants: Floats) -> float:
        agent.constants = constants
        means = tuning_means(played, agent, episodes, slots)
        backlogs.append(means[BACKLOG])
        # A derived rule could buy score with backlog, so it may hold no more than at the start.
        if is_capped and backlogs[-1] > backlogs[0] > 0:
            return _PAST_THE_CAP * backlogs[-1] / backlogs[0]
        return loss(system, means)

    return search(system, tuning_loss, evaluations // len(_FIRST_STEPS))


def search(
    system: System[Any], loss_of: Callable[[Floats], float], evaluations: int = _EVALUATIONS
) -> Floats:
    """Return the constants with the least loss, by Nelder-Mead from the best starting point.

    The search restarts once from its result, since its simplex can collapse too early.
    """
    guide, strict = guide_of(system), [_STRICTNESS] * len(system.constraints)
    low, high = np.array([*guide.limits, *strict]).T

    def trial(point: Floats) -> float:
        return loss_of(low + point * (high - low))

    best, limits = np.full(len(low), 0.45), [(-_BEYOND, 1.0 + _BEYOND)] * len(low)
    if starts := guide.starts(system):
        starts = [[*one, *[0.0] * len(strict)] for one in starts]
        points = (np.array(starts) - low) / (high - low)
        best = min([best, *points.clip(*limits[0])], key=trial)
    for step in _FIRST_STEPS:
        simplex = np.vstack([best, best + step * np.eye(len(low))])
        options = {"maxfev": evaluations, "initial_simplex": simplex, "xatol": 0.01}
        method = {"method": "Nelder-Mead", "bounds": limits, "options": options}
        best = scipy.optimize.minimize(trial, best, **method).x
    return low + best * (high - low)
