"""Conversion between Deadline's actions and its decisions."""

from mec_gym.author import best_scored, jitable, score_choices
from mec_gym.systems.deadline.types import LOCAL, Action, Decision, Params, Slot


@jitable
def can_choose(params: Params, slot: Slot, device: int, node: int) -> bool:
    """Allow every node to a device with a task, and only node 0 to a device without one."""
    return slot.task_mb[device] > 0.0 or node == LOCAL


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """Turn an action into a decision. A device with no task gets node 0."""
    for device in range(slot.task_mb.size):
        has_task = slot.task_mb[device] > 0.0
        decision.node[device] = best_scored(action.node_scores, device) if has_task else LOCAL


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    """Turn a decision into an action."""
    score_choices(action.node_scores, decision.node, -1.0)
