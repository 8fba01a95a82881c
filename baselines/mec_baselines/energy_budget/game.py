"""The choice of routes (P2-A) as a weighted congestion game, and three ways to play it.

The total latency is the sum over resources of `inverse_capacity * load ** 2`, where a resource's
load is the sum of its users' weights.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_gym.core.action import unsigned
from mec_gym.core.jit import jitable, lean_routine, routine
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.maths import lowered
from mec_gym.core.randomness import Stream, pick, uniform
from mec_gym.systems.energy_budget.actions import first_server
from mec_gym.systems.energy_budget.dynamics import (
    access_weight,
    fronthaul_weight,
    server_weight,
    speed_mcycles_per_s,
)
from mec_gym.systems.energy_budget.types import Decision, Params, Slot


class Game(NamedTuple):
    """One slot's congestion game, with each device's present route.

    The resources are the stations' access links, their fronthauls, and then the servers.
    """

    weight: Floats  # (resource, device)
    others: Floats  # (resource, device) 1 where the device does not use the resource, else 0.
    inverse_capacity: Floats  # (resource,)
    load: Floats  # (resource,)
    station: Ints  # (device,) -1 before the device has chosen.
    server: Ints  # (device,)
    stations: int


@routine
def new_game(params: Params, slot: Slot) -> Game:
    """Return a slot's game with no device placed. It needs `set_clocks` before it is played."""
    devices, stations = slot.efficiency.shape
    resources = 2 * stations + params.cores.size
    weight, inverse_capacity = np.empty((resources, devices)), np.zeros(resources)
    for station in range(stations):
        inverse_capacity[station] = 1.0 / params.access_mhz[station]
        inverse_capacity[stations + station] = 1.0 / params.fronthaul_mbps[station]
        for device in range(devices):
            weight[station, device] = access_weight(slot, device, station)
            weight[stations + station, device] = fronthaul_weight(slot, device)
    for server in range(params.cores.size):
        for device in range(devices):
            weight[2 * stations + server, device] = server_weight(params, slot, device, server)
    others, load = np.ones((resources, devices)), np.zeros(resources)
    return Game(
        weight, others, inverse_capacity, load, np.full(devices, -1), np.full(devices, -1), stations
    )


@jitable
def set_clocks(params: Params, game: Game, frequency_ghz: Floats) -> None:
    """Set each server's inverse capacity from its clock."""
    for server in range(frequency_ghz.size):
        speed = speed_mcycles_per_s(params, server, frequency_ghz[server])
        game.inverse_capacity[2 * game.stations + server] = 1.0 / speed


@jitable
def write_assignment(game: Game, decision: Decision) -> None:
    """Copy the game's choices into a decision."""
    for device in range(game.station.size):
        decision.station[device], decision.server[device] = (
            game.station[device],
            game.server[device],
        )


@jitable
def latency_s(game: Game) -> float:
    """Return the total latency, which is the objective of P2-A."""
    total = 0.0
    for resource in range(game.load.size):
        total += game.inverse_capacity[resource] * game.load[resource] ** 2
    return total


@jitable
def resources_of(game: Game, station: int, server: int) -> tuple[int, int, int]:
    return station, game.stations + station, 2 * game.stations + server


@jitable
def move(game: Game, device: int, station: int, server: int) -> None:
    if game.station[device] >= 0:
        for resource in resources_of(game, game.station[device], game.server[device]):
            game.load[resource] -= game.weight[resource, device]
            game.others[resource, device] = 1.0
    for resource in resources_of(game, station, server):
        game.load[resource] += game.weight[resource, device]
        game.others[resource, device] = 0.0
    game.station[device], game.server[device] = station, server


@jitable
def _cost(game: Game, resource: int, device: int, crowd: float) -> float:
    """Return what a device's use of a resource costs it (`crowd` 1), or all devices (`crowd` 2)."""
    resource, device = unsigned(resource), unsigned(device)
    weight = game.weight[resource, device]
    rest = game.load[resource] - weight * (1.0 - game.others[resource, device])
    return game.inverse_capacity[resource] * weight * (crowd * rest + weight)


@jitable
def _choice_cost(game: Game, device: int, station: int, server: int, crowd: float) -> float:
    access, fronthaul, computing = resources_of(game, station, server)
    link = _cost(game, access, device, crowd) + _cost(game, fronthaul, device, crowd)
    return link + _cost(game, computing, device, crowd)


@lean_routine
def best_response(params: Params, game: Game, device: int, crowd: float) -> tuple[int, int, float]:
    best_station, best_server, lowest = 0, 0, math.inf
    for first in range(0, params.cores.size, params.servers_per_room):
        server, least = first, math.inf
        for other in range(first, first + params.servers_per_room):
            cost = _cost(game, 2 * game.stations + other, device, crowd)
            server, least = (other, cost) if cost < least else (server, least)
        for station in range(game.stations):
            if first_server(params, station) == first:
                cost = _choice_cost(game, device, station, server, crowd)
                if cost < lowest:
                    best_station, best_server, lowest = station, server, cost
    return best_station, best_server, lowest


