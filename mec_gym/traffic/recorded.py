"""Traffic from an array or a file, which is the same in every episode."""

import copy
import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mec_gym import traces
from mec_gym.core.digests import bytes_digest, value_digest
from mec_gym.core.inputs import KINDS, Stamps, average_within_slots, whole_days
from mec_gym.core.layout import Floats
from mec_gym.core.shapes import as_numbers
from mec_gym.traces.api import as_source
from mec_gym.traces.options import EVERY_COLUMN
from mec_gym.traffic.forms import path_of
from mec_gym.traffic.target import Target

_ROUNDING = 1e-6


class Recording(NamedTuple):
    """An array or a table as it was read, before it is put on the env's clock."""

    values: Floats
    slots_per_row: float | None = None  # The user's `slots_per_sample`, if it was given.
    stamps: Stamps | None = None

    @classmethod
    def read(cls, given: object, name: str, size: int) -> Self:
        """Read an array, a file or a table for the field `name`, which has `size` entries."""
        is_series = isinstance(given, Mapping | traces.Source) or hasattr(given, "iloc")
        if not is_series and path_of(given) is None:
            return cls(np.atleast_1d(as_numbers(given)))
        source = as_source(given)
        if source.scale and "scale" in source.model_fields_set:
            raise ValueError(
                "it takes values as they are; harvest=, price= and load= can scale them"
            )
        if (source.path or "").lower().endswith(".npy"):
            values, step_s, start_s = _arrays_in(source), None, 0.0
        else:
            values, step_s, start_s = _table_in(source, name, size)
        first, last = (round(edge * len(values)) for edge in source.span)
        hold = source.slots_per_sample
        stamps = Stamps(step_s, start_s + first * step_s, hold) if step_s else None
        return cls(values[first:last], hold, stamps)


class Recorded:
    """Plays a recording from its start, and starts it again after its last row.

    A table with time stamps keeps to the env's time of day. It starts at the episode's first hour,
    and after its last row it goes on at the same hour of its first day.
    """

    is_batched: ClassVar[bool] = False

    def __init__(self, recording: Recording, target: Target) -> None:
        values, hold, stamps = recording
        slot_s = 3600.0 * target.hours_per_slot
        hold = hold or (stamps.step_s / slot_s if stamps else 1.0)
        if hold < 1 - _ROUNDING and len(values):
            means = average_within_slots(values.reshape(len(values), -1), hold)
            values = means.reshape(len(means), *values.shape[1:])
        if not len(values):
            raise ValueError("there is not one whole slot of values")
        target.check_shape(values)
        target.limits.check(values, 0)
        self.values, self._target, self._slots_per_row = values, target, max(hold, 1.0)
        self._day = 24.0 / target.hours_per_slot if stamps else np.inf
        # The slots of the recording at which episodes start. An episode's key picks one.
        self._starts = [self._first_slot(stamps) if stamps else 0.0]

    def _first_slot(self, stamps: Stamps) -> float:
        hour = float(self._target.first_hours([0])[0])
        later_hours = (hour - stamps.start_s / 3600.0 + _ROUNDING) % 24.0 - _ROUNDING
        first = max(later_hours, 0.0) / self._target.hours_per_slot
        if first + _ROUNDING >= self._length:
            minutes = round(60 * hour)
            raise ValueError(
                f"another table's time stamps start the episodes at {minutes // 60:02}:"
                f"{minutes % 60:02}, and this one has no row for that time of day; cut both to "
                "the same times, or give one as an array"
            )
        return first

    @property
    def _length(self) -> float:
        return len(self.values) * self._slots_per_row

    @property
    def slots(self) -> float:
        """The number of slots that an episode can play before the rows repeat."""
        return self._length - self._starts[0]

    @property
    def digest(self) -> str:
        """A hash of the values and their timing, which decide what an episode meets."""
        timing = [self._slots_per_row, self._day, self._starts]
        return value_digest([bytes_digest(self.values.tobytes()), self.values.shape, timing])

    def later(self, slots: float) -> Self:
        """Return a copy whose episodes start this many slots later in the same rows."""
        twin = copy.copy(self)
        twin._starts = [start + slots for start in self._starts]
        return twin

    def after(self, slots: int, episodes: int) -> Self:
        """Return a copy without the first `slots` slots, split into episodes of that length."""
        twin = copy.copy(self)
        twin.values = self.values[
            int(np.ceil((self._starts[0] + slots) / self._slots_per_row - _ROUNDING)) :
        ]
        twin._starts = [float(slots * episode) for episode in range(episodes)]
        return twin

    def blocks(self, keys: Sequence[int], slots: int) -> Iterator[Floats]:
        (key,), count = keys, min(slots, self._target.block_slots)
        start, period = self._starts[key % len(self._starts)], whole_days(self._length, self._day)
        for first in itertools.count(0, count):
            times = start + np.arange(first, first + count) + _ROUNDING * self._slots_per_row
            rows = np.where(times < self._length, times, times % period) / self._slots_per_row
            yield self._target.spread(self.values[rows.astype(np.int64) % len(self.values)])[None]

    def sample(self) -> Floats:
        return self.values.reshape(len(self.values), -1)


def _arrays_in(source: traces.Source) -> Floats:
    parts = []
    for path in source.files():
        try:
            parts.append(np.atleast_1d(as_numbers(np.load(path, allow_pickle=False))))
        except (OSError, EOFError, ValueError) as error:
            raise ValueError(f"{path} is not an array of numbers: {error}") from None
    return np.concatenate(parts)


def _table_in(source: traces.Source, name: str, size: int) -> traces.Samples:
    """Read a table for a field. If no column is named, it may have one for each entry."""
    # Other fields are read as prices, because a price may be any number.
    kind: Any = name if name in KINDS else "price"
    if source.column is not None or source.path is None or size == 1:
        return traces.load(source, kind)
    whole = traces.load(source.model_copy(update={"column": EVERY_COLUMN}), kind)
    columns = whole.values.shape[1]
    is_numbered = columns > 1 and _counts_slots(whole.values[:, 0])
    values = whole.values[:, 1:] if is_numbered else whole.values
    if values.shape[1] in (1, size):
        if is_numbered and columns == size:
            warnings.warn(
                f"{source.path}: the first column is taken for slot numbers; "
                "set column to a list of both if it holds a node's values",
                stacklevel=2,
            )
        return whole._replace(values=values)
    try:
        return traces.load(source, kind)  # The table may have a column for each hour.
    except ValueError as error:
        raise ValueError(
            f"the field takes one column, or one for each of its {size} entries, and "
            f"the table has {values.shape[1]}: {error}"
        ) from None


def _counts_slots(column: Floats) -> bool:
    return len(column) > 1 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())
