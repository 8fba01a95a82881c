"""EnergyBudget's solver for a given price on the budget."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.gauges import budget_gauges, traffic_streams
from mec_baselines.core.guide import Guide, Range, Senses, budget_rule
from mec_baselines.energy_budget.frequency import best_clocks
from mec_baselines.energy_budget.game import (
    Game,
    best_response,
    move,
    new_game,
    resources_of,
    set_clocks,
    write_assignment,
)
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Floats, Ints, Quantity
from mec_gym.core.ledger import total
from mec_gym.core.maths import lowered
from mec_gym.core.randomness import Stream
from mec_gym.systems.energy_budget import EnergyBudget
from mec_gym.systems.energy_budget.types import Decision, Params, Slot

_PRICE_ROUNDS = 20
_MAX_SWEEPS = 50


class Prices(NamedTuple):
    budget: Annotated[Floats, Quantity("", "s/$", "Latency per dollar: Q / V")]


@jitable
def _offer(
    option: int, price: float, weights: Floats, rest: Floats, best: tuple[Floats, Ints]
) -> None:
    """Let every device take an option that costs it less than its best so far."""
    lowest, chosen = best
    for device in range(weights.size):
        cost = price * weights[device] + rest[device]
        chosen[device] = option if cost < lowest[device] else chosen[device]
        lowest[device] = lowered(lowest[device], cost)


@routine
def _assign_by_prices(params: Params, game: Game) -> None:
    """Place the devices by congestion prices, which damped Frank-Wolfe steps bring to balance."""
    devices, stations, per_room = game.station.size, game.stations, params.servers_per_room
    rooms, loads = params.cores.size // per_room, np.empty(game.load.size)
    for first, last in ((0, stations), (stations, 2 * stations), (2 * stations, loads.size)):
        capacity = 0.0
        for resource in range(first, last):
            capacity += 1.0 / game.inverse_capacity[resource]
        for resource in range(first, last):
            loads[resource] = total(game.weight[resource]) / (
                game.inverse_capacity[resource] * capacity
            )
    # A row for each room's best server, and a last one for the best station.
    lowest, chosen = np.empty((rooms + 1, devices)), np.zeros((rooms + 1, devices), np.int64)
    nothing, rest = np.zeros(devices), np.empty(devices)
    for count in range(_PRICE_ROUNDS):
        lowest.fill(math.inf)
        for server in range(params.cores.size):
            resource, room = 2 * stations + server, server // per_room
            price = game.inverse_capacity[resource] * loads[resource]
            _offer(server, price, game.weight[resource], nothing, (lowest[room], chosen[room]))
        for station in range(stations):
            hauling, room = stations + station, params.room_of_station[station]
            price = game.inverse_capacity[hauling] * loads[hauling]
            for device in range(devices):
                rest[device] = lowest[room, device] + price * game.weight[hauling, device]
            price = game.inverse_capacity[station] * loads[station]
            _offer(station, price, game.weight[station], rest, (lowest[rooms], chosen[rooms]))
        step = 0.5 / (3.0 + count)
        for resource in range(loads.size):
            loads[resource] *= 1.0 - step
        for device in range(devices):
            station = chosen[rooms, device]
            server = chosen[params.room_of_station[station], device]
            for resource in resources_of(game, station, server):
                loads[resource] += step * game.weight[resource, device]
            if count == _PRICE_ROUNDS - 1:
                move(game, device, station, server)


@lean_routine
def _descend(params: Params, game: Game) -> None:
    """Let each device in turn take the route that adds least total latency, until none moves."""
    for _sweep in range(_MAX_SWEEPS):
        settled = True
        for device in range(game.station.size):
            station, server, _ = best_response(params, game, device, 2.0)
            if station != game.station[device] or server != game.server[device]:
                move(game, device, station, server)
                settled = False
        if settled:
            break


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Start near the relaxation's optimum, and then alternate a local search with P2-B twice."""
    game = new_game(params, slot)
    set_clocks(params, game, np.full(params.cores.size, 0.5 * sum(params.frequency_ghz)))
    _assign_by_prices(params, game)
    for _ in range(2):
        _descend(params, game)
        sums = game.load[2 * game.stations :]
        best_clocks(params, slot, sums, prices.budget[0], decision.frequency_ghz)
        set_clocks(params, game, decision.frequency_ghz)
    write_assignment(game, decision)


def _senses(system: EnergyBudget, slots: Slot) -> Senses:
    gauges = budget_gauges(system, slots)
    return Senses(traffic_streams(system, slots), gauges, {"budget": 0.5 + 0.6 * gauges[0]})


GUIDE = Guide(
    Prices,
    solve,
    ("price", "balance", "hour"),
    lambda system: {"budget": Range(system.params.overspend_penalty, 3)},
    lambda system, constants, slots: {"budget": budget_rule(system, constants, slots)},
    ((0.0, 1.0), (0.0, 2.0)),
    senses=_senses,
)
