"""The tasks that end in each slot, as a system's `report_tasks` lists them.

The env's step never calls that function. It runs afterwards, on the rows of logged steps.
"""

from collections.abc import Callable
from typing import NamedTuple

from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Ints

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
