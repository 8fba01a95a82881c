"""A scene as text."""

import numpy as np

from mec_gym.core.layout import Array
from mec_gym.core.scene import Scene

_MOST_SHOWN = 16


def _numbers(values: Array) -> str:
    if len(values) > _MOST_SHOWN:
        return f"least {values.min():.4g}, mean {values.mean():.4g}, most {values.max():.4g}"
    return " ".join(f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}" for value in values)


def write(title: str, scene: Scene) -> str:
    """Return the scene as text: the nodes, the work that each target received, and the gauges."""
    counts = {group.name: group.size for group in scene.groups if group.size}
    lines = [title, ", ".join(f"{name}: {count}" for name, count in counts.items())]
    for flow in scene.flows:
        if flow.target in counts:
            received = np.bincount(flow.targets.astype(int), flow.amounts, counts[flow.target])
            lines.append(
                f"{flow.source} -> {flow.target} ({scene.flow_unit}): {_numbers(received)}"
            )
    lines += [f"{gauge.label}: {_numbers(gauge.levels)}" for gauge in scene.gauges]
    return "\n".join(lines) + "\n"
