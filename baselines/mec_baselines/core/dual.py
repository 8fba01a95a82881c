"""Bounds from the Lagrangian dual of an episode.

Any multipliers give a valid bound, so the search for good ones affects only its tightness.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from mec_baselines.core.rows import RowKernel, Rule
from mec_baselines.core.stock_prices import cost_of_rises, smooth
from mec_gym.core.jit import lean_kernel
from mec_gym.core.layout import Floats, Layout
from mec_gym.core.system import System

_FIRST_STEP = 0.3  # The first step, as a share of the multiplier's own size.
_SLOW_CLIMB = 2.0  # A stage that gains at most this many tolerances halves the steps.
_LEAST_STEP_SCALE = 1e-6  # Steps below this share of the first steps no longer move the value.
# A stock's steps are also damped by this share of its node's mean squared excess, since an idle
# slot would otherwise move as far as a busy one.
_SHARED_DAMPING = 0.3
# The tolerance is a share of the bound's size, but that size counts as at least this share of the
# system's scale. Otherwise a bound near zero would be searched to a needless precision.
_NEGLIGIBLE = 1e-3


class Multiplier(NamedTuple):
    """The settings with which `best_dual` searches for one field of Lagrange multipliers."""

    # How the multipliers vary over time. With "slot", each slot has its own. With "episode", they
    # are the same in all slots. With "stock", they are the prices of a store, such as a battery or
    # a queue: they may fall freely, but each increase is charged at `room`.
    over: Literal["slot", "episode", "stock"]
    start: Any  # The first values, which broadcast to (slot, node).
    step: Any  # A typical size of the multipliers, which keeps the steps from vanishing at zero.
    low: float = 0.0  # The lower limit.
    high: Any = math.inf  # The upper limit: one number for all nodes, or one for each node.
    room: Any = math.inf  # (slot, node) A stock's capacity, less what has just flowed in.


class Ascent(NamedTuple):
    """The settings of the supergradient ascent in `best_dual`.

    A dual function with many kinks needs long stages and momentum. A smooth one does not.
    """

    stage_rounds: int = 20  # The steps in a stage. Progress is checked after each stage.
    momentum: float = 0.85  # The weight of earlier supergradients in a step's direction.
    tolerance: float = 5e-4  # The change that counts as converged, as a share of the bound's size.


def dual_bytes(system: System[Any]) -> int:
    """Return the least bytes per slot that a dual bound takes, for its copy of the traffic."""
    return 8 * system.slot.size


class _AscentState(NamedTuple):
    """The state of the ascent for one field of multipliers.

    Each array is (node, slot). It has a single slot if the multipliers hold over the episode.
    """

    prices: Floats
    step: Floats
    first_moment: Floats  # The moving average of the constraint's excess.
    second_moment: Floats  # The moving average of the squared excess.
    weight: Floats  # The inverse of the latest step's gain, which is its learning rate.


@lean_kernel
def _take_step(
    state: _AscentState,
    excess: Floats,
    step_scale: float,
    momentum: float,
    damping: float,
    is_first: bool,
) -> None:
    """Move each price along the moving average of its constraint's excess.

    The step grows with the price, and is divided by the root mean square of the excess, as in Adam.
    """
    nodes, slots = excess.shape
    for node in range(nodes):
        price_sum = square_sum = 0.0
        for slot in range(slots):
            price_sum += state.prices[node, slot]
            square_sum += excess[node, slot] * excess[node, slot]
        mean_price, shared = price_sum / slots, damping * (square_sum / slots)
        for slot in range(slots):
            own, price = excess[node, slot], state.prices[node, slot]
            second_moment = own * own + shared
            if not is_first:
                second_moment = 0.9 * state.second_moment[node, slot] + 0.1 * second_moment
            first_moment = momentum * state.first_moment[node, slot] + (1 - momentum) * own
            size = 0.1 * state.step[node, slot] + 0.5 * (price + mean_price)
            gain = step_scale * _FIRST_STEP * size / (math.sqrt(second_moment) + 1e-100)
            state.second_moment[node, slot], state.first_moment[node, slot] = (
                second_moment,
                first_moment,
            )
            state.prices[node, slot] = price + gain * first_moment
            state.weight[node, slot] = 1.0 / (gain + 1e-100)


class _MultiplierField:
    """One field's multipliers, which move by supergradient steps in proportion to their size."""

    def __init__(self, about: Multiplier, in_rows: Floats, momentum: float) -> None:
        """`in_rows` is the (slot, node) view from which each slot's term reads the prices."""
        self._over, self._in_rows, self._momentum = about.over, in_rows, momentum
        shape = (1 if about.over == "episode" else len(in_rows), in_rows.shape[1])

        def by_node(values: Any) -> Floats:
            return np.array(np.broadcast_to(values, shape).T, float, order="C")

        self._state = _AscentState(*map(by_node, (about.start, about.step, 0.0, 0.0, 0.0)))
        self._room = by_node(about.room) if about.over == "stock" else None
        self._limits, self._is_first = (about.low, np.reshape(about.high, (-1, 1))), True
        self._publish()

    def own_cost(self) -> float:
        """Return the mean charge per slot for increases in a stock's multipliers."""
        if self._room is None:
            return 0.0
        return cost_of_rises(self._state.prices, self._room) / len(self._in_rows)

    def move(self, excess: Floats, step_scale: float) -> None:
        if self._over == "episode":
            excess = excess.mean(axis=0, keepdims=True)
        damping = _SHARED_DAMPING if self._over == "stock" else 0.0
        _take_step(
            self._state, excess.T.copy(), step_scale, self._momentum, damping, self._is_first
        )
        if self._room is not None:
            smooth(self._state.prices, self._state.weight, self._room)
        self._is_first = False
        self._publish()

    def _publish(self) -> None:
        prices = self._state.prices
        self._in_rows[:] = np.clip(prices, *self._limits, out=prices).T


