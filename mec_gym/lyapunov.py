"""The parts of a Lyapunov algorithm: virtual queues, perturbed batteries and their weights.

Drift plus penalty (Neely 2010) minimises `V × penalty + drift` in each slot. The drift is the
change in the Lyapunov function `L = ½ Σ weight × (level - target)²`, summed over all queues.
Divided by V and linearised, it puts a price on each queue, and the slot is solved at those prices.

The functions take numbers or arrays, and compiled code can call them.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats

__all__ = [
    "Queue",
    "battery_price",
    "lyapunov_function",
    "next_queue",
    "perturbed_queue",
    "queue_price",
]

Level = TypeVar("Level", float, Floats)
Kind = Literal["queue", "battery", "balance", "constraint"]


@jitable
def next_queue(queue: Level, arrivals: Level | float, service: Level | float) -> Level:
    """Return a virtual queue after one slot: `max(queue + arrivals - service, 0)`.

    For a long-run limit, `arrivals` is the slot's value and `service` is the limit. The mean value
    over T slots then exceeds the limit by at most the queue's final length divided by T.
    """
    return np.maximum(queue + arrivals - service, 0.0)


@jitable
def perturbed_queue(battery: Level, target: float) -> Level:
    """Return a battery's virtual queue, `battery - target`. The papers call the target θ."""
    return battery - target


@jitable
def queue_price(queue: Level, V: float) -> Level:
    """Return the price of one more unit in a queue, `queue / V`, in the unit of the penalty."""
    return queue / V


@jitable
def battery_price(battery: Level, target: float, V: float) -> Level:
    """Return the price of a unit of stored energy, `(target - battery) / V`.

    It is negative above the target, where the papers' algorithms are rewarded for using energy.
    """
    return -queue_price(perturbed_queue(battery, target), V)


@jitable
def counted_gap(level: Level, target: Level | float, side: Level | float) -> Level:
    """Return `level - target`, or zero if the sign of that gap is the opposite of `side`."""
    gap = level - target
    return gap * (gap * side >= 0.0)


class Queue(NamedTuple):
    """One field's term in the Lyapunov function: `½ weight × Σ (level - target)²` over its nodes.

    A battery counts only below its target, so that wasting energy never pays. A budget's balance
    and a constraint's virtual queue count only above their targets.
    """

    kind: Kind  # "queue" for a backlog, "battery", "balance", or "constraint" for a virtual queue.
    weight: float  # In units of the env's reward, per squared unit of the field.
    target: float = 0.0  # The level that the queue is steered to, in the field's unit.

    @property
    def side(self) -> float:
        """The side of the target that counts: -1 below it, 1 above it, or 0 for both."""
        return {"battery": -1.0, "queue": 0.0}.get(self.kind, 1.0)

    def gap(self, levels: Floats) -> Floats:
        """Return how far each level lies from the target, on the side that counts."""
        return counted_gap(np.asarray(levels, dtype=float), self.target, self.side)

    def price(self, levels: Floats, V: float = 1.0) -> Floats:
        """Return the reward that one more unit at each level costs. A battery's is negative."""
        return queue_price(self.weight * self.gap(levels), V)


def lyapunov_function(queues: Mapping[str, Queue], levels: Mapping[str, Floats]) -> Floats:
    """Return `L` for each env. `levels` has an array of shape (env, node) for each queue."""
    terms = [one.weight * (one.gap(levels[name]) ** 2).sum(-1) for name, one in queues.items()]
    return 0.5 * np.sum(terms, axis=0)
