"""Drift plus penalty (Algorithm 1), with each slot solved by BDMA (Algorithm 2)."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from scipy.optimize import brentq

from mec_baselines.core.agent import Baseline
from mec_baselines.core.rows import RowKernel
from mec_baselines.energy_budget.frequency import best_clocks
from mec_baselines.energy_budget.game import (
    assign_at_random,
    cgba,
    latency_s,
    mcba,
    new_game,
    set_clocks,
    write_assignment,
)
from mec_gym.core.batch import assorted_traffic
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream, fork
from mec_gym.lyapunov import next_queue, queue_price
from mec_gym.systems.energy_budget import EnergyBudget
from mec_gym.systems.energy_budget.dynamics import bill, sum_weights
from mec_gym.systems.energy_budget.types import Decision, Params, Slot

CGBA, MCBA, RANDOM = range(3)
# The shadow price of a budget that even the lowest clocks overrun, as a multiple of the default
# penalty.
_HIGHEST_SHADOW = 1e3
_MANY_DEVICES = 300


class Knobs(NamedTuple):
    V: float
    rounds: int
    method: int
    slack: float = 0.0
    proposals: int = 0
    temperature: float = 0.0


class Memory(NamedTuple):
    queue: Annotated[Floats, Quantity("", "$", "Q, equation (21)")]
    moves: Annotated[Floats, Quantity("", "", "Moves per solve of P2-A")]


@jitable
def bdma(
    params: Params, knobs: Knobs, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """From the lowest clocks, alternate P2-A and P2-B, and keep the best round."""
    game, shadow, lowest = new_game(params, slot), queue_price(memory.queue[0], knobs.V), math.inf
    clocks, moves = np.full(params.cores.size, params.frequency_ghz[0]), 0
    set_clocks(params, game, clocks)
    for index in range(knobs.rounds):
        assign_at_random(params, game, fork(stream, 2 * index))
        if knobs.method == CGBA:
            moves += cgba(params, game, knobs.slack)
        elif knobs.method == MCBA:
            chain = fork(stream, 2 * index + 1)
            moves += mcba(params, game, chain, knobs.proposals, knobs.temperature)
        best_clocks(params, slot, game.load[2 * game.stations :], shadow, clocks)
        set_clocks(params, game, clocks)
        value = latency_s(game) + shadow * bill(params, slot, clocks)
        if value < lowest:
            lowest = value
            write_assignment(game, decision)
            for server in range(clocks.size):
                decision.frequency_ghz[server] = clocks[server]
    paid = bill(params, slot, decision.frequency_ghz)
    memory.queue[0] = next_queue(memory.queue[0], paid, params.budget)
    memory.moves[0] = moves / knobs.rounds


@jitable
def _rebill(
    params: Params, shadow: float, stream: Stream, slot: Slot, decision: Decision, out: Memory
) -> None:
    """Write the queue's change if the assignment stayed and only the clocks followed `shadow`."""
    sum_weights(params, slot, decision)
    best_clocks(params, slot, slot.server_sum, shadow, decision.frequency_ghz)
    out.queue[0] = bill(params, slot, decision.frequency_ghz) - params.budget


def steady_shadow(system: EnergyBudget, knobs: Knobs) -> float:
    """Return the Q / V at which the mean bill equals the budget, on sampled slots."""
    system = system.compiled()  # Uncompiled, these thousands of decisions would take minutes.
    count = 24 * max(2, min(40, 4000 // system.config.num_devices))
    slots = assorted_traffic(system, count)
    # With many devices a server's load hardly depends on the slot, so few assignments serve all.
    solved = count if system.config.num_devices <= _MANY_DEVICES else 6
    probe = Baseline(system, bdma, knobs._replace(V=1.0, rounds=min(knobs.rounds, 2)), Memory)
    rebill = RowKernel(system, _rebill, system.decision, probe.memory)
    highest = _HIGHEST_SHADOW * system.default_penalty()

    def drift(share: float, decisions: Floats) -> float:
        return probe.memory.field(rebill(share * highest, slots, decisions), "queue").mean()

    shadow = 0.0
    for _ in range(3):  # The clocks and the assignment each change the other a little.
        memory = probe.memory.flatten(Memory(*np.full((2, solved), shadow)), (solved,))
        some = np.ascontiguousarray(slots[:: count // solved])
        decisions = probe.decide(some, memory, np.arange(solved, dtype=np.uint64))
        decisions = np.repeat(decisions, count // solved, axis=0)
        if drift(0.0, decisions) <= 0:
            return 0.0
        if drift(1.0, decisions) >= 0:
            return highest
        shadow = highest * brentq(drift, 0.0, 1.0, args=(decisions,), xtol=1e-18, rtol=1e-9)
    return shadow
