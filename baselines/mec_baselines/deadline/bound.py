"""Deadline's bound: each device's dynamic program over its two waits, with a price on edge work.

The edges never hold up a device's own queues. So a device can be solved alone if a task's time at
an edge is replaced by the least possible, which is that of the fastest edge with no other queue.
The work that the edges complete cannot exceed their capacity over the episode, and a Lagrange
multiplier charges for that. Any price gives a valid bound.
"""

import numpy as np
import scipy  # It loads `optimize` at the first use.

from mec_gym.author import TOLERANCE, Floats, jitable, kernel
from mec_gym.systems.deadline import Deadline
from mec_gym.systems.deadline.dynamics import drop_cost, slots_for
from mec_gym.systems.deadline.types import Params

_SHRUNK = 1.0 - 2.0 * TOLERANCE  # Work counts as this much, since the env allows for rounding.
_PRICE_WITHIN = 1e-3  # As a share of the highest price that is tried.


@jitable
def _cost(params: Params, delay: float, dropped_at: float, horizon: int) -> float:
    """Return what a task is charged in the `horizon` slots that remain from its arrival on.

    It ends after `delay` slots if that meets its deadline, and otherwise after `dropped_at`.
    """
    if delay <= params.deadline_slots:
        return min(delay, horizon)
    return drop_cost(params) if dropped_at <= horizon else horizon


@jitable
def _upload_exit(params: Params, size_mb: float, uplink_mbps: Floats, wait: int) -> int:
    """Return the slots after which an upload ends, which is past the deadline if it never does."""
    for slot in range(wait, min(params.deadline_slots, len(uplink_mbps))):
        size_mb -= uplink_mbps[slot] * params.slot_s
        if size_mb <= 0.0:
            return slot + 1
    return params.deadline_slots + 1


@kernel
def _least_cost(
    params: Params, sizes_mb: Floats, densities: Floats, uplink_mbps: Floats, price: float
) -> float:
    """Return the sum of the devices' least costs. The arrays have a row for each device."""
    deadline, slots, result = params.deadline_slots, sizes_mb.shape[1], 0.0
    # These are the least costs from a task on, for each wait of the processor and of the uplink.
    now, later = np.empty((deadline, deadline)), np.empty((deadline, deadline))
    sent_cost, sent_wait = np.empty(deadline), np.empty(deadline, np.int64)
    for device in range(len(sizes_mb)):
        later[:], next_slot = 0.0, slots
        for slot in np.flatnonzero(sizes_mb[device])[::-1]:
            size_mb, gap, horizon = _SHRUNK * sizes_mb[device, slot], next_slot - slot, slots - slot
            gcycles = size_mb * densities[device, slot]
            computing = slots_for(params, gcycles, params.device_ghz[device])
            at_edge = slots_for(params, gcycles, params.edge_ghz.max())
            unfinished = _cost(params, np.inf, deadline + 1, horizon)
            for wait in range(deadline):
                sent = _upload_exit(params, size_mb, uplink_mbps[device, slot:], wait)
                cost = _cost(params, sent + at_edge, deadline + (sent == deadline), horizon)
                # Only a task that is completed needs its work from an edge.
                sent_cost[wait] = max(min(cost + price * gcycles, unfinished), cost)
                sent_wait[wait] = max(min(sent, deadline) - gap, 0)
            for local in range(deadline):
                run_cost = _cost(params, local + computing, deadline, horizon)
                run_wait = max(int(min(local + computing, deadline)) - gap, 0)
                for uplink in range(deadline):
                    run = run_cost + later[run_wait, max(uplink - gap, 0)]
                    send = sent_cost[uplink] + later[max(local - gap, 0), sent_wait[uplink]]
                    now[local, uplink] = min(run, send)
            now, later, next_slot = later, now, slot
        result += later[0, 0]
    return result


def bound(system: Deadline, traffic: Floats) -> float:
    """Return a lower bound on the mean cost per slot."""
    params, slots = system.params, system.slot.view(traffic)
    fields = slots.task_mb, slots.gcycles_per_mb, slots.uplink_mbps
    sizes_mb, densities, uplink_mbps = (field.T.copy() for field in fields)
    gcycles, capacity = sizes_mb * densities, len(traffic) * params.edge_ghz.sum() * params.slot_s

    def minus_dual(price: float) -> float:
        return price * capacity - _least_cost(params, sizes_mb, densities, uplink_mbps, price)

    best = minus_dual(0.0)
    if gcycles.sum() > capacity:
        # At a higher price, the capacity alone would be worth more than dropping every task.
        highest = (drop_cost(params) * np.count_nonzero(sizes_mb) + best) / capacity
        options = {"xatol": _PRICE_WITHIN * highest}
        found = scipy.optimize.minimize_scalar(minus_dual, bounds=(0, highest), options=options)
        best = min(best, found.fun)
    return -best / len(traffic)
