"""Conversion between MultiServer's actions and its decisions."""

from mec_gym.author import RULED_OUT, best_scored, fits, jitable, score_choices
from mec_gym.systems.multi_server.dynamics import option_j
from mec_gym.systems.multi_server.types import Action, Decision, Params, Slot


@jitable
def feasible(params: Params, slot: Slot, device: int, option: int) -> bool:
    """Return whether an option meets the deadline and the battery constraint (17).

    Dropping is always feasible.
    """
    return fits(option_j(params, slot, device, option), slot.battery[device])


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """Turn an action into a feasible decision.

    A device with no task gets the option of dropping, at no cost.
    """
    for device in range(slot.task.size):
        best = slot.price.size + 1
        if slot.task[device]:
            best = best_scored(action.option_scores, device)
            while not feasible(params, slot, device, best):
                action.option_scores[device, best] = RULED_OUT
                best = best_scored(action.option_scores, device)
        decision.option[device] = best


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    """Turn a decision into an action, in which dropping is every task's second choice."""
    score_choices(action.option_scores, decision.option, 0.0)
