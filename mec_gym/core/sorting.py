"""A sort that puts equal values in the same order, compiled or not and in any Numba version.

Agents break ties by that order, so their published scores depend on it.
"""

import math

import numpy as np

from mec_gym.core.jit import jitable, routine
from mec_gym.core.layout import Floats, Ints

_LONGEST_INSERTION_SORT = 15
# Only the larger part of a partition goes on the stack, so this is enough for 2⁶⁴ values.
_STACK_DEPTH = 64


@routine
def argsort(values: Floats) -> Ints:
    """Return the indices that sort the values, as `np.argsort` does, by quicksort.

    Equal values get the same order in compiled and plain code, and in any Numba version.
    """
    order = np.empty(len(values), np.int64)
    for index in range(len(values)):
        order[index] = index
    stack, count = np.empty(2 * _STACK_DEPTH, np.int64), 0
    first, last = 0, len(values) - 1
    while True:
        while last - first + 1 > _LONGEST_INSERTION_SORT:
            pivot = _partition(values, order, first, last)
            if last - pivot > pivot - first:
                stack[count], stack[count + 1], last = pivot + 1, last, pivot - 1
            else:
                stack[count], stack[count + 1], first = first, pivot - 1, pivot + 1
            count += 2
        _insertion_sort(values, order, first, last)
        if count == 0:
            return order
        count -= 2
        first, last = stack[count], stack[count + 1]


@jitable
def _is_before(value: float, other: float) -> bool:
    """Return whether `value` sorts before `other`. As in NumPy, NaN comes last."""
    return value < other or (math.isnan(other) and not math.isnan(value))


@jitable
def _swap(order: Ints, one: int, other: int) -> None:
    order[one], order[other] = order[other], order[one]


@jitable
def _partition(values: Floats, order: Ints, first: int, last: int) -> int:
    """Partition a range around the median of three values, and return that pivot's position."""
    middle = (first + last) // 2
    for lower, upper in ((first, middle), (middle, last), (first, middle)):
        if _is_before(values[order[upper]], values[order[lower]]):
            _swap(order, lower, upper)
    _swap(order, middle, last)
    median, left, right = values[order[last]], first, last - 1
    while True:
        while left < last and _is_before(values[order[left]], median):
            left += 1
        while right >= first and _is_before(median, values[order[right]]):
            right -= 1
        if left >= right:
            _swap(order, left, last)
            return left
        _swap(order, left, right)
        left, right = left + 1, right - 1


@jitable
def _insertion_sort(values: Floats, order: Ints, first: int, last: int) -> None:
    for end in range(first + 1, last + 1):
        moved, place = order[end], end
        while place > first and _is_before(values[moved], values[order[place - 1]]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = moved
