"""The tasks that end in each slot, as a system's `report_tasks` lists them.

The env's step never calls that function. It runs afterwards, on the rows of logged steps.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mec_gym.core.jit import AuthorsKernel, is_jitable, jitable, named, uncompiled
from mec_gym.core.layout import Array, Floats, Ints, Layout
from mec_gym.core.pilot import Physics

Report = Callable[..., None]
# The metrics that a system gets by reporting its tasks, each with the share of the completed tasks
# that take at most that long.
PERCENTILES = {"delay_p95_s": 0.95, "delay_p99_s": 0.99}


class TaskList(NamedTuple):
    """The list that a system's `report_tasks` fills, by calling `add_task` for each task."""

    rows: Floats  # (task, argument of `add_task`)
    added: Ints  # (1,) The number of tasks so far, which may be more than there are rows.


class EndedTasks(NamedTuple):
    """The tasks that ended in some slots. Each array has an entry for each task."""

    row: Ints  # The index of the task's slot among those that were read.
    device: Floats
    earlier_slots: Floats
    size_mb: Floats
    node: Floats
    delay_s: Floats
    dropped: Floats


@jitable
def add_task(
    tasks: TaskList,
    device: float,
    earlier_slots: float,
    size_mb: float,
    node: float,
    delay_s: float,
    dropped: bool,
) -> None:
    """Report one task that was completed or dropped in this slot.

    Args:
        tasks: The list that `report_tasks` was given.
        device: The number of the task's device.
        earlier_slots: How many slots before this one the task arrived. It is 0 if tasks never wait
            for a later slot.
        size_mb: The size of the task's input, in megabits.
        node: The number of the place where it ran, as in the system's decision.
        delay_s: Its delay in seconds. For a dropped task, give its deadline.
        dropped: Whether it was dropped.
    """
    index, rows = tasks.added[0], tasks.rows
    tasks.added[0] += 1
    if index < len(rows):
        rows[index, 0], rows[index, 1], rows[index, 2] = device, earlier_slots, size_mb
        rows[index, 3], rows[index, 4], rows[index, 5] = node, delay_s, dropped


def _loop_function(report: Report, Slot: type, Decision: type) -> Callable[..., None]:
    def report_rows(
        params: object,
        tables: tuple[Array, Array, Array],
        slots: Floats,
        decisions: Floats,
        tasks: TaskList,
        ends: Ints,
    ) -> None:
        for row in range(len(slots)):
            slot = named(Slot, tables[0], slots[row])
            report(params, slot, named(Decision, tables[2], decisions[row]), tasks)
            ends[row] = tasks.added[0]

    return report_rows


@cache
def _looped(report: Report, Slot: type, Decision: type) -> AuthorsKernel:
    return AuthorsKernel(partial(_loop_function, report, Slot, Decision), report)


class TaskReader:
    """Calls a system's `report_tasks` on many slots, compiled if it can be."""

    def __init__(self, system: Physics, report: Report, jit: bool) -> None:
        self._system, self._report, self._compiles = system, report, jit and is_jitable(report)
        self._rows = np.empty((0, len(EndedTasks._fields) - 1))

    def __call__(self, slots: Floats, decisions: Floats) -> EndedTasks:
        """Each row of `slots` has the traffic of its decision, and the state that it led to."""
        tasks, ends = TaskList(self._rows, np.zeros(1, np.int64)), np.empty(len(slots), np.int64)
        self._fill(slots, decisions, tasks, ends)
        if ends[-1] > len(self._rows):
            self._rows = np.empty((2 * ends[-1], self._rows.shape[1]))
            return self(slots, decisions)
        rows = np.repeat(np.arange(len(slots)), np.diff(ends, prepend=0))
        ended = EndedTasks(rows, *self._rows[: ends[-1]].T.copy())
        if (wrong := ended.delay_s[~(np.isfinite(ended.delay_s) & (ended.delay_s >= 0))]).size:
            raise ValueError(f"report_tasks gave a task the delay {wrong[0]:g} s")
        return ended

    def _fill(self, slots: Floats, decisions: Floats, tasks: TaskList, ends: Ints) -> None:
        system, layouts = self._system, (self._system.slot, self._system.decision)
        if self._compiles:
            kernel = _looped(self._report, system.model.Slot, system.model.Decision)
            tables = system.slot.table, system.action.table, system.decision.table
            kernel(system.params, tables, slots, decisions, tasks, ends)
            return
        with np.errstate(all="ignore"):
            for row, pair in enumerate(zip(slots, decisions, strict=True)):
                uncompiled(self._report)(
                    system.params, *map(Layout.as_in_kernels, layouts, pair), tasks
                )
                ends[row] = tasks.added[0]
