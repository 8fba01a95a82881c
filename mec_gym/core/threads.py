"""A batch's step, split among threads. Kernels release the GIL, so the threads run in parallel."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from queue import SimpleQueue
from typing import Any

import numpy as np

from mec_gym.core.layout import Array, Floats
from mec_gym.core.stepping import Rows, Setup, Step, compiled_step

_MOST_CHUNKS_PER_THREAD = 4
# With fewer action entries than this, one thread checks them for NaN before another has woken.
_WORTH_SHARING = 1_000_000


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Return a thread pool for each `process`, because a forked child inherits no threads."""
    return ThreadPoolExecutor(workers, "mec-gym")


def _chunks(count: int, threads: int) -> list[slice]:
    """Split `count` episodes into chunks that get shorter and shorter.

    The short chunks at the end let the threads finish together even if one core is slower.
    """
    chunks, start, shortest = [], 0, math.ceil(count / (_MOST_CHUNKS_PER_THREAD * threads))
    while start < count:
        length = max((count - start) // (threads + 1), shortest)
        chunks.append(slice(start, min(start + length, count)))
        start += length
    return chunks


class ThreadedStep:
    """A step in which each idle thread takes the next chunk of episodes.

    Episodes share no state, so the results are the same as with one thread.
    """

    def __init__(self, setup: Setup, rows: Rows, threads: int) -> None:
        self._threads, self._whole = threads, compiled_step(setup, rows)
        self._parts = []
        for chunk in _chunks(len(rows.clocks), threads):
            part = setup._replace(given=setup.given.of_envs(chunk))
            self._parts.append((chunk, compiled_step(part, Rows(*(one[chunk] for one in rows)))))

    def __call__(self, actions: Array, observations: Array, infos: Floats) -> bool:
        # NaN in one chunk's actions must leave the other chunks unchanged too.
        if not len(actions) or self._holds_nan(actions):
            return self._whole(actions, observations, infos)

        def play(chunk: slice, step: Step) -> None:
            # The kernel needs a contiguous array, and a slice of columns is not one.
            own_infos = np.empty((len(infos), chunk.stop - chunk.start))
            step(actions[chunk], observations[chunk], own_infos)
            infos[:, chunk] = own_infos

        self._share(play)
        return True

    def _holds_nan(self, actions: Array) -> bool:
        if actions.size < _WORTH_SHARING:
            return bool(np.isnan(actions.min()))
        least: list[float] = []
        self._share(lambda chunk, _: least.append(actions[chunk].min()))
        return bool(np.isnan(least).any())

    def _share(self, work: Callable[[slice, Step], None]) -> None:
        waiting: SimpleQueue[Any] = SimpleQueue()
        for part in self._parts + [None] * self._threads:  # Each thread stops at a None.
            waiting.put(part)

        def work_through() -> None:
            for chunk, step in iter(waiting.get, None):
                work(chunk, step)

        pool = _pool(self._threads - 1, os.getpid())
        others = [pool.submit(work_through) for _ in range(self._threads - 1)]
        try:
            work_through()
        finally:
            wait(others)
        for other in others:
            other.result()
