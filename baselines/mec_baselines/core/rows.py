"""Run a function of one slot over many rows."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from mec_gym.core.jit import AuthorsKernel, is_jitable, named, uncompiled
from mec_gym.core.layout import Array, Floats, Layout
from mec_gym.core.system import System

Rule = Callable[..., None]


def _loop_function(rule: Rule, Slot: Any, Work: Any, Out: Any) -> Any:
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

    return over_rows


@cache
def _looped(rule: Rule, Slot: Any, Work: Any, Out: Any, allocates: bool) -> AuthorsKernel:
    return AuthorsKernel(partial(_loop_function, rule, Slot, Work, Out), rule, allocates)


class RowKernel:
    """A loop that calls `rule(params, knobs, stream, slot, work, out)` for each row of a batch.

    The loop is compiled if the rule is jitable. A rule that makes no arrays runs faster with
    `allocates=False`.
    """

    def __init__(
        self,
        system: System[Any],
        rule: Rule,
        work: Layout,
        out: Layout,
        allocates: bool = True,
    ) -> None:
        self._params = system.params
        self._key = rule, system.model.Slot, work.names, out.names, allocates
        self._tables = system.slot.table, work.table, out.table
        self._size, self._layouts = out.size, (system.slot, work, out)
        self._compiles = is_jitable(rule) and system.jit

    def __call__(
        self, knobs: Any, slots: Floats, work: Floats, streams: Array | None = None
    ) -> Floats:
        """Return a row of `out`, which starts at zero, for each slot. `work` may be changed."""
        out = np.zeros((len(slots), self._size))
        if streams is None:
            streams = np.zeros(len(slots), dtype=np.uint64)
        if self._compiles:
            _looped(*self._key)(self._params, knobs, self._tables, streams, slots, work, out)
            return out
        rule = uncompiled(self._key[0])
        with np.errstate(all="ignore"):  # Kernels give no floating-point warnings either.
            for stream, *rows in zip(streams, slots, work, out, strict=True):
                rule(self._params, knobs, stream, *map(Layout.as_in_kernels, self._layouts, rows))
        return out
