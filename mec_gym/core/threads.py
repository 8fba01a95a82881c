"""One step of a batch, shared among threads. Kernels release the interpreter's lock."""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from mec_gym.core.layout import Array, Floats
from mec_gym.core.stepping import Rows, compiled_step
from mec_gym.core.system import System


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Each `process` has its own, because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, "mec-gym")


class ThreadedStep:
    """Each thread takes a run of episodes. They share no state, so the results are the same."""

    def __init__(self, system: System[Any], rows: Rows, threads: int) -> None:
        edges = np.linspace(0, len(rows.clocks), threads + 1).astype(int)
        self._runs = [slice(start, stop) for start, stop in pairwise(edges)]
        self._steps = [compiled_step(system, Rows(*(a[run] for a in rows))) for run in self._runs]
        self._whole = compiled_step(system, rows)

    def __call__(self, actions: Array, observations: Array, infos: Floats) -> bool:
        # NaN in one run must leave the other runs unchanged too.
        if not len(actions) or np.isnan(actions.min()):
            return self._whole(actions, observations, infos)

        def play(index: int) -> None:
            run = self._runs[index]
            own_infos = np.empty((len(infos), run.stop - run.start))  # A kernel takes no strides.
            self._steps[index](actions[run], observations[run], own_infos)
            infos[:, run] = own_infos

        pool = _pool(len(self._runs) - 1, os.getpid())
        others = [pool.submit(play, index) for index in range(1, len(self._runs))]
        try:
            play(0)
        finally:
            wait(others)
        for other in others:
            other.result()
        return True
