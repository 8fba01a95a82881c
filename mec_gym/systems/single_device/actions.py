"""Conversion between SingleDevice's actions and its decisions."""

from mec_gym.author import (
    RULED_OUT,
    best_scored,
    entry_for,
    fits,
    fraction,
    jitable,
    score_choices,
)
from mec_gym.systems.single_device.dynamics import pace_of, power_w, top_pace, usable_j
from mec_gym.systems.single_device.types import DROP, LOCAL, OFFLOAD, Action, Decision, Params, Slot


@jitable
def paces(params: Params, slot: Slot, mode: int, most_j: float) -> tuple[float, float]:
    """Return a mode's lowest and highest feasible pace, or zeros if it cannot meet the deadline."""
    lowest, highest = 1.0 / params.deadline_s, top_pace(params, slot, mode, most_j)
    if not fits(lowest, highest):
        return 0.0, 0.0
    return min(lowest, highest), highest


@jitable
def is_feasible(params: Params, slot: Slot, device: int, mode: int) -> bool:
    """Return whether a mode can meet the deadline with the energy at hand. Dropping always can."""
    return mode == DROP or paces(params, slot, mode, usable_j(params, slot))[1] > 0.0


@jitable
def set_mode(params: Params, slot: Slot, mode: int, pace: float, decision: Decision) -> None:
    """Write a mode into the decision, with the clock or the transmit power that gives this pace."""
    decision.mode[0], decision.frequency_ghz[0], decision.power_w[0] = mode, 0.0, 0.0
    if mode == LOCAL:
        decision.frequency_ghz[0] = min(params.task_gcycles * pace, params.max_frequency_ghz)
    if mode == OFFLOAD:
        decision.power_w[0] = min(power_w(params, slot, pace), params.max_power_w)


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """Turn an action into a feasible decision.

    A slot with no task gets the mode of dropping, at no cost.
    """
    mode, lowest, highest = best_scored(action.mode_scores, 0) if slot.task[0] else DROP, 0.0, 0.0
    while mode != DROP:
        lowest, highest = paces(params, slot, mode, usable_j(params, slot))
        if highest > 0.0:
            break
        action.mode_scores[0, mode] = RULED_OUT
        mode = best_scored(action.mode_scores, 0)
    set_mode(params, slot, mode, lowest + fraction(action.pace[0]) * (highest - lowest), decision)
    decision.store_j[0] = fraction(action.store[0]) * slot.harvest[0]


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    """Turn a decision into an action, in which dropping is every task's second choice."""
    mode, action.pace[0] = int(decision.mode[0]), -1.0
    score_choices(action.mode_scores, decision.mode, 0.0)
    if mode != DROP and decision.power_w[0] >= 0.0:
        lowest, highest = paces(params, slot, mode, usable_j(params, slot))
        action.pace[0] = entry_for(pace_of(params, slot, mode, decision) - lowest, highest - lowest)
    action.store[0] = entry_for(decision.store_j[0], slot.harvest[0])
