"""All devices' shares for a given radio allocation, which is the paper's SP1 (26).

The coupled constraint (18c) becomes an exponential penalty, which leaves a Nash game. Devices
meet only through two totals: the fog node's arrivals L, and the weighted fog share S. The
equilibrium is a root of the piecewise smooth map from (L, S) to itself less the totals of the best
responses. Semi-smooth Newton with an Armijo search finds it. Each device pays for the delay that it
causes too, so the equilibrium is SP1's optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from mec_baselines.iot_fog.response import LEAST_LOCAL, Player, own_cost, player, respond
from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Array, Floats
from mec_gym.systems.iot_fog.actions import drop_excess
from mec_gym.systems.iot_fog.dynamics import fog_delay_s, fog_service_per_s, sum_radio
from mec_gym.systems.iot_fog.types import FOG, LOCAL, Decision, Params, Slot

_SHARPNESS = 500.0
_TOLERANCE = 1e-6
_BRANCH_ROUNDS = 6
NEWTON_STEPS = 40


class _Game(NamedTuple):
    players: list[Player]
    runs_locally: Array  # (device,)
    shares: Floats  # (device, 2) Each device's latest best response: its local and its fog share.
    service: float
    room: float  # The most arrivals that the fog node takes.


@jitable
def _toll_terms(game: _Game, load: float, share: float) -> tuple[float, float, float, float]:
    """Return the fog delay and the toll per request, each followed by its slope in the load."""
    idle = game.service - load
    slope = 0.5 / idle**2
    penalty = math.exp(min(_SHARPNESS * (load / game.room - 1.0), 200.0)) / game.room
    rise = share / idle**3 + penalty * _SHARPNESS / game.room
    return fog_delay_s(game.service, load), slope, share * slope + penalty, rise


@routine
def _residual(game: _Game, load: float, share: float) -> tuple[float, ...]:
    """Return the two residuals of the equilibrium, and their generalised Jacobian row by row."""
    delay, slope, toll, rise = _toll_terms(game, load, share)
    f, g, f_load, f_share, g_load, g_share = load, share, 1.0, 0.0, 0.0, 1.0
    for device, p in enumerate(game.players):
        local, fog, change = respond(
            p, game.runs_locally[device], p.weight * delay + p.requests * toll
        )
        game.shares[device, LOCAL], game.shares[device, FOG] = local, fog
        by_load = change * (p.weight * slope + p.requests * rise)
        by_share = change * p.requests * slope
        f, g = f - p.requests * fog, g - p.weight * fog
        f_load, f_share = f_load - p.requests * by_load, f_share - p.requests * by_share
        g_load, g_share = g_load - p.weight * by_load, g_share - p.weight * by_share
    return f, g, f_load, f_share, g_load, g_share


@routine
def _objective(game: _Game) -> tuple[float, float, float]:
    """Return SP1's objective at the latest responses, and the totals L and S.

    The objective is infinite if the fog node is overloaded.
    """
    cost = load = share = 0.0
    for device, p in enumerate(game.players):
        local, fog = game.shares[device, LOCAL], game.shares[device, FOG]
        cost += own_cost(p, local, fog)
        load, share = load + p.requests * fog, share + p.weight * fog
    stable = load < min(game.room * 1.02, game.service)
    return cost + share * fog_delay_s(game.service, load) if stable else math.inf, load, share


@jitable
def _keep_if_best(game: _Game, lowest: float, decision: Decision) -> float:
    value = _objective(game)[0]
    for device in range(len(game.players) if value < lowest else 0):
        decision.shares[device, LOCAL] = game.shares[device, LOCAL]
        decision.shares[device, FOG] = game.shares[device, FOG]
    return min(value, lowest)


@routine
def _newton(
    game: _Game, load: float, share: float, steps: int, lowest: float, decision: Decision
) -> tuple[bool, float]:
    """Run Newton's method, and return whether it converged and the lowest objective that it met.

    The shares with that objective are kept in `decision`.
    """
    unit = 0.0
    for p in game.players:
        unit += p.weight
    merit, length, by_load, by_share = math.inf, 0.0, 0.0, 0.0
    for _ in range(4 * steps):
        trial_load, trial_share = load + length * by_load, max(share + length * by_share, 0.0)
        if not -1e-9 <= trial_load < game.service:
            length *= 0.5
            continue
        f, g, f_load, f_share, g_load, g_share = _residual(game, trial_load, trial_share)
        lowest = _keep_if_best(game, lowest, decision)
        trial = (f / game.service) ** 2 + (g / unit) ** 2
        if trial < _TOLERANCE**2:
            return True, lowest
        if trial > (1.0 - 1e-4 * length) * merit:  # Armijo's condition
            length *= 0.5
            continue
        load, share, merit, length = trial_load, trial_share, trial, 1.0
        determinant = f_load * g_share - f_share * g_load
        by_load = (f_share * g - g_share * f) / determinant
        by_share = (g_load * f - f_load * g) / determinant
    return False, lowest


@routine
def _switch_branches(game: _Game) -> bool:
    """Switch local work on or off for each device whose own switch lowers the objective."""
    (_, load, share), switched = _objective(game), False
    if load >= game.service:
        return False
    for device, p in enumerate(game.players):
        if p.most_local < LEAST_LOCAL:
            continue
        local, fog = game.shares[device, LOCAL], game.shares[device, FOG]
        delay, _, toll, _ = _toll_terms(game, load, share)
        price = p.weight * delay + p.requests * toll
        other_local, other_fog, _ = respond(p, not game.runs_locally[device], price)
        before = own_cost(p, local, fog) + share * delay
        # The others would make room or take it up, so the truth lies between these two estimates.
        new_load = load + p.requests * (other_fog - fog)
        new_share = share + p.weight * (other_fog - fog)
        alone = new_share * fog_delay_s(game.service, min(new_load, game.room))
        at_price = share * delay + price * (other_fog - fog)
        if own_cost(p, other_local, other_fog) + 0.5 * (alone + at_price) < before - 1e-12:
            game.runs_locally[device], switched = not game.runs_locally[device], True
            game.shares[device, LOCAL], game.shares[device, FOG] = other_local, other_fog
            load, share = min(new_load, game.room), new_share
    return switched


@routine
def solve_shares(
    params: Params, slot: Slot, shadow: Floats, steps: int, decision: Decision
) -> bool:
    """Write the best feasible shares found, and return whether Newton always converged."""
    sum_radio(params, slot, decision)
    devices, service = shadow.size, fog_service_per_s(params, slot)
    players = [player(params, slot, device, shadow[device]) for device in range(devices)]
    room = params.max_utilisation * service
    game = _Game(players, np.zeros(devices, np.bool_), np.zeros((devices, 2)), service, room)
    lowest, converged = _keep_if_best(game, math.inf, decision), True
    load, share = 0.6 * room, 0.0
    for p in players:
        share += 0.5 * p.weight
    delay, _, toll, _ = _toll_terms(game, load, share)
    for device, p in enumerate(players):
        price, cheapest = p.weight * delay + p.requests * toll, math.inf
        for branch in range(2 if p.most_local >= LEAST_LOCAL else 1):
            local, fog, _ = respond(p, branch == 1, price)
            if own_cost(p, local, fog) + price * fog < cheapest:
                game.runs_locally[device], cheapest = branch, own_cost(p, local, fog) + price * fog
    for _round in range(_BRANCH_ROUNDS):
        found, lowest = _newton(game, load, share, steps, lowest, decision)
        converged &= found
        _, load, share = _objective(game)
        load = min(load, room)
        if not _switch_branches(game):
            break
    drop_excess(params, slot, decision)
    return converged
