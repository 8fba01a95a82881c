"""Batteries and budgets."""

from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats


@jitable
def recharge(battery: Floats, node: int, change_j: float, capacity_j: float) -> float:
    """Change one battery's level, and return the energy that did not fit."""
    level = max(battery[node] + change_j, 0.0)
    battery[node] = min(level, capacity_j)
    return level - battery[node]


@jitable
def pay(balance: Floats, paid: float, budget: float, node: int = 0) -> float:
    """Book a slot's payment, and return the change in the total overspend.

    Where each node has a budget of its own, `node` says whose this is.
    """
    before = balance[node]
    balance[node] += paid - budget
    return max(balance[node], 0.0) - max(before, 0.0)


@jitable
def total(values: Floats) -> float:
    """The sum of a vector, without the overhead of Numba's general `sum`."""
    result = 0.0
    for index in range(values.size):
        result += values[index]
    return result


@jitable
def clear(values: Floats) -> None:
    """Zero a vector, without the overhead of assigning to a slice."""
    for index in range(values.size):
        values[index] = 0.0
