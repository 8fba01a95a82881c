"""Lagrangian bounds.

Any multipliers give a valid bound, so the search for good ones affects only its tightness.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from mec_baselines.core.rows import RowKernel, Rule
from mec_baselines.core.stock_prices import cost_of_rises, smooth
from mec_gym.core.layout import Floats, Layout
from mec_gym.core.system import System

_FIRST_STEP = 0.3  # Of a multiplier's own size.
_SLOW_CLIMB = 2.0  # In tolerances. A stage that gains less halves the steps.
_LEAST_PACE = 1e-6  # Of the first steps. Smaller ones no longer move the value.
# A stock's steps are also damped by this share of its node's mean squared excess, since an idle
# slot would otherwise move as far as a busy one.
_SHARED_DAMPING = 0.3
# Of the system's scale: a bound that is nearer to zero is not searched to a share of its own size.
_NEGLIGIBLE = 1e-3


class Multiplier(NamedTuple):
    """How to search for one field of multipliers.

    They are free in each "slot", the same over the "episode", or the prices of a "stock".
    """

    over: Literal["slot", "episode", "stock"]
    start: Any
    step: Any
    low: float = 0.0
    high: Any = math.inf  # One for all, or one for each node.
    room: Any = math.inf  # (slot, node) A stock's capacity, less what has just flowed in.


class Ascent(NamedTuple):
    """A dual with many kinks needs long stages and momentum. A smooth one does not."""

    stage_rounds: int = 20
    momentum: float = 0.85
    tolerance: float = 5e-4  # Of the bound's size.


def dual_bytes(system: System[Any]) -> int:
    """The least memory that a dual takes per slot, which is its copy of the traffic."""
    return 8 * system.slot.size


class _Field:
    """One field's multipliers, which move by supergradient steps in proportion to their size."""

    def __init__(self, about: Multiplier, prices: Floats, momentum: float) -> None:
        self._about, self._prices, self._momentum = about, prices, momentum
        self._room = np.array(np.broadcast_to(about.room, prices.shape), float)
        self._heading: Any = 0.0
        self._square: Any = None
        prices[:] = np.clip(about.start, about.low, about.high)

    def own_cost(self) -> float:
        """What the dual pays per slot beyond the slots' terms."""
        if self._about.over != "stock":
            return 0.0
        return cost_of_rises(self._prices, self._room) / len(self._prices)

    def move(self, excess: Floats, pace: float) -> None:
        over = self._about.over
        excess = excess.mean(axis=0) if over == "episode" else excess.copy()
        square = excess**2
        if over == "stock":
            square += _SHARED_DAMPING * square.mean(axis=0)
        self._square = square if self._square is None else 0.9 * self._square + 0.1 * square
        self._heading = self._momentum * self._heading + (1 - self._momentum) * excess
        sizes = 0.1 * self._about.step + 0.5 * (self._prices + self._prices.mean(axis=0))
        gain = pace * _FIRST_STEP * sizes / (np.sqrt(self._square) + 1e-100)
        moved = self._prices + gain * self._heading
        if over == "stock":
            smooth(moved, 1.0 / (gain + 1e-100), self._room)
        np.clip(moved, self._about.low, self._about.high, out=self._prices)


def best_dual(
    system: System[Any],
    traffic: Floats,
    term: Rule,
    names: Any,
    multipliers: Mapping[str, Multiplier],
    ascent: Ascent,
) -> float:
    """The highest mean of `term` that a supergradient ascent meets until it has converged.

    `term(params, (), stream, slot, prices, slack)` minimises one slot's Lagrangian. It writes the
    minimum to `slack.value` and each constraint's excess to the field of its multiplier.

    The ascent runs in stages, and halves its steps after each one that climbs slowly. It ends after
    two stages in which the value neither climbs nor lies below its best by more than the tolerance,
    or once it has come to rest below its best.
    """
    layout = Layout(names, system.sizes)
    # Uncompiled, the hundreds of rounds over an episode would take hours.
    evaluate = RowKernel(system.compiled(), term, layout, layout)
    prices = np.zeros((len(traffic), layout.size))
    fields = {
        name: _Field(about, prices[:, layout.spans[name]], ascent.momentum)
        for name, about in multipliers.items()
    }

    def one_round(pace: float) -> float:
        slack = evaluate((), traffic, prices)
        value = layout.field(slack, "value").mean() - sum(one.own_cost() for one in fields.values())
        for name, field in fields.items():
            field.move(slack[:, layout.spans[name]], pace)
        return float(value)

    best, pace, least_size = one_round(1.0), 1.0, _NEGLIGIBLE / abs(system.reward_per_score)
    level, calm_stages = best, 0
    while calm_stages < 2 and pace > _LEAST_PACE:
        values = np.array([one_round(pace) for _ in range(ascent.stage_rounds)])
        if not np.isfinite(values).all():
            return math.nan
        best, late = max(best, values.max()), values[len(values) // 2 :].mean()
        enough = ascent.tolerance * max(abs(best), least_size)
        calm_stages = calm_stages + 1 if max(late - level, best - late) <= enough else 0
        if late - level <= _SLOW_CLIMB * enough:
            pace /= 2.0
        level = late
    return best
