"""A description of the field that a user's traffic replaces, and the limits on its values."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mec_gym.core.layout import Floats
from mec_gym.core.randomness import Instance
from mec_gym.core.shapes import fits_shape


class Limits(NamedTuple):
    """The values that a replaced field may take, which are those for which the physics holds."""

    low: float
    high: float
    text: str  # The limits in words, which complete the error message "it must be ...".
    whole: bool = False  # Whether the values must be integers.

    def allows(self, value: float) -> bool:
        return self.low <= value <= self.high and (not self.whole or value == round(value))

    def check(self, values: Floats, first_slot: int) -> None:
        """Raise `ValueError`, and name the slot, if any value is outside the limits.

        The first axis of `values` runs over the slots, starting at `first_slot`.
        """
        is_wrong = (values < self.low) | (values > self.high)
        if self.whole:
            is_wrong |= values != np.round(values)
        if is_wrong.any():
            place = tuple(np.argwhere(is_wrong)[0])
            slot = first_slot + place[0]
            raise ValueError(f"it must be {self.text}, and is {values[place]:g} in slot {slot}")


# The limits on magnitude below are the same as those of a system's arguments.

ANY_NUMBER = Limits(-1e15, 1e15, "from -1e15 to 1e15")
NOT_NEGATIVE = Limits(0.0, 1e15, "from 0 to 1e15")
POSITIVE = Limits(1e-40, 1e15, "above 0 and at most 1e15")
BELOW_ONE = Limits(0.0, 0.999_999, "from 0 to below 1")
ZERO_OR_ONE = Limits(0.0, 1.0, "0 or 1", whole=True)
HOURS = Limits(0.0, 24.0, "from 0 to 24")


# A quantile function. It maps ranks between 0 and 1, whose first axis is the slot, to values.
Quantiles = Callable[[Floats], Floats]


class Target(NamedTuple):
    """All that a source of traffic needs to know about the field that it replaces."""

    name: str
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    unit: str
    limits: Limits
    instance: Instance
    defaults: Mapping[str, Any]  # The system's defaults for the options of a process.
    own_mean: Any  # The system's own mean of a harvest, a price or a load. Otherwise None.
    # The quantile function of each independent factor in the system's own draw of the field.
    quantiles: Sequence[Quantiles]
    hours_per_slot: float
    # Maps episodes' keys to the hours at which they start.
    first_hours: Callable[[Sequence[int]], Floats]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def block_slots(self) -> int:
        """The number of slots to ask a function for at once, which is enough to be worth a call.

        It must not depend on the size of a batch, or the values would depend on that too.
        """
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
        """Broadcast an array whose first axis is the slot to flat rows with an entry per node."""
        self.check_shape(values)
        if values.shape[1:] == (self.size,):
            return values
        if values.ndim != 1 + len(self.shape):
            values = values.reshape(len(values), *[1] * len(self.shape))
        return np.broadcast_to(values, (len(values), *self.shape)).reshape(len(values), -1)
