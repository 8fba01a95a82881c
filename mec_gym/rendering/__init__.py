"""Frames of any system. Nothing here is imported until an environment renders."""

from typing import Any

from mec_gym.core.batch import Batch
from mec_gym.rendering.picture import paint
from mec_gym.rendering.text import write


def frame(batch: Batch, env: int, mode: str | None) -> Any:
    """The last slot of one episode, as text for "ansi" and otherwise as an RGB array."""
    system, clock = batch.system, batch.clocks[env]
    scene = system.scene(batch.last_slot(env), system.decision.view(batch.decisions[env]))
    title = f"{type(system).__name__}, slot {clock['slot']}"
    if clock["slot"]:
        title += f": mean {system.objective} {clock['objective_sum'] / clock['slot']:.5g}"
    else:
        scene = scene._replace(flows=[])
    return write(title, scene) if mode == "ansi" else paint(title, scene)
