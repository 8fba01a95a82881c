"""MultiServer's agents that decide from the present slot alone, and its per-slot solver."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.agent import Baseline, filled_in
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.core.gauges import emptiness, hourly_harvest_j
from mec_baselines.core.guide import (
    Guide,
    Range,
    Senses,
    battery_rule,
    battery_senses,
    mean_harvest_j,
)
from mec_gym.core.action import fits
from mec_gym.core.config import NonNegative, Positive, argument
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream, pick
from mec_gym.lyapunov import battery_price
from mec_gym.systems.multi_server import MultiServer
from mec_gym.systems.multi_server.actions import feasible
from mec_gym.systems.multi_server.dynamics import option_cost, option_j
from mec_gym.systems.multi_server.types import LOCAL, Decision, Params, Slot

_PAPER_V, _PAPER_FEE, _PAPER_TASK_BITS, _PAPER_HARVEST_J = 1e-7, 1e-6, 1000.0, 2e-6


class LyapunovOptions(Fittable):
    V: Positive | None = argument(
        None,
        "J²",
        "V",
        "Weight of cost against the batteries' drift. If unset, it is the paper's value, "
        "converted to the env's unit of money.",
    )
    theta_j: NonNegative = argument(2e-4, "J", "θ", "Level that the batteries are steered to.")


def _converted_v(system: MultiServer) -> float:
    """Return the paper's V, converted to this unit of money by the servers' fee."""
    fee = system.typical("price") or system.config.drop_cost / (2 * system.params.task_bits.mean())
    return _PAPER_V * (_PAPER_FEE / fee if fee else 1.0)


def _typical(system: MultiServer) -> dict[str, float]:
    """Return the paper's θ and V, scaled to this system.

    θ scales with the harvest, and V with the harvest squared over the cost of offloading a task.
    """
    energy = system.typical("harvest") / _PAPER_HARVEST_J or 1.0
    bits = float(system.params.task_bits.mean()) / _PAPER_TASK_BITS
    theta_j = LyapunovOptions().theta_j * energy
    return {"theta_j": theta_j, "V": _converted_v(system) * energy**2 / bits}


# The search needs many trials, since the cost moves in steps, and with a small battery its best
# region is narrow.
SEARCH = Search(
    (
        Free("theta_j", 1e-3, 30.0, at_most=lambda system: system.config.battery_capacity_j),
        Free("V", 1e-2, 1e3, along="theta_j"),
    ),
    decisions=16_000,
    scans=40,
    steps=20,
    typical=_typical,
)


def settle(system: MultiServer, options: LyapunovOptions) -> LyapunovOptions:
    return filled_in(options, V=_converted_v(system))


class Prices(NamedTuple):
    energy: Annotated[Floats, Quantity("device", "1/J", "What a stored joule is worth")]


@jitable
def cheapest(params: Params, slot: Slot, device: int, shadow: float, first: int, last: int) -> int:
    """Return the feasible option from `first` to `last` with the least cost plus priced energy.

    Ties go to the option that takes the least energy.
    """
    best, lowest, least_j = slot.price.size + 1, math.inf, math.inf
    if slot.task[device]:
        for option in range(first, last + 1):
            energy = option_j(params, slot, device, option)
            cost = option_cost(params, slot, device, option) + shadow * energy
            better = cost < lowest or (cost == lowest and energy < least_j)
            if better and fits(energy, slot.battery[device]):
                best, lowest, least_j = option, cost, energy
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
        shadow = battery_price(slot.battery[device], theta_j, V)
        if shadow <= 0.0 and feasible(params, slot, device, LOCAL):
            decision.option[device] = LOCAL
        else:
            decision.option[device] = cheapest(params, slot, device, shadow, 0, slot.price.size + 1)


def make_lyapunov(system: MultiServer, options: LyapunovOptions) -> Baseline:
    knobs = options.V, options.theta_j
    return Baseline(system, lyapunov, knobs, battery_target_j=options.theta_j, allocates=False)


@jitable
def fixed(
    params: Params,
    may: tuple[bool, bool],
    stream: Stream,
    slot: Slot,
    memory: Any,
    decision: Decision,
) -> None:
    """Run each task locally, or else offload it, as far as allowed and feasible. Drop the rest."""
    may_run, may_offload = may
    for device in range(slot.task.size):
        if may_run and feasible(params, slot, device, LOCAL):
            decision.option[device] = LOCAL
        else:
            last = slot.price.size if may_offload else 0
            decision.option[device] = cheapest(params, slot, device, 0.0, 1, last)


@jitable
def random(
    params: Params, knobs: Any, stream: Stream, slot: Slot, memory: Any, decision: Decision
) -> None:
    """Pick a local run or a random server. The env turns an infeasible pick into a drop."""
    for device in range(slot.task.size):
        offloads = pick(stream, 2 * device, 2)
        decision.option[device] = offloads * (1 + pick(stream, 2 * device + 1, slot.price.size))


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Give each device its cheapest option at its battery's shadow price."""
    for device in range(slot.task.size):
        shadow = prices.energy[device]
        decision.option[device] = cheapest(params, slot, device, shadow, 0, slot.price.size + 1)


