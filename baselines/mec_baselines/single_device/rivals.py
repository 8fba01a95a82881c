"""The paper's three rivals, which spend up to min(B, E_max) on each task."""

from typing import Any

from mec_baselines.author import Baseline, Recipe
from mec_gym.author import Stream, jitable
from mec_gym.systems.single_device.actions import paces, set_mode
from mec_gym.systems.single_device.dynamics import usable_j
from mec_gym.systems.single_device.types import DROP, LOCAL, OFFLOAD, Decision, Params, Slot


@jitable
def fastest(
    params: Params,
    may: tuple[bool, bool],
    stream: Stream,
    slot: Slot,
    memory: Any,
    decision: Decision,
) -> None:
    """Take the fastest of the allowed modes, and drop a task that would miss the deadline."""
    best, best_pace = DROP, 0.0
    for mode in (LOCAL, OFFLOAD):
        if slot.task[0] and may[mode]:
            _, highest = paces(params, slot, mode, usable_j(params, slot))
            if highest > best_pace:
                best, best_pace = mode, highest
    set_mode(params, slot, best, best_pace, decision)
    decision.store_j[0] = slot.harvest[0]


def fastest_recipe(summary: str, may_run: bool, may_offload: bool) -> Recipe:
    return Recipe(summary, lambda system, _: Baseline(system, fastest, (may_run, may_offload)))
