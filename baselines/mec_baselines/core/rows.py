"""Run a function of one slot over many rows."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mec_gym.core.jit import kernel
from mec_gym.core.layout import Array, Floats, Layout, named
from mec_gym.core.system import System

Rule = Callable[..., None]


@cache
def _looped(rule: Rule, Slot: Any, Work: Any, Out: Any, allocates: bool) -> Any:
    def over_rows(
        params: Any,
        knobs: Any,
        tables: tuple[Array, Array, Array],
        streams: Array,
        slots: Floats,
        work: Floats,
        out: Floats,
    ) -> None:
        for row in range(len(slots)):
            slot, result = named(Slot, tables[0], slots[row]), named(Out, tables[2], out[row])
            rule(params, knobs, streams[row], slot, named(Work, tables[1], work[row]), result)

    return kernel(over_rows, allocates=allocates)


class RowKernel:
    """The compiled loop over a jitable `rule(params, knobs, stream, slot, work, out)`.

    A rule that makes no arrays runs faster with `allocates=False`.
    """

    def __init__(
        self, system: System[Any], rule: Rule, work: Layout, out: Layout, allocates: bool = True
    ) -> None:
        self._params = system.params
        self._key = rule, system.model.Slot, work.names, out.names, allocates
        self._tables = system.slot.table, work.table, out.table
        self._size = out.size

    def __call__(
        self, knobs: Any, slots: Floats, work: Floats, streams: Array | None = None
    ) -> Floats:
        """Return a row of `out`, which starts at zero, for each slot. `work` may be changed."""
        out = np.zeros((len(slots), self._size))
        if streams is None:
            streams = np.zeros(len(slots), dtype=np.uint64)
        _looped(*self._key)(self._params, knobs, self._tables, streams, slots, work, out)
        return out
