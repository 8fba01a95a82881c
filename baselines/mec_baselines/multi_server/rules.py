"""MultiServer's rules that look at one slot."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.guide import BATTERY_LIMITS, Guide, Range, battery_rule
from mec_gym.core.action import fits
from mec_gym.core.config import NonNegative, Positive, Settings, argument
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream, pick
from mec_gym.systems.multi_server import MultiServer
from mec_gym.systems.multi_server.actions import feasible
from mec_gym.systems.multi_server.dynamics import option_cost, option_j
from mec_gym.systems.multi_server.types import LOCAL, Decision, Params, Slot

# Among equally cheap options, this price per joule picks the one that takes the least energy.
_TIE_BREAK = 1e-6


class LyapunovOptions(Settings):
    V: Positive = argument(1e-7, "J²", "V", "Weight of cost against the batteries' drift.")
    theta_j: NonNegative = argument(2e-4, "J", "θ", "The level that batteries are steered to.")


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("device", "1/J", "What a stored joule is worth")]


@jitable
def cheapest(params: Params, slot: Slot, device: int, shadow: float, first: int, last: int) -> int:
    """The feasible option from `first` to `last` with the least cost plus priced energy."""
    best, lowest = slot.price.size + 1, math.inf
    if slot.task[device]:
        for option in range(first, last + 1):
            energy = option_j(params, slot, device, option)
            cost = option_cost(params, slot, device, option) + shadow * energy
            if fits(energy, slot.battery[device]) and cost < lowest:
                best, lowest = option, cost
    return best


@jitable
def lyapunov(
    params: Params,
    knobs: tuple[float, float],
    stream: Stream,
    slot: Slot,
    memory: Any,
    decision: Decision,
) -> None:
    """Algorithm 1: run locally above θ, and otherwise price a joule at (θ - B) / V."""
    V, theta_j = knobs
    for device in range(slot.task.size):
        shadow = (theta_j - slot.battery[device]) / V
        if shadow <= 0.0 and feasible(params, slot, device, LOCAL):
            decision.option[device] = LOCAL
        else:
            decision.option[device] = cheapest(params, slot, device, shadow, 0, slot.price.size + 1)


@jitable
def fixed(
    params: Params,
    may: tuple[bool, bool],
    stream: Stream,
    slot: Slot,
    memory: Any,
    decision: Decision,
) -> None:
    """Run locally if that is allowed and feasible, else offload if that is, else drop."""
    may_run, may_offload = may
    for device in range(slot.task.size):
        if may_run and feasible(params, slot, device, LOCAL):
            decision.option[device] = LOCAL
        else:
            last = slot.price.size if may_offload else 0
            decision.option[device] = cheapest(params, slot, device, _TIE_BREAK, 1, last)


@jitable
def random(
    params: Params, knobs: Any, stream: Stream, slot: Slot, memory: Any, decision: Decision
) -> None:
    """The environment turns an infeasible pick into a drop."""
    for device in range(slot.task.size):
        offloads = pick(stream, 2 * device, 2)
        decision.option[device] = offloads * (1 + pick(stream, 2 * device + 1, slot.price.size))


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Each device's cheapest option at its battery's price."""
    for device in range(slot.task.size):
        shadow = prices.energy[device] + _TIE_BREAK
        decision.option[device] = cheapest(params, slot, device, shadow, 0, slot.price.size + 1)


def _ranges(system: MultiServer) -> dict[str, Range]:
    """Up to the price at which a local run costs as much as a drop."""
    local_j = system.params.local_j[np.isfinite(system.params.local_j)]
    typical_j = local_j.mean() if len(local_j) else system.input_means()["harvest"] or 1.0
    return {"energy": Range(system.params.drop_cost / typical_j)}


GUIDE = Guide(Prices, solve, ("harvest", "battery", "hour"), _ranges, battery_rule, BATTERY_LIMITS)
