"""EnergyBudget's bound: the dual of the continuous relaxation, with one budget multiplier.

For any `y`, a resource's latency `load² / capacity` is at least `y load - y² capacity / 4`.
That is linear in the load, so every device chooses on its own.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.dual import Ascent, Multiplier, best_dual
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.energy_budget import EnergyBudget
from mec_gym.systems.energy_budget.dynamics import (
    MWH_PER_WATT_SLOT,
    access_weight,
    fronthaul_weight,
    power_w,
    server_weight,
    speed_mcycles_per_s,
)
from mec_gym.systems.energy_budget.types import Params, Slot


class Dual(NamedTuple):
    value: Annotated[Floats, Quantity("", "s", "The slot's Lagrangian")]
    access: Annotated[Floats, Quantity("station", "", "y of each access link")]
    fronthaul: Annotated[Floats, Quantity("station", "", "y of each fronthaul")]
    server: Annotated[Floats, Quantity("server", "", "y of each server")]
    budget: Annotated[Floats, Quantity("", "s/$", "For the budget; at most the penalty")]


@jitable
def _best_clock(params: Params, server: int, s_per_ghz: float, s_per_watt: float) -> float:
    """Return the clock that minimises `s_per_watt * power - s_per_ghz * clock`.

    It lies at an end of the range, at a hinge of the power curve, or at the parabola's vertex.
    """
    (low, high), curve = params.frequency_ghz, params.quadratic[server]
    vertex = (s_per_ghz / (s_per_watt * params.cores[server]) - curve[1]) / (2.0 * curve[0])
    best, lowest = low, math.inf
    for index in range(-3, len(params.hinges)):
        clock = params.hinges[index, 0] if index >= 0 else (low, high, vertex)[index + 3]
        value = s_per_watt * power_w(params, server, clock) - s_per_ghz * clock
        if low <= clock <= high and value < lowest:
            best, lowest = clock, value
    return best


@jitable
def _term(params: Params, knobs: Any, stream: Stream, slot: Slot, y: Dual, slack: Dual) -> None:
    value, stations, per_room = 0.0, y.access.size, params.servers_per_room
    cheapest = np.empty(y.server.size // per_room)
    chosen = np.empty(cheapest.size, np.int64)
    for device in range(slot.task_mb.size):
        for room in range(cheapest.size):
            least, best = math.inf, 0
            for server in range(room * per_room, (room + 1) * per_room):
                cost = y.server[server] * server_weight(params, slot, device, server)
                least, best = (cost, server) if cost < least else (least, best)
            cheapest[room], chosen[room] = least, best
        least, best, hauled = math.inf, 0, fronthaul_weight(slot, device)
        for station in range(stations):
            cost = y.access[station] * access_weight(slot, device, station)
            cost += y.fronthaul[station] * hauled + cheapest[params.room_of_station[station]]
            least, best = (cost, station) if cost < least else (least, best)
        value += least
        server = chosen[params.room_of_station[best]]
        slack.access[best] += access_weight(slot, device, best)
        slack.fronthaul[best] += hauled
        slack.server[server] += server_weight(params, slot, device, server)
    for station in range(stations):
        value -= 0.25 * y.access[station] ** 2 * params.access_mhz[station]
        value -= 0.25 * y.fronthaul[station] ** 2 * params.fronthaul_mbps[station]
        slack.access[station] -= 0.5 * y.access[station] * params.access_mhz[station]
        slack.fronthaul[station] -= 0.5 * y.fronthaul[station] * params.fronthaul_mbps[station]
    per_watt, slack.budget[0] = slot.price[0] * MWH_PER_WATT_SLOT, -params.budget
    for server in range(y.server.size):
        speed = speed_mcycles_per_s(params, server, 1.0)
        s_per_ghz = 0.25 * y.server[server] ** 2 * speed
        clock = _best_clock(params, server, s_per_ghz, y.budget[0] * per_watt)
        value -= s_per_ghz * clock
        slack.server[server] -= 0.5 * y.server[server] * speed * clock
        slack.budget[0] += per_watt * power_w(params, server, clock)
    slack.value[0] = value + y.budget[0] * slack.budget[0]


def bound(system: EnergyBudget, traffic: Floats) -> float:
    """Return a lower bound on the mean score, in which a task may be split between routes."""
    params, slots = system.params, system.slot.view(traffic)
    # The search starts from the values that spread the load in proportion to capacity.
    access = np.sqrt(slots.task_mb / slots.efficiency.max(axis=2)).sum(axis=1)
    computing = np.sqrt(slots.task_mcycles) @ params.root_unsuitability.min(axis=1)
    speed = 1e3 * params.cores.sum() * np.mean(params.frequency_ghz)
    starts = {
        "access": 2 * access / params.access_mhz.sum(),
        "fronthaul": 2 * np.sqrt(slots.task_mb).sum(axis=1) / params.fronthaul_mbps.sum(),
        "server": 2 * computing / speed,
    }
    multipliers = {
        name: Multiplier("slot", start[:, None], 0.1 * start[:, None])
        for name, start in starts.items()
    }
    shadow = 0.5 * (computing**2).mean() / speed / (params.budget or 1.0)
    multipliers["budget"] = Multiplier("episode", shadow, 0.5 * shadow, 0, params.overspend_penalty)
    return best_dual(system, traffic, _term, Dual, multipliers, Ascent(stage_rounds=12))
