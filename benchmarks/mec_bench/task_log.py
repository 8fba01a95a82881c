"""A table with a row for each task that ended in an episode."""

import numpy as np
import pandas as pd

from mec_baselines.core.playing import PlayedSlot
from mec_baselines.core.task_stream import TaskStream, require_tasks
from mec_gym.core.config import Config
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.memory import require_memory
from mec_gym.core.system import System
from mec_gym.core.tasks import EndedTasks

_COLUMNS = {
    "device": int,
    "arrival_slot": int,
    "end_slot": int,
    "size_mb": float,
    "node": int,
    "delay_s": float,
    "dropped": bool,
}
_BYTES_PER_TASK = 3 * 8 * len(_COLUMNS)  # Its row is held in a block, joined and in the table.


class TaskLog:
    """Collects the tasks of one episode of `slots` slots."""

    def __init__(self, system: System[Config], slots: int) -> None:
        require_tasks(type(system))
        self._stream, self._slots = TaskStream(system, 1, self._take), slots
        self._blocks, self._count = list[Floats](), 0

    def watch(self, played: PlayedSlot) -> None:
        self._stream.add(played.record)

    def frame(self) -> pd.DataFrame:
        self._stream.flush()
        frame = pd.DataFrame(np.concatenate(self._blocks), columns=list(_COLUMNS)).astype(_COLUMNS)
        return frame.sort_values(["arrival_slot", "device"], kind="stable", ignore_index=True)

    def _take(self, envs: Ints, slots: Ints, tasks: EndedTasks) -> None:
        columns = tasks._asdict() | {"arrival_slot": slots - tasks.earlier_slots, "end_slot": slots}
        self._blocks.append(np.column_stack([columns[name] for name in _COLUMNS]))
        self._count += len(slots)
        if len(slots):  # The tasks so far show early whether those of the whole episode will fit.
            expected = round(self._count * self._slots / (slots[-1] + 1))
            require_memory(expected * _BYTES_PER_TASK, f"a table of about {expected:,} tasks")
