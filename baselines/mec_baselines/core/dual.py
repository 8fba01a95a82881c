"""Lagrangian bounds.

Any multipliers give a valid bound, so the search for good ones affects only its tightness.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from mec_baselines.core.rows import RowKernel, Rule
from mec_gym.core.layout import TRAFFIC, Floats, Layout
from mec_gym.core.system import System


class Multiplier(NamedTuple):
    """How to search for one field of multipliers.

    They are free in each "slot", the same over the "episode", or "falling" over time. A falling
    price is valid for a battery, since energy can be kept for later and never borrowed.
    """

    over: Literal["slot", "episode", "falling"]
    start: Any
    step: Any
    low: float = 0.0
    high: float = math.inf


def dual_bytes(system: System[Any]) -> int:
    """The least memory that `best_dual` takes per slot, which is its copy of the traffic."""
    return 8 * system.slot.size


def best_dual(
    system: System[Any],
    traffic: Floats,
    term: Rule,
    names: Any,
    multipliers: Mapping[str, Multiplier],
    rounds: int,
    final_step: float = 1e-3,
    momentum: float = 0.85,
) -> float:
    """The highest mean of `term` met by a supergradient ascent with scaled, shrinking steps.

    `term(params, (), stream, slot, prices, slack)` minimises one slot's Lagrangian. It writes the
    minimum to `slack.value` and each constraint's excess to the field of its multiplier. In the
    slots that it sees, the harvest is the one that has just become usable.
    """
    layout, slots = Layout(names, system.sizes), traffic.copy()
    if system.roles.get("harvest") == TRAFFIC:
        span = system.slot.spans["harvest"]
        slots[0, span], slots[1:, span] = 0.0, traffic[:-1, span]
    # Uncompiled, the hundreds of rounds over an episode would take hours.
    evaluate = RowKernel(system.compiled(), term, layout, layout)
    prices = np.zeros((len(slots), layout.size))
    for name, multiplier in multipliers.items():
        prices[:, layout.spans[name]] = np.clip(multiplier.start, multiplier.low, multiplier.high)
    rows = {name: 1 if one.over == "episode" else len(slots) for name, one in multipliers.items()}
    best, squares = -math.inf, dict[str, Any]()
    headings: dict[str, Any] = dict.fromkeys(multipliers, 0.0)
    for count in range(rounds):
        slack = evaluate((), slots, prices)
        best = max(best, layout.field(slack, "value").mean())
        for name, (over, _, step, low, high) in multipliers.items():
            span = layout.spans[name]
            excess = slack[:, span].mean(axis=0) if over == "episode" else slack[:, span].copy()
            square = (excess**2).mean(axis=0) if over == "falling" else excess**2
            squares[name] = 0.9 * squares[name] + 0.1 * square if count else square
            headings[name] = momentum * headings[name] + (1 - momentum) * excess
            shrunk = step * final_step ** (count / rounds) / (np.sqrt(squares[name]) + 1e-100)
            values = prices[: rows[name], span] + shrunk * headings[name]
            if over == "falling":
                values = np.transpose(
                    [isotonic_regression(p, increasing=False).x for p in values.T]
                )
            prices[:, span] = np.clip(values, low, high)
    return best
