"""EnergyBudget's action coding."""

from mec_gym.author import best_among, best_scored, entry_for, fraction, jitable, score_choices
from mec_gym.systems.energy_budget.types import Action, Decision, Params, Slot


@jitable
def first_server(params: Params, station: int) -> int:
    """The first of the servers that a station reaches, by constraint (3)."""
    return params.room_of_station[station] * params.servers_per_room


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """The station comes first, and limits the choice of server."""
    for device in range(decision.station.size):
        decision.station[device] = best_scored(action.station_scores, device)
    # In a loop of its own, one device's search need not wait for the one before.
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
    """The inverse of `decide`."""
    score_choices(action.station_scores, decision.station, -1.0)
    score_choices(action.server_scores, decision.server, -1.0)
    low, high = params.frequency_ghz
    for server in range(decision.frequency_ghz.size):
        action.frequency[server] = entry_for(decision.frequency_ghz[server] - low, high - low)
