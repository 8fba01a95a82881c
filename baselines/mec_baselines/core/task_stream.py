"""Read the tasks that end in an agent's episodes, a block of slots at a time."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np

from mec_baselines.core.rows import RowKernel, Rule
from mec_gym.core.batch import StepRecord
from mec_gym.core.config import Config
from mec_gym.core.jit import is_jitable, jitable
from mec_gym.core.layout import TRAFFIC, Floats, Ints, Layout, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.core.system import System
from mec_gym.core.tasks import EndedTasks, Report, TaskList

_MOST_SLOTS, _MOST_NUMBERS = 512, 2**17  # The size of a block.


def require_tasks(system: type[System[Config]]) -> None:
    if system.report_tasks is None:
        raise ValueError(
            f"{system.__name__} reports no single tasks. A system that has such tasks reports them "
            "with report_tasks"
        )


class TaskCount(NamedTuple):
    so_far: Annotated[Floats, Quantity("", "", "The tasks of this row and of all rows before it")]


@cache
def _as_rule(report: Report, compiles: bool) -> Rule:
    def rule(
        params: object,
        tasks: TaskList,
        stream: Stream,
        slot: object,
        decision: object,
        out: TaskCount,
    ) -> None:
        report(params, slot, decision, tasks)
        out.so_far[0] = tasks.added[0]

    return jitable(rule) if compiles else rule


class TaskStream:
    """Passes the tasks to `take`, with the index of each one's env and its last slot."""

    def __init__(
        self, system: System[Config], envs: int, take: Callable[[Ints, Ints, EndedTasks], None]
    ) -> None:
        report = type(system).report_tasks
        assert report is not None
        rule = _as_rule(report, system.compiles and is_jitable(report))
        self._report = RowKernel(system, rule, system.decision, Layout(TaskCount, {}), False)
        self._rows, self._take = np.empty((0, len(EndedTasks._fields) - 1)), take
        self._traffic = [system.slot.spans[name] for name in system.fields(TRAFFIC)]
        self._envs, self._records = envs, list[StepRecord]()
        self._block = min(max(_MOST_NUMBERS // (envs * system.slot.size), 1), _MOST_SLOTS)

    def add(self, record: StepRecord) -> None:
        """Add the next slot's record, which must have its rows."""
        self._records.append(record)
        if len(self._records) == self._block:
            self.flush()

    def flush(self) -> None:
        """Pass on the tasks of the slots that are still held."""
        records, self._records = self._records, []
        if not records:
            return
        _, slots, before, decisions, _, rows = zip(*records, strict=True)
        met, played = np.concatenate(before), np.concatenate(rows)
        for span in self._traffic:
            played[:, span] = met[:, span]
        tasks = self._read(played, np.concatenate(decisions))
        self._take(tasks.row % self._envs, np.concatenate(slots)[tasks.row], tasks)

    def _read(self, slots: Floats, decisions: Floats) -> EndedTasks:
        """Each row of `slots` has the traffic of its decision, and the state that it led to."""
        tasks = TaskList(self._rows, np.zeros(1, np.int64))
        ends = self._report(tasks, slots, decisions)[:, 0].astype(np.int64)
        if ends[-1] > len(self._rows):
            self._rows = np.empty((2 * ends[-1], self._rows.shape[1]))
            return self._read(slots, decisions)
        rows = np.repeat(np.arange(len(slots)), np.diff(ends, prepend=0))
        ended = EndedTasks(rows, *self._rows[: ends[-1]].T.copy())
        if (wrong := ended.delay_s[~(np.isfinite(ended.delay_s) & (ended.delay_s >= 0))]).size:
            raise ValueError(f"report_tasks gave a task the delay {wrong[0]:g} s")
        return ended
