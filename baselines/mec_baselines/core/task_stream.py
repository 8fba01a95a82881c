"""Read the tasks that end in an agent's episodes, a block of slots at a time."""

from collections.abc import Callable

import numpy as np

from mec_gym.core.batch import StepRecord
from mec_gym.core.config import Config
from mec_gym.core.layout import TRAFFIC, Ints
from mec_gym.core.system import System
from mec_gym.core.tasks import EndedTasks, TaskReader

_MOST_SLOTS, _MOST_NUMBERS = 512, 2**17  # The size of a block.


def require_tasks(system: type[System[Config]]) -> None:
    if system.report_tasks is None:
        raise ValueError(
            f"{system.__name__} reports no single tasks. A system that has such tasks reports them "
            "with report_tasks"
        )


class TaskStream:
    """Passes the tasks to `take`, with the index of each one's env and its last slot."""

    def __init__(
        self, system: System[Config], envs: int, take: Callable[[Ints, Ints, EndedTasks], None]
    ) -> None:
        report = type(system).report_tasks
        assert report is not None
        self._read, self._take = TaskReader(system, report, system.compiles), take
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
