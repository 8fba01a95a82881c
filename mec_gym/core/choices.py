"""Discrete actions: an integer for each device's choices, and evenly spaced levels for amounts."""

import math
from typing import Any

import numpy as np

from mec_gym.core.batch import Batch
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Array, Floats, Ints
from mec_gym.core.system import System

_MOST_COMBINATIONS = 100_000


def checked_levels(levels: Any) -> int:
    if not isinstance(levels, int | np.integer) or levels < 2:
        raise ValueError(f"levels must be a whole number of at least 2, got {levels!r}")
    return int(levels)


@jitable
def level_entries(picks: Array, levels: int) -> Floats:
    """Return the action entries for these levels, from -1 for the first to 1 for the last."""
    return 2.0 * picks / (levels - 1) - 1.0


def checked_picks(action: Any, counts: Any, shape: tuple[int, ...]) -> Ints:
    """Return `action` as integers from 0 to below `counts`, or raise `ValueError`."""
    picks = np.asarray(action)
    has_the_form = picks.shape == shape and picks.dtype.kind in "biuf"
    if has_the_form and np.array_equal(picks, np.floor(picks.astype(float).clip(0, counts - 1))):
        return picks.astype(np.int64)
    raise ValueError(
        f"the action {action!r} is not in the action space: expected whole numbers "
        f"from 0 to below {counts}, in the shape {shape}"
    )


class Combinations:
    """Numbers all combinations of several picks in row-major order: the first varies slowest."""

    def __init__(self, counts: Ints, advice: str) -> None:
        if np.log(counts).sum() > math.log(_MOST_COMBINATIONS) + 1e-9:
            raise ValueError(f"there would be more than {_MOST_COMBINATIONS:,} actions: {advice}")
        self.counts, self.count = counts, int(counts.prod())

    def picks(self, action: Any, leading: tuple[int, ...] = ()) -> Ints:
        """Return the row of picks for one combination's number, or for each number of a batch."""
        numbers = checked_picks(action, self.count, leading)
        return np.stack(np.unravel_index(numbers, self.counts), axis=-1)


class Choices:
    """Converts discrete picks into a system's flat action.

    A row of picks holds an integer for each device, and then a level for each amount. If a device
    makes two choices, its integer numbers their pairs in row-major order.
    """

    def __init__(self, system: System[Any], levels: int) -> None:
        allowed = system.allowed(system.slot.view(system.initial + 1.0))
        if allowed is None:
            raise ValueError(
                f"{type(system).__name__} has no discrete form: that needs a choice of each device "
                'in the action, as in Quantity("device option", choice_of="option")'
            )
        allowed = np.atleast_1d(allowed)
        self._system, self.levels = system, checked_levels(levels)
        self.devices, *self.options = allowed.shape
        layout = system.action
        self.score_parts = [name for name, part in layout.quantities.items() if part.choice_of]
        shapes = [(1, *layout.shapes[name])[-2:] for name in self.score_parts]
        if shapes != [(self.devices, count) for count in self.options] or not shapes:
            raise ValueError(
                f"{type(system).__name__}.allowed returns the shape {allowed.shape}, so the action "
                "needs one field of scores for each axis after the first, in that order and marked "
                'as in Quantity("device option", choice_of="option")'
            )
        self.amount_parts = [name for name in layout.spans if name not in self.score_parts]
        spans = [layout.spans[name] for name in self.amount_parts]
        self.amount_entries = np.r_[(np.zeros(0, int), *spans)]
        self.counts = np.repeat(
            [math.prod(self.options), levels], [self.devices, len(self.amount_entries)]
        )

    def box(self, picks: Ints) -> Array:
        """Return the flat action for a row of picks, or for each row of a batch."""
        layout = self._system.action
        box = np.empty((*picks.shape[:-1], layout.size), dtype=np.float32)
        choices = np.unravel_index(picks[..., : self.devices], self.options)
        for name, count, chosen in zip(self.score_parts, self.options, choices, strict=True):
            scores = np.where(chosen[..., None] == np.arange(count), 1.0, -1.0)
            box[..., layout.spans[name]] = scores.reshape(*picks.shape[:-1], -1)
        box[..., self.amount_entries] = level_entries(picks[..., self.devices :], self.levels)
        return box

    def allowed(self, batch: Batch) -> Array:
        """Return a mask with a row per device, of the picks that a single env can make now."""
        return batch.allowed().reshape(self.devices, -1)
