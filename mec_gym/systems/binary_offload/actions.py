"""Conversion between BinaryOffload's actions and its decisions."""

from mec_gym.author import entry_for, fraction, jitable, score_choices, total
from mec_gym.systems.binary_offload.dynamics import top_frequency_mhz
from mec_gym.systems.binary_offload.types import LOCAL, OFFLOAD, Action, Decision, Params, Slot


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """Turn an action into a feasible decision.

    If the offloading devices together ask for more than the frame, their time shares shrink in
    proportion.
    """
    for device in range(slot.gain.size):
        offloads = 1.0 * (action.mode_scores[device, OFFLOAD] > action.mode_scores[device, LOCAL])
        effort = fraction(action.effort[device])
        top_mhz = top_frequency_mhz(params, slot.backlog_mb[device])
        decision.mode[device] = offloads
        decision.frequency_mhz[device] = (1.0 - offloads) * effort * top_mhz
        decision.power_w[device] = offloads * effort * params.max_power_w
        decision.time_share[device] = offloads * fraction(action.time[device])
    asked = total(decision.time_share)
    if asked > 1.0:
        for device in range(slot.gain.size):
            decision.time_share[device] /= asked


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    """Turn a decision into an action.

    `effort` encodes the power of a device that offloads, and the clock of one that computes
    locally.
    """
    score_choices(action.mode_scores, decision.mode, -1.0)
    for device in range(slot.gain.size):
        action.time[device] = entry_for(decision.time_share[device], 1.0)
        if decision.mode[device] == OFFLOAD:
            action.effort[device] = entry_for(decision.power_w[device], params.max_power_w)
        else:
            top_mhz = top_frequency_mhz(params, slot.backlog_mb[device])
            action.effort[device] = entry_for(decision.frequency_mhz[device], top_mhz)
