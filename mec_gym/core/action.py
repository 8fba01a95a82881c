"""Conversions between an action's entries and the choices and amounts that they stand for."""

from typing import Any

import numpy as np

from mec_gym.core.jit import in_python, jitable
from mec_gym.core.layout import Array

TOLERANCE = 1e-6  # The relative excess that `fits` allows, to cover rounding to float32.
# A score below every entry of an action. `decide` gets its own copy of the action, so it may write
# this value over an infeasible option's score and then pick the best option again.
RULED_OUT = -2.0


@jitable
def fits(need: float, room: float) -> bool:
    """Return whether `need` is at most `room`, within the relative `TOLERANCE`.

    The tolerance allows for an agent that saw both values in float32.
    """
    return need <= room * (1.0 + TOLERANCE)


@jitable
def fraction(entry: float) -> float:
    """Map an action's entry, from -1 to 1, to a share of the possible amount, from 0 to 1."""
    return 0.5 * (np.float64(entry) + 1.0)


@jitable
def entry_for(amount: float, possible: float) -> float:
    """Return the action entry that asks for `amount` out of `possible`. This inverts `fraction`."""
    return min(max(2.0 * amount / possible - 1.0, -1.0), 1.0) if possible > 0.0 else -1.0


@jitable
def unsigned(index: float) -> int:
    """Convert an index to an unsigned integer, so that Numba skips its check for negative ones."""
    return np.uint64(np.int64(index))  # type: ignore[return-value]


def _argmax_among(scores: Array, row: int, first: int, count: int) -> int:
    return first + int(scores[row, first : first + count].argmax())


@in_python(_argmax_among)
def best_among(scores: Array, row: int, first: int, count: int) -> int:
    """Return the column with the highest score in `row`, among `count` columns from `first` on.

    In a tie, the first column wins.
    """
    # One integer maximum over (score, column) keys has no branch to mispredict.
    top = -(2**63)
    for option in range(count):
        score = scores[unsigned(row), unsigned(first + option)]
        bits = np.int64(np.float32(score + np.float32(0)).view(np.int32))
        ordered = bits ^ ((bits >> 63) & 0x7FFFFFFF)
        top = max(top, (ordered << 32) + (0xFFFFFFFF - option))  # type: ignore[assignment]
    return first + 0xFFFFFFFF - (top & 0xFFFFFFFF)


@jitable
def best_scored(scores: Array, row: int) -> int:
    """Return the column with the highest score in `row`. In a tie, the first column wins."""
    return best_among(scores, row, 0, scores.shape[1])


@jitable
def score_choices(scores: Array, choices: Array, last: float) -> None:
    """Fill `scores` so that each row's option in `choices` wins, as `encode` must.

    The chosen option scores 1 and the others -1, except that the last option scores at least
    `last`. A `last` of 0 thus makes it the second choice, for when the chosen one is not feasible.
    """
    for row in range(scores.shape[0]):
        for option in range(scores.shape[1]):
            scores[row, option] = 1.0 if option == choices[row] else -1.0
        scores[row, -1] = max(scores[row, -1], last)


def as_float32(values: Any, shape: tuple[int, ...], name: str) -> Array:
    """Return `values` as the contiguous float32 array that kernels take, or raise `ValueError`."""
    if not (type(values) is np.ndarray and values.dtype == np.float32 and values.flags.carray):
        try:
            with np.errstate(over="ignore"):
                values = np.array(values, dtype=np.float32, order="C")
        except (TypeError, ValueError) as error:
            raise ValueError(f"the {name} must be numbers of shape {shape}: {error}") from None
    if values.shape != shape:
        raise ValueError(f"the {name} has shape {values.shape}, expected {shape}")
    return values
