"""BinaryOffload's per-slot solver, price ranges and inputs for agents that set shadow prices."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.author import (
    Guide,
    Range,
    Senses,
    budget_gauges,
    budget_rule,
    emptiness,
    trait_gauges,
    usual,
)
from mec_baselines.binary_offload.allocation import descend
from mec_baselines.binary_offload.offers import offers_at
from mec_gym.author import Array, Floats, Quantity, Stream, jitable
from mec_gym.systems.binary_offload import BinaryOffload
from mec_gym.systems.binary_offload.types import Decision, Params, Slot


class Prices(NamedTuple):
    data: Annotated[Floats, Quantity("device", "", "The share of a Mb's worth that can wait")]
    budget: Annotated[Floats, Quantity("device", "Mb/J", "The rate that a joule must bring")]


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Run LyCD's search over the modes at the given shadow prices."""
    per_mb, per_j = np.empty(slot.gain.size), np.empty(slot.gain.size)
    for device in range(per_mb.size):
        per_mb[device] = params.weight[device] * (1.0 - prices.data[device])
        per_j[device] = per_mb[device] * prices.budget[device]
    descend(params, slot, offers_at(params, slot, per_mb, per_j), decision)


def _ranges(system: BinaryOffload) -> dict[str, Range]:
    return {"data": Range(1.0), "budget": Range(system.params.overspend_penalty, 3)}


def _rule(system: BinaryOffload, constants: Floats, slots: Slot) -> dict[str, Array]:
    """Return prices at which data in a short queue can wait, and overspending makes energy dear."""
    half_mb = 10.0 ** constants[0] * usual(system, "load")
    return {
        "data": half_mb / (half_mb + slots.backlog_mb),
        "budget": budget_rule(system, constants[1:], slots),
    }


def _state_prices(
    system: BinaryOffload, slots: Slot, prices: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Return the same prices on the state. Data that can wait keeps that share of its worth."""
    weight, can_wait = system.params.weight, prices["data"]
    return {"backlog_mb": -weight * can_wait, "balance": weight * (1 - can_wait) * prices["budget"]}


def _senses(system: BinaryOffload, slots: Slot) -> Senses:
    """Return the inputs of `learned`.

    Like the paper's agents, it does not read the arrivals that have yet to join a queue.
    """
    arrival_mb, balances = usual(system, "load"), budget_gauges(system, slots)
    queues = [emptiness(slots.backlog_mb, frames * arrival_mb) for frames in (2.0, 10.0, 100.0)]
    streams = {"gain": slots.gain / system.params.mean_gain}
    gauges = [*queues, queues[1].mean(axis=1, keepdims=True), *balances]
    guess = {"data": 0.5 + 0.5 * queues[1], "budget": 0.6 + 0.6 * balances[0]}
    return Senses(streams, [*gauges, *trait_gauges(system, "device")], guess)


GUIDE = Guide(
    Prices,
    solve,
    ("backlog_mb", "balance", "hour"),
    _ranges,
    _rule,
    ((-0.5, 2.5), (0.3, 1.0), (0.0, 2.0)),
    senses=_senses,
    state_prices=_state_prices,
)
