"""The field that a user's traffic goes into."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mec_gym.core.layout import Floats
from mec_gym.core.randomness import Instance
from mec_gym.core.shapes import fits_shape


class Limits(NamedTuple):
    """The values for which a system's physics holds."""

    low: float
    high: float
    text: str
    whole: bool = False

    def allows(self, value: float) -> bool:
        return self.low <= value <= self.high and (not self.whole or value == round(value))

    def check(self, values: Floats, first_slot: int) -> None:
        """`values` has the slots first."""
        is_wrong = (values < self.low) | (values > self.high)
        if self.whole:
            is_wrong |= values != np.round(values)
        if is_wrong.any():
            place = tuple(np.argwhere(is_wrong)[0])
            slot = first_slot + place[0]
            raise ValueError(f"it must be {self.text}, and is {values[place]:g} in slot {slot}")


# The limits on magnitude are those of the arguments.
ANY_NUMBER = Limits(-1e15, 1e15, "from -1e15 to 1e15")
NOT_NEGATIVE = Limits(0.0, 1e15, "from 0 to 1e15")
POSITIVE = Limits(1e-40, 1e15, "above 0 and at most 1e15")
BELOW_ONE = Limits(0.0, 0.999_999, "from 0 to below 1")
ZERO_OR_ONE = Limits(0.0, 1.0, "0 or 1", whole=True)
HOURS = Limits(0.0, 24.0, "from 0 to 24")


# From ranks between 0 and 1, with the slots first, to values.
Quantiles = Callable[[Floats], Floats]


class Target(NamedTuple):
    name: str
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    unit: str
    limits: Limits
    instance: Instance
    defaults: Mapping[str, Any]  # For the options of any process that has them.
    own_mean: Any  # Of a harvest, a price or a load. Otherwise None.
    quantiles: Sequence[Quantiles]  # Of the independent factors that the system's own draw has.
    hours_per_slot: float
    first_hour: Callable[[int], float]  # From an episode's key, its time of day at the start.

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def block_slots(self) -> int:
        """Enough slots to be worth a call. No batch's size may change it, or values would too."""
        return min(max(2**15 // self.size, 1), 256)

    def check_shape(self, values: Floats) -> None:
        if values.shape[1:] == (self.size,):
            return
        if not values.ndim or not fits_shape(values.shape[1:], self.shape):
            sizes = "".join(f", {n} {axis}s" for n, axis in zip(self.shape, self.axes, strict=True))
            raise ValueError(
                f"expected the shape (slots{sizes}), where an axis may have one entry for all, "
                f"or one number a slot; got the shape {values.shape}"
            )

    def spread(self, values: Floats) -> Floats:
        """Rows with an entry for each node, from an array with the slots first."""
        self.check_shape(values)
        if values.shape[1:] == (self.size,):
            return values
        if values.ndim != 1 + len(self.shape):
            values = values.reshape(len(values), *[1] * len(self.shape))
        return np.broadcast_to(values, (len(values), *self.shape)).reshape(len(values), -1)