def best_dual(
    system: System[Any],
    traffic: Floats,
    term: Rule,
    names: Any,
    multipliers: Mapping[str, Multiplier],
    ascent: Ascent,
) -> float:
    """Maximise an episode's Lagrangian dual by supergradient ascent.

    The ascent runs in stages, and halves its steps after each stage that climbs slowly. It ends
    after two stages in a row in which the value neither climbs nor lies below its best by more than
    the tolerance, or once its steps have shrunk to nothing.

    Args:
        system: The system whose `params` are passed to `term`.
        traffic: The episode's traffic, with a row for each slot.
        term: A function `(params, (), stream, slot, prices, slack)` that minimises one slot's
            Lagrangian at the multipliers in `prices`. It writes the minimum to `slack.value`, and
            each constraint's excess to the field of `slack` that is named as its multiplier.
        names: The named tuple class of `prices` and `slack`. It has the field `value`, and a field
            for each kind of multiplier.
        multipliers: The search settings for each of those kinds, by field name.
        ascent: The settings of the ascent.

    Returns:
        The highest dual value that the ascent met, as a mean per slot. It is a lower bound on the
            cost, so negate both the terms and the result for a utility. It is NaN if a value was
            not finite.
    """
    layout = Layout(names, system.sizes)
    # Uncompiled, the hundreds of rounds over an episode would take hours.
    evaluate = RowKernel(system.compiled(), term, layout, layout)
    prices = np.zeros((len(traffic), layout.size))
    fields = {
        name: _MultiplierField(about, prices[:, layout.spans[name]], ascent.momentum)
        for name, about in multipliers.items()
    }

    def one_round(step_scale: float) -> float:
        slack = evaluate((), traffic, prices)
        value = layout.field(slack, "value").mean() - sum(one.own_cost() for one in fields.values())
        for name, field in fields.items():
            field.move(slack[:, layout.spans[name]], step_scale)
        return float(value)

    best, step_scale, least_size = one_round(1.0), 1.0, _NEGLIGIBLE / abs(system.reward_per_score)
    level, calm_stages = best, 0
    while calm_stages < 2 and step_scale > _LEAST_STEP_SCALE:
        values = np.array([one_round(step_scale) for _ in range(ascent.stage_rounds)])
        if not np.isfinite(values).all():
            return math.nan
        best, late = max(best, values.max()), values[len(values) // 2 :].mean()
        enough = ascent.tolerance * max(abs(best), least_size)
        calm_stages = calm_stages + 1 if max(late - level, best - late) <= enough else 0
        if late - level <= _SLOW_CLIMB * enough:
            step_scale /= 2.0
        level = late
    return best
