"""The drift of an env's Lyapunov function in a step, as a whole and for each device."""

import math
from collections.abc import Mapping

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from mec_gym.core.base_env import BaseEnv
from mec_gym.core.layout import Floats
from mec_gym.core.queues import changed
from mec_gym.lyapunov import Queue, lyapunov_function

Numbers = Mapping[str, float] | None
Levels = dict[str, Floats]  # An array of shape (env, entry) for each queue.
_ROUNDING = 1e-9


class Drift:
    """The checked options of `DriftPlusPenalty`, and the drift that they give.

    It keeps no env, so a copy of a wrapper can use it with a copy of the env.
    """

    def __init__(self, env: Env | VectorEnv, V: float, weights: Numbers, targets: Numbers) -> None:
        if (
            isinstance(V, bool)
            or not isinstance(V, int | float | np.number)
            or not 0 <= V < math.inf
        ):
            raise ValueError(f"V must be a finite number of at least 0, got {V!r}")
        if not isinstance(inner := env.unwrapped, BaseEnv):
            raise ValueError(
                f"DriftPlusPenalty needs a mec-gym env, single or from make_vec, not {env}: "
                "in any other vector env, put it around each sub-env"
            )
        self._layout = inner.system.slot
        self._virtual = [one.queue for one in inner.system.constraints]
        self.V, self.queues = float(V), changed(inner.system.queues, weights, targets)
        if not self.queues:
            raise ValueError("DriftPlusPenalty needs a queue: give the env constraints")

    def levels(self, rows: Floats) -> Levels:
        """Return a copy of the queues in these slots."""
        return {name: rows[:, self._layout.spans[name]].copy() for name in self.queues}

    def whole(self, before: Levels, after: Levels) -> Floats:
        """Return each env's drift."""
        return lyapunov_function(self.queues, after) - lyapunov_function(self.queues, before)

    def of_devices(self, before: Levels, after: Levels, excesses: Floats) -> Floats:
        """Return each device's part of the drift, as (env, device).

        A device pays the drift of its own queues. It pays that of a virtual queue in proportion to
        its own excess over the limit, and an even share of that of any other queue.
        """
        layout, virtual, (envs, devices, _) = self._layout, self._virtual, excesses.shape
        drifts = np.zeros((envs, devices))
        for name, queue in self.queues.items():
            squares = queue.gap(after[name]) ** 2 - queue.gap(before[name]) ** 2
            change = 0.5 * queue.weight * squares
            if name in virtual:
                own = excesses[..., virtual.index(name)]
                drifts += own * _price_of_excess(queue, before[name], change, own)
            elif "device" in layout.axes[name]:
                place = 1 + layout.axes[name].index("device")
                by_device = np.moveaxis(change.reshape(envs, *layout.shapes[name]), place, 1)
                drifts += by_device.reshape(envs, devices, -1).sum(2)
            else:
                drifts += change.sum(1, keepdims=True) / devices
        return drifts


def _price_of_excess(queue: Queue, before: Floats, drift: Floats, excesses: Floats) -> Floats:
    """Return the drift per unit of excess, which is the queue's price where the excesses cancel."""
    total = excesses.sum(1, keepdims=True)
    has_moved = np.abs(total) > _ROUNDING * np.abs(excesses).sum(1, keepdims=True)
    return np.divide(drift, total, out=queue.price(before), where=has_moved)
