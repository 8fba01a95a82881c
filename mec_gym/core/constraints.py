"""Long-run limits on `info` metrics, and the virtual queue that the env keeps for each."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mec_gym.core.jit import jitable, lean_kernel
from mec_gym.core.layout import Array, Floats, Ints, Layout
from mec_gym.core.names import unknown
from mec_gym.core.observation import coded
from mec_gym.lyapunov import next_queue

TOLERANCE = 0.01  # A mean violates its limit if it is past it by more than this share of the limit.
_NO_COUNT = -1


class Constraint(NamedTuple):
    """A limit on the long-run mean of one metric."""

    metric: str
    side: str  # "max" for an upper limit, and "min" for a lower one.
    limit: float
    counted_by: str  # For a ratio, the metric that counts what it is a mean over, or else "".
    queue: str  # The name of its virtual queue, in the observation and in `info`.

    def __str__(self) -> str:
        return f"{self.metric} {'≤' if self.side == 'max' else '≥'} {self.limit:g}"

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "max" else -1.0

    def excess(self, info: Mapping[str, Floats]) -> Floats:
        """Return how far each slot is past the limit. A ratio's excess is weighted by its count."""
        excess = self.sign * (info[self.metric] - self.limit)
        return excess * info[self.counted_by] if self.counted_by else excess

    def is_violated_by(self, mean: float) -> bool:
        """Return whether a long-run mean is more than 1% past the limit."""
        return self.sign * (mean - self.limit) > TOLERANCE * abs(self.limit)


def read_constraints(
    limits: Mapping[str, Mapping[str, float]] | None,
    metrics: Collection[str],
    ratios: Mapping[str, str],
) -> tuple[Constraint, ...]:
    """Return a `Constraint` for each limit in the argument `constraints`, in the metrics' order."""
    limits, constraints = limits or {}, []
    for metric in limits:
        if metric not in metrics:
            raise unknown("constraints metric", metric, metrics)
    for metric in filter(limits.__contains__, metrics):
        for side, limit in sorted(limits[metric].items()):
            queue = f"{metric}_{side}_queue" if len(limits[metric]) > 1 else f"{metric}_queue"
            constraints.append(Constraint(metric, side, limit, ratios.get(metric, ""), queue))
    return tuple(constraints)


class ConstraintTable(NamedTuple):
    """The constraints as kernels take them. Each array has an entry for each constraint."""

    metrics: Ints  # Indices into the `info` keys.
    counts: Ints
    signs: Floats
    limits: Floats
    entries: Ints  # The virtual queue's index in the slot's row.

    @classmethod
    def of(
        cls, constraints: Sequence[Constraint], keys: Sequence[str], slot: Layout
    ) -> "ConstraintTable":
        counts = [
            keys.index(one.counted_by) if one.counted_by else _NO_COUNT for one in constraints
        ]
        return cls(
            metrics=np.array([keys.index(one.metric) for one in constraints], np.int64),
            counts=np.array(counts, np.int64),
            signs=np.array([one.sign for one in constraints], float),
            limits=np.array([one.limit for one in constraints], float),
            entries=slot.entries(one.queue for one in constraints),
        )


@jitable
def excess_of(table: ConstraintTable, index: int, info: Floats) -> float:
    """Return one constraint's `excess` in one slot, whose `info` is a row of numbers."""
    excess = table.signs[index] * (info[table.metrics[index]] - table.limits[index])
    return excess if table.counts[index] == _NO_COUNT else excess * info[table.counts[index]]


@lean_kernel
def update_queues(
    table: ConstraintTable,
    coding: Floats,
    slots: Ints,
    values: Floats,
    observations: Array,
    infos: Floats,
) -> None:
    """Update the virtual queues after a step, and write them to the observations and the infos.

    They are the last rows of `infos`. An episode that is in slot 0 has only just started.
    """
    first = len(infos) - table.entries.size
    for env in range(len(values)):
        for index, entry in enumerate(table.entries):
            if slots[env]:
                excess = excess_of(table, index, infos[:, env])
                values[env, entry] = next_queue(values[env, entry], excess, 0.0)
            base, shift, scale, bend = coding[:, entry]
            observations[env, entry] = coded(values[env, entry], base, shift, scale, bend)
            infos[first + index, env] = values[env, entry]
