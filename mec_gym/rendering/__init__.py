"""Rendering of any system. Nothing here is imported until an environment renders."""

from functools import lru_cache
from typing import Any

import numpy as np

from mec_gym.core.batch import Batch
from mec_gym.core.layout import Array
from mec_gym.core.scene import Gauge, Scene
from mec_gym.core.system import System
from mec_gym.rendering.picture import paint
from mec_gym.rendering.text import write

_HEADROOM = 6  # A gauge's axis reaches this multiple of the mean, as sunlight at noon about does.
_SMALL_UNITS = ("µJ", 1e-6), ("mJ", 1e-3)


def frame(batch: Batch, env: int, mode: str | None) -> str | Array:
    """Render an episode's last slot, as text for the mode "ansi" and otherwise as an RGB array."""
    system, clock, slot = batch.system_of(env), batch.clocks[env], batch.last_slot(env)
    scene = system.scene(slot, system.decision.view(batch.decisions[env]))
    scene = _with_harvest_or_price(scene, system, slot)
    for one in system.constraints:
        level = batch.values[env, system.slot.spans[one.queue]]
        gauge = Gauge(one.queue, "", level, _HEADROOM * system.queue_levels[one.queue])
        scene = scene._replace(gauges=[*scene.gauges, gauge])
    title = f"{type(system).__name__}, slot {clock['slot']}"
    if "hour" in system.slot.spans:
        hours, minutes = divmod(int(60 * slot.hour.item() + 1e-6), 60)
        title += f" at {hours % 24:02}:{minutes:02}"
    if clock["slot"]:
        title += f", mean {system.objective} {clock['objective_sum'] / clock['slot']:.5g}"
    else:
        scene = scene._replace(flows=[])
    return write(title, scene) if mode == "ansi" else paint(title, scene)


def _with_harvest_or_price(scene: Scene, system: System[Any], slot: Any) -> Scene:
    """Put a gauge of the slot's harvest first, or of its price if the system has no harvest."""
    kind = next((kind for kind in ("harvest", "price") if kind in system.slot.spans), None)
    if kind is None or any(gauge.name == kind for gauge in scene.gauges):
        return scene
    levels, unit = np.ravel(getattr(slot, kind)), system.slot.quantities[kind].unit
    typical = _axis_limit(system, kind)
    for small_unit, size in _SMALL_UNITS:
        if unit == "J" and 0 < typical < 100 * size:
            unit, levels, typical = small_unit, levels / size, typical / size
    gauge = Gauge(kind, unit, levels, typical, signed=bool((levels < 0).any()))
    return scene._replace(gauges=[gauge, *scene.gauges])


@lru_cache(maxsize=4)  # The mean is slow to find if it must be estimated from a sample.
def _axis_limit(system: System[Any], kind: str) -> float:
    return _HEADROOM * system.typical(kind)