@jitable
def _random_choice(params: Params, game: Game, stream: Stream, index: int) -> tuple[int, int]:
    station = pick(stream, 2 * index, game.stations)
    return station, first_server(params, station) + pick(
        stream, 2 * index + 1, params.servers_per_room
    )


@lean_routine
def assign_at_random(params: Params, game: Game, stream: Stream) -> None:
    """Give every device a random station and a random server that it reaches, as ROPT does."""
    for device in range(game.station.size):
        move(game, device, *_random_choice(params, game, stream, device))


class _RouteCosts(NamedTuple):
    """Each device's latency on each choice. Devices are the inner loop, so that it vectorises."""

    cost: Floats  # (resource, device)
    in_room: Floats  # (room, device) The cost of the room's cheapest server.
    best: Floats  # (device,) The cost of the device's cheapest route.


@lean_routine
def _reprice(game: Game, costs: _RouteCosts, resource: int) -> None:
    cost = costs.cost[resource]
    for device in range(cost.size):
        cost[device] = _cost(game, resource, device, 1.0)


@jitable
def _find_best_routes(params: Params, stations: int, costs: _RouteCosts) -> None:
    best = costs.best
    for room in range(len(costs.in_room)):
        least, first = costs.in_room[room], 2 * stations + room * params.servers_per_room
        for device in range(best.size):
            least[device] = math.inf
        for resource in range(first, first + params.servers_per_room):
            cost = costs.cost[resource]
            for device in range(best.size):
                least[device] = lowered(least[device], cost[device])
    for device in range(best.size):
        best[device] = math.inf
    for station in range(stations):
        access, fronthaul = costs.cost[station], costs.cost[stations + station]
        least = costs.in_room[params.room_of_station[station]]
        for device in range(best.size):
            route = access[device] + fronthaul[device] + least[device]
            best[device] = lowered(best[device], route)


@jitable
def _most_improving_device(game: Game, costs: _RouteCosts, slack: float) -> int:
    """Return the device that gains most from its best route.

    The result is -1 if no device gains more than the share `slack` of its latency.
    """
    mover, largest = -1, 0.0
    for device in range(costs.best.size):
        now, best = 0.0, costs.best[device]
        for resource in resources_of(game, game.station[device], game.server[device]):
            now += costs.cost[unsigned(resource), device]
        if now - best > largest and (1.0 - slack - 1e-12) * now > best:
            mover, largest = device, now - best
    return mover


@lean_routine
def _best_responses(params: Params, game: Game, costs: _RouteCosts, slack: float) -> int:
    """Move one device at a time to its best route, and return the number of moves.

    A move changes the costs of only the resources that the device leaves and joins.
    """
    for resource in range(game.load.size):
        _reprice(game, costs, resource)
    moves = 0
    while True:
        _find_best_routes(params, game.stations, costs)
        mover = _most_improving_device(game, costs, slack)
        if mover < 0:
            return moves
        station, server, _ = best_response(params, game, mover, 1.0)
        left = resources_of(game, game.station[mover], game.server[mover])
        move(game, mover, station, server)
        for resource in left + resources_of(game, station, server):
            _reprice(game, costs, resource)
        moves += 1


@routine
def cgba(params: Params, game: Game, slack: float) -> int:
    """Run Algorithm 3 from the present routes, with λ as `slack`. Return the number of moves."""
    (resources, devices), rooms = game.weight.shape, params.cores.size // params.servers_per_room
    costs = _RouteCosts(
        np.empty((resources, devices)), np.empty((rooms, devices)), np.empty(devices)
    )
    return _best_responses(params, game, costs, slack)


@lean_routine
def mcba(params: Params, game: Game, stream: Stream, proposals: int, temperature: float) -> int:
    """Resample one device's route at a time by Gibbs sampling. Return the number of moves.

    `temperature` is relative to the mean latency of a device at the start.
    """
    devices, moves = game.station.size, 0
    temperature_s = temperature * latency_s(game) / devices
    for step in range(proposals * devices):
        device = pick(stream, 4 * step, devices)
        station, server = _random_choice(params, game, stream, 2 * step + 1)
        change = _choice_cost(game, device, station, server, 2.0)
        change -= _choice_cost(game, device, game.station[device], game.server[device], 2.0)
        if (
            change < 30.0 * temperature_s
            and uniform(stream, 4 * step + 1) * (1 + math.exp(change / temperature_s)) < 1
        ):
            move(game, device, station, server)
            moves += 1
    return moves
