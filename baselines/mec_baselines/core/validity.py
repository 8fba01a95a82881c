"""Checks of whether a bound or an optimal agent still holds, and whether a score beats a bound."""

from typing import Any

import numpy as np

from mec_gym.core.layout import Array
from mec_gym.core.system import System

# This relative margin is far above the rounding errors of sums and solvers, and far below any gain
# worth reporting.
_MARGIN = 1e-6


def has_physics_of(system: type[System[Any]], other: type[System[Any]]) -> bool:
    """Return whether two systems have the same model, starting state and sense."""
    parts = "model", "initial_values", "sense"
    return all(getattr(system, part, None) == getattr(other, part, None) for part in parts)


def why_not_exact(derived_for: type[System[Any]], system: System[Any]) -> str:
    """Return why a policy that is optimal for the class `derived_for` is not so for `system`.

    The reason is replaced physics, an extra cost, a constraint or replaced traffic. If there is
    none, the result is "". Bind the first argument to use this as the `objection` of a `Recipe`.
    """
    if not has_physics_of(type(system), derived_for):
        return f"{type(system).__name__} replaces the physics that it was derived for"
    if system.charges:
        return "it does not count the extra cost"
    if system.constraints:
        return "it ignores the constraints"
    if system.replaced:
        return "it assumes the env's own independent slots, and the traffic is replaced"
    return ""


def beats(scores: Any, bounds: Any, sense: str) -> Array:
    """Return, for each seed, whether the score is better than its bound allows."""
    scores, bounds = np.asarray(scores), np.asarray(bounds)
    lead = bounds - scores if sense == "min" else scores - bounds
    return lead > _MARGIN * np.abs(bounds).max(initial=0.0) + 1e-12


def beaten_message(agent: str, count: int, total: int) -> str:
    return (
        f"{agent} BEATS THE BOUND on {count} of {total} seeds. The bound does not hold for this "
        "model, or the agent changes the env, so publish neither figure"
    )
