"""Conversion between EnergyBudget's actions and its decisions."""

from mec_gym.author import best_among, best_scored, entry_for, fraction, jitable, score_choices
from mec_gym.systems.energy_budget.types import Action, Decision, Params, Slot


@jitable
def first_server(params: Params, station: int) -> int:
    """Return the index of the first server that a station reaches, by constraint (3)."""
    return params.room_of_station[station] * params.servers_per_room


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """Turn an action into a feasible decision.

    Each device chooses its station first, and then a server in that station's room.
    """
    for device in range(decision.station.size):
        decision.station[device] = best_scored(action.station_scores, device)
    # A separate loop is faster: one device's search need not wait for the previous device's.
    for device in range(decision.station.size):
        first = first_server(params, int(decision.station[device]))
        decision.server[device] = best_among(
            action.server_scores, device, first, params.servers_per_room
        )
    low, high = params.frequency_ghz
    for server in range(decision.frequency_ghz.size):
        decision.frequency_ghz[server] = low + fraction(action.frequency[server]) * (high - low)


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    """Turn a decision into an action. This is the inverse of `decide`."""
    score_choices(action.station_scores, decision.station, -1.0)
    score_choices(action.server_scores, decision.server, -1.0)
    low, high = params.frequency_ghz
    for server in range(decision.frequency_ghz.size):
        action.frequency[server] = entry_for(decision.frequency_ghz[server] - low, high - low)
