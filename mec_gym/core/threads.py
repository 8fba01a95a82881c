"""One step of a batch, shared among threads. Kernels release the interpreter's lock."""

import math
import os
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from queue import SimpleQueue
from typing import Any

import numpy as np

from mec_gym.core.layout import Array, Floats
from mec_gym.core.stepping import Rows, compiled_step
from mec_gym.core.system import System

_MOST_RUNS_EACH = 4


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Each `process` has its own, because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, "mec-gym")


def _runs(count: int, threads: int) -> list[slice]:
    """They get shorter, so that the threads end together even if one core is slower."""
    runs, start, shortest = [], 0, math.ceil(count / (_MOST_RUNS_EACH * threads))
    while start < count:
        length = max((count - start) // (threads + 1), shortest)
        runs.append(slice(start, min(start + length, count)))
        start += length
    return runs


class ThreadedStep:
    """Each free thread takes the next run of episodes. Those share no state, so the results are
    the same."""

    def __init__(self, system: System[Any], rows: Rows, threads: int) -> None:
        self._threads, self._whole = threads, compiled_step(system, rows)
        self._parts = [
            (run, compiled_step(system, Rows(*(array[run] for array in rows))))
            for run in _runs(len(rows.clocks), threads)
        ]

    def __call__(self, actions: Array, observations: Array, infos: Floats) -> bool:
        # NaN in one run must leave the other runs unchanged too.
        if not len(actions) or np.isnan(actions.min()):
            return self._whole(actions, observations, infos)
        waiting: SimpleQueue[Any] = SimpleQueue()
        for part in self._parts + [None] * self._threads:  # Each thread stops at a None.
            waiting.put(part)

        def play() -> None:
            for run, step in iter(waiting.get, None):
                own_infos = np.empty((len(infos), run.stop - run.start))  # Kernels take no strides.
                step(actions[run], observations[run], own_infos)
                infos[:, run] = own_infos

        pool = _pool(self._threads - 1, os.getpid())
        others = [pool.submit(play) for _ in range(self._threads - 1)]
        try:
            play()
        finally:
            wait(others)
        for other in others:
            other.result()
        return True
