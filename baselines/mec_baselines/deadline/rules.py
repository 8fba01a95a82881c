"""Deadline's rules. In each, a device decides alone, from its own fields and the edges' loads."""

from typing import Annotated, NamedTuple

import numpy as np

from mec_baselines.author import Baseline, Fittable, Free, Search, filled_in
from mec_gym.author import (
    Floats,
    Ints,
    NonNegative,
    Positive,
    Quantity,
    Settings,
    Stream,
    argument,
    jitable,
    pick,
)
from mec_gym.systems.deadline import Deadline
from mec_gym.systems.deadline.dynamics import drop_cost, slots_for
from mec_gym.systems.deadline.types import LOCAL, Decision, Params, Slot

_V_PER_DEADLINE = 0.15
_RATE_SLOTS = 20.0  # The window of an uplink's running mean.


class LyapunovOptions(Fittable):
    V: Positive | None = argument(
        None,
        "slots",
        "V",
        "Weight of a task's predicted cost against the drift of the device's two waits. If unset, "
        "it is 0.15 times the deadline.",
    )
    uplink_weight: NonNegative = argument(
        2.0, "", "w", "Weight of the uplink's wait in the drift, where the processor's has 1."
    )
    toll: NonNegative = argument(
        0.3, "", "c", "Price of each slot by which a task delays the other tasks at its edge."
    )
    load_factor: Positive = argument(
        1.5, "", "α", "Factor on the predicted time at an edge. Above 1, it is a safety margin."
    )


SEARCH = Search(
    (
        Free("V", 0.2, 30.0),
        Free("uplink_weight", 0.3, 4.0),
        Free("toll", 0.03, 10.0),
        Free("load_factor", 0.2, 2.5),
    ),
    decisions=3000,
    scans=16,
    steps=20,
)


class Knobs(NamedTuple):
    home_edge: Ints  # (device,)
    V: float
    uplink_weight: float
    toll: float
    load_factor: float


class Memory(NamedTuple):
    slots: Annotated[Floats, Quantity("", "", "The slots so far")]
    mean_mbps: Annotated[Floats, Quantity("device", "Mb/s", "The uplink's running mean rate")]


def home_edges(params: Params) -> Ints:
    """Give each device one edge, so that the edges get tasks in proportion to their clocks.

    Devices that all picked the least loaded edge would overload it.
    """
    chances = np.maximum(params.task_probability, 1e-9)
    homes, loads = np.empty(chances.size, np.int64), np.zeros(params.edge_ghz.size)
    for device in np.argsort(-chances, kind="stable"):
        homes[device] = np.argmin((loads + chances[device]) / params.edge_ghz)
        loads[homes[device]] += chances[device]
    return homes


@jitable
def local(
    params: Params, knobs: tuple[()], stream: Stream, slot: Slot, memory: object, decision: Decision
) -> None:
    for device in range(slot.task_mb.size):
        decision.node[device] = LOCAL


@jitable
def random(
    params: Params, first: int, stream: Stream, slot: Slot, memory: object, decision: Decision
) -> None:
    """Pick uniformly among the nodes from `first` on."""
    for device in range(slot.task_mb.size):
        decision.node[device] = first + pick(stream, device, slot.edge_load.size + 1 - first)


@jitable
def _queues_per_ghz(params: Params, slot: Slot) -> float:
    """Return the active queues of all edges over their summed clocks, B̄ / F for equal edges."""
    queues = ghz = 0.0
    for edge in range(slot.edge_load.size):
        queues, ghz = queues + np.rint(slot.edge_load[edge]), ghz + params.edge_ghz[edge]
    return queues / ghz


@jitable
def _remember_rates(slot: Slot, memory: Memory) -> None:
    memory.slots[0] += 1.0
    for device in range(slot.uplink_mbps.size):
        change = slot.uplink_mbps[device] - memory.mean_mbps[device]
        memory.mean_mbps[device] += change / min(memory.slots[0], _RATE_SLOTS)


@jitable
def _exits(params: Params, slot: Slot, memory: Memory, device: int) -> tuple[float, float]:
    """Return the slots after which the new task would leave the processor, and the uplink.

    An upload takes several slots, so its rate is taken as halfway from the present to the mean.
    """
    size_mb = slot.task_mb[device]
    computing = slots_for(params, size_mb * slot.gcycles_per_mb[device], params.device_ghz[device])
    sending = slots_for(
        params, size_mb, 0.5 * (slot.uplink_mbps[device] + memory.mean_mbps[device])
    )
    return np.rint(slot.local_wait[device]) + computing, np.rint(slot.uplink_wait[device]) + sending


@jitable
def _share_ghz(params: Params, edge: int, queues_per_ghz: float) -> float:
    """Return the predicted share of an edge's clock for one more queue, F / (B̄ + 1)."""
    return 1.0 / (queues_per_ghz + 1.0 / params.edge_ghz[edge])


@jitable
def shortest(
    params: Params, home_edge: Ints, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """Offload a task if its predicted delay is then less than on its own device."""
    _remember_rates(slot, memory)
    queues_per_ghz = _queues_per_ghz(params, slot)
    for device, edge in enumerate(home_edge):
        computed, sent = _exits(params, slot, memory, device)
        gcycles = slot.task_mb[device] * slot.gcycles_per_mb[device]
        remote = sent + slots_for(params, gcycles, _share_ghz(params, edge, queues_per_ghz))
        decision.node[device] = 1 + edge if remote < computed else LOCAL


@jitable
def _cost(params: Params, delay_slots: float) -> float:
    """Return a task's cost if it needs this long."""
    return delay_slots if delay_slots <= params.deadline_slots else drop_cost(params)


@jitable
def _drift(params: Params, wait: float, exit_slots: float) -> float:
    """Return the growth of half a wait's square. A late task holds its queue until its deadline."""
    return 0.5 * (min(exit_slots, params.deadline_slots) ** 2 - np.rint(wait) ** 2)


@jitable
def lyapunov(
    params: Params, knobs: Knobs, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """Take the way with the least V × (predicted cost + toll) + drift."""
    _remember_rates(slot, memory)
    queues_per_ghz = _queues_per_ghz(params, slot)
    for device, edge in enumerate(knobs.home_edge):
        computed, sent = _exits(params, slot, memory, device)
        gcycles = slot.task_mb[device] * slot.gcycles_per_mb[device]
        share_ghz = _share_ghz(params, edge, queues_per_ghz) / knobs.load_factor
        remote_cost = _cost(params, sent + slots_for(params, gcycles, share_ghz))
        if sent < params.deadline_slots:  # Otherwise the edge does no work on the task.
            remote_cost += knobs.toll * gcycles * queues_per_ghz / params.slot_s
        here = knobs.V * _cost(params, computed) + _drift(params, slot.local_wait[device], computed)
        uplink_drift = knobs.uplink_weight * _drift(params, slot.uplink_wait[device], sent)
        decision.node[device] = 1 + edge if knobs.V * remote_cost + uplink_drift < here else LOCAL


def settle(system: Deadline, options: LyapunovOptions) -> LyapunovOptions:
    return filled_in(options, V=_V_PER_DEADLINE * system.config.deadline_slots)


def make_shortest(system: Deadline, _: Settings) -> Baseline:
    return Baseline(system, shortest, home_edges(system.params), Memory, allocates=False)


def make_lyapunov(system: Deadline, options: LyapunovOptions) -> Baseline:
    knobs = Knobs(home_edges(system.params), **options.model_dump(exclude={"fit"}))
    return Baseline(system, lyapunov, knobs, Memory, allocates=False)
