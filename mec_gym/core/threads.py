"""One step of a batch, shared among threads. Kernels release the interpreter's lock."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from queue import SimpleQueue
from typing import Any

import numpy as np

from mec_gym.core.layout import Array, Floats
from mec_gym.core.stepping import Rows, Step, compiled_step
from mec_gym.core.system import System

_MOST_RUNS_EACH = 4
_WORTH_SHARING = 1_000_000  # Entries. Fewer are searched before another thread has woken.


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
        if not len(actions) or self._holds_nan(actions):
            return self._whole(actions, observations, infos)

        def play(run: slice, step: Step) -> None:
            own_infos = np.empty((len(infos), run.stop - run.start))  # A kernel takes no strides.
            step(actions[run], observations[run], own_infos)
            infos[:, run] = own_infos

        self._share(play)
        return True

    def _holds_nan(self, actions: Array) -> bool:
        if actions.size < _WORTH_SHARING:
            return bool(np.isnan(actions.min()))
        least: list[float] = []
        self._share(lambda run, _: least.append(actions[run].min()))
        return bool(np.isnan(least).any())

    def _share(self, work: Callable[[slice, Step], None]) -> None:
        waiting: SimpleQueue[Any] = SimpleQueue()
        for part in self._parts + [None] * self._threads:  # Each thread stops at a None.
            waiting.put(part)

        def work_through() -> None:
            for run, step in iter(waiting.get, None):
                work(run, step)

        pool = _pool(self._threads - 1, os.getpid())
        others = [pool.submit(work_through) for _ in range(self._threads - 1)]
        try:
            work_through()
        finally:
            wait(others)
        for other in others:
            other.result()