def _typical_local_j(system: MultiServer) -> float:
    local_j = system.params.local_j[np.isfinite(system.params.local_j)]
    return local_j.mean() if len(local_j) else mean_harvest_j(system) or 1.0


def _ranges(system: MultiServer) -> dict[str, Range]:
    """Return a range up to the price at which a local run costs as much as a drop."""
    return {"energy": Range(system.params.drop_cost / _typical_local_j(system))}


def _wide_ranges(system: MultiServer) -> dict[str, Range]:
    """Return a wider range for offloading.

    Over a good channel, offloading saves a drop with several times less energy than a local run.
    """
    return {"energy": _ranges(system)["energy"]._replace(most=4.0)}


def _starts(system: MultiServer) -> list[tuple[float, ...]]:
    """Return constants of `battery_rule` for the fit of `tuned` to start from.

    Each rule passes the middle of the price range at some battery level, gently or steeply. With a
    small battery, the best rule keeps a little more energy than a local run takes.
    """
    slots_for_a_run = _typical_local_j(system) / (mean_harvest_j(system) or 1.0)
    return [
        (0.5 + steepness, 0.5 - steepness, math.log10(runs * slots_for_a_run))
        for runs in (1.0, 1.1, 1.2, 1.35, 1.6, 2.0, 4.0, 10.0, 30.0)
        for steepness in (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
    ]


def _senses(system: MultiServer, slots: Slot) -> Senses:
    """Return the inputs of `learned`.

    A stored joule saves a server's fee, so its worth follows the fees. Offloading takes a little
    energy too, so a local run that leaves none turns later tasks into drops. The lower the fees
    are, the more that loses.
    """
    streams, gauges, *_ = battery_senses(system, slots, "device")
    left_j = np.maximum(slots.battery - system.params.local_j, 0.0) + slots.harvest
    reserve = [emptiness(left_j, share * hourly_harvest_j(system)) for share in (1.0, 0.25)]
    at_stake = (1.0 + reserve[0]) * emptiness(np.abs(streams["price"]), 1.0)
    guess = {"energy": 0.45 + 0.4 * reserve[0]}
    gauges = [*gauges, *reserve, at_stake]
    return Senses(streams, gauges, guess, follows_market=1.0, reads_regularity=True)


GUIDE = Guide(
    Prices,
    solve,
    ("harvest", "battery", "hour"),
    _ranges,
    battery_rule,
    ((0.0, 8.0), (-6.0, 1.0), (-0.5, 1.5)),
    wide_ranges=_wide_ranges,
    senses=_senses,
    starts=_starts,
    trial_slots=16_000,
)
