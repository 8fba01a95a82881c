"""HybridEnergy's solver for given prices: TSEM's AES and TAM, and purchases ahead of need."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.gauges import (
    battery_gauges,
    budget_gauges,
    emptiness,
    traffic_streams,
    trait_gauges,
    usual,
)
from mec_baselines.core.guide import Guide, Range, Senses, budget_rule
from mec_baselines.hybrid_energy.subproblems import aes, tam
from mec_gym.core.config import middle
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Array, Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.hybrid_energy import HybridEnergy
from mec_gym.systems.hybrid_energy.actions import can_admit
from mec_gym.systems.hybrid_energy.types import Decision, Params, Slot

# A cell admits up to this many slots of its largest arrivals, so backlog cannot buy utility.
_HELD_SLOTS = 4.0


class Prices(NamedTuple):
    work: Annotated[Floats, Quantity("cell", "", "A Mb's worth, over the marginal utility")]
    energy: Annotated[Floats, Quantity("cell", "", "A joule's worth, over that of its work")]
    budget: Annotated[Floats, Quantity("", "", "Utility per unit paid")]


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Solve TAM and AES at the given prices, and then choose the purchases and admissions.

    Cells keep the macro cell supplied with the work that they cannot process themselves.
    """
    worth, grid = np.empty(slot.battery.size), prices.budget[0] * slot.price[0]
    for cell in range(worth.size):
        marginal = 1.0 / (math.log(2.0) * (1.0 + slot.mean_completed_mb[cell]))
        worth[cell] = max(prices.work[cell], 1e-6) * marginal
    tam(params, slot, worth, grid, decision)
    for cell in range(worth.size):
        stock = params.macro_mcycles / params.mcycles_per_mb[cell]
        missing = stock - slot.macro_backlog_mb[cell] + decision.serve_mb[cell]
        spare = slot.backlog_mb[cell] - params.local_limit_mb[cell]
        both = worth[cell], 0.5 * worth[cell]
        aes(params, slot, cell, both, grid, max(min(missing, spare), 0.0), decision)
        if prices.energy[cell] * worth[cell] / params.cell_j_per_mb > grid:
            room = max(params.battery_capacity_j - slot.battery[cell], decision.buy_j[cell])
            decision.buy_j[cell] = min(params.max_purchase_j, room)
        left = slot.backlog_mb[cell] - decision.process_mb[cell] - decision.send_mb[cell]
        room = max(_HELD_SLOTS * params.arrival_mb[1] - left, 0.0)
        decision.admit_mb[cell] = min(can_admit(params, slot, decision, cell), room)


def _ranges(system: HybridEnergy) -> dict[str, Range]:
    return {
        "work": Range(2.0),
        "energy": Range(1.0),
        "budget": Range(system.params.overspend_penalty, 3),
    }


def _rule(system: HybridEnergy, constants: Floats, slots: Slot) -> dict[str, Array]:
    """Return prices at which work is worth more in a long queue, and energy in an empty battery."""
    log_backlog, log_battery = constants[:2]
    arrival_mb = middle(system.config.arrival_mb) * system.load_factor() or 1.0
    half_j = 10.0**log_battery * arrival_mb * system.config.cell_j_per_mb
    backlog = slots.backlog_mb + slots.macro_backlog_mb
    return {
        "work": 0.5 * backlog / (backlog + 10.0**log_backlog * arrival_mb),
        "energy": half_j / (half_j + slots.battery),
        "budget": budget_rule(system, constants[2:], slots),
    }


def _state_prices(
    system: HybridEnergy, slots: Slot, prices: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Return the same prices on the state. A completed Mb raises the mean by 1 / (elapsed + 1)."""
    marginal = 1.0 / (math.log(2.0) * (1.0 + slots.mean_completed_mb))
    return {
        "mean_completed_mb": (1.0 - prices["work"]) * marginal * (slots.elapsed[:, None] + 1.0),
        "battery": -prices["energy"] * prices["work"] * marginal / system.params.cell_j_per_mb,
        "balance": prices["budget"],
    }


def _senses(system: HybridEnergy, slots: Slot) -> Senses:
    arrival_mb = usual(system, "load")
    batteries, balances = battery_gauges(system, slots), budget_gauges(system, slots)
    backlogs = slots.backlog_mb, slots.macro_backlog_mb, slots.mean_completed_mb
    work = [emptiness(amount_mb, arrival_mb) for amount_mb in backlogs]
    guess = {
        "work": 0.3 - 0.2 * work[0],
        "energy": 0.25 + 0.25 * batteries[1],
        "budget": 0.3 + 0.5 * balances[0],
    }
    gauges = [*batteries, *balances, *work, *trait_gauges(system, "cell")]
    return Senses(traffic_streams(system, slots), gauges, guess)


GUIDE = Guide(
    Prices,
    solve,
    ("price", "backlog_mb", "macro_backlog_mb", "battery", "mean_completed_mb", "balance", "hour"),
    _ranges,
    _rule,
    ((-2.0, 1.0), (-2.0, 2.0), (0.0, 1.0), (0.0, 2.0)),
    senses=_senses,
    state_prices=_state_prices,
)
