"""Helpers for kernels that update batteries and budgets."""

from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats


@jitable
def recharge(battery: Floats, node: int, change_j: float, capacity_j: float) -> float:
    """Add `change_j` to one node's battery, and return the energy that did not fit.

    `change_j` may be negative. The level stays between 0 and `capacity_j`.
    """
    level = max(battery[node] + change_j, 0.0)
    battery[node] = min(level, capacity_j)
    return level - battery[node]


@jitable
def pay(balance: Floats, paid: float, budget: float, node: int = 0) -> float:
    """Add a slot's payment less its budget to `balance`, and return the change in the overspend.

    The overspend is the positive part of the balance. If each node has a budget of its own, `node`
    is the index of the node that pays.
    """
    before = balance[node]
    balance[node] += paid - budget
    return max(balance[node], 0.0) - max(before, 0.0)


@jitable
def total(values: Floats) -> float:
    """Return the sum of a vector, without the overhead of Numba's general `sum`."""
    result = 0.0
    for index in range(values.size):
        result += values[index]
    return result


@jitable
def clear(values: Floats) -> None:
    """Set a vector to zero, without the overhead of assigning to a slice."""
    for index in range(values.size):
        values[index] = 0.0
