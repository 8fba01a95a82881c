"""The one runner: it sends the missing jobs to the executors, and their results to the stores."""

import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from typing import NamedTuple

from mec_bench.execute.counts import CellCounts, Progress
from mec_bench.execute.executors import how_it_ended
from mec_bench.execute.run_job import failure
from mec_bench.execute.worker import Returned
from mec_bench.execute.workers import Workers, result_of
from mec_bench.plan.dependencies import StoppedError
from mec_bench.plan.job import Job
from mec_bench.store.base import JobResult, Store
from mec_gym.core.memory import room_bytes

_LOOK_AGAIN_S = 0.5  # A cluster may have gained workers, or lost its scheduler.
_MEMORY_MARGIN = 3  # A bound or a batch takes up to about this many times its least memory.
_WORKER_BYTES = 300_000_000  # For the compiler and the libraries.


class _Call(NamedTuple):
    job: Job
    store: Store
    is_retry: bool = False


def run_plans(
    stores: Sequence[Store], workers: Workers, progress: Progress | None = None
) -> CellCounts:
    """Run every part of each store's plan that the store does not have."""
    counts = CellCounts()
    for store in stores:
        for part in (part for job in store.plan.jobs for part in job.parts()):
            counts.total += len(part.cell_seeds)
            counts.reused += len(part.cell_seeds) * store.has(part)
    if counts.missing:
        workers.connect()
    for store in stores:
        store.claim()
    runner = _Runner(workers, counts, progress, max(one.plan.bytes_per_job for one in stores))
    try:
        for leading in (True, False):
            runner.run(_missing_calls(stores, leading), are_last=not leading)
    except StoppedError as error:
        counts.stopped = str(error)
    for store in stores:
        store.claim()  # Another run may have taken the folder meanwhile.
    return counts


def _missing_calls(stores: Sequence[Store], leading: bool) -> Iterator[_Call]:
    """Yield the parts whose work others reuse, or else the rest. They are made one at a time."""
    for store in stores:
        for job in store.plan.jobs:
            count = int(job.first_part_leads)
            parts = islice(job.parts(), count) if leading else islice(job.parts(), count, None)
            yield from (_Call(part, store) for part in parts if not store.has(part))


class _Runner:
    def __init__(
        self, workers: Workers, counts: CellCounts, progress: Progress | None, bytes_per_job: int
    ) -> None:
        self._workers, self._counts, self._progress = workers, counts, progress
        self._running: dict[Future[Returned[JobResult]], _Call] = {}
        self._waiting: deque[_Call] = deque()  # Any retries, and then the next call of the plans.
        self._crashing: set[str] = set()  # The agents that have ended two processes in a row.
        self._most_at_once = counts.total
        if bytes_per_job:
            room = room_bytes() // (_MEMORY_MARGIN * bytes_per_job + _WORKER_BYTES)
            self._most_at_once = max(room, 1)

    def run(self, calls: Iterator[_Call], are_last: bool) -> None:
        """Keep the executors busy, and store each result as it arrives."""
        waiting = self._waiting
        waiting.extend(islice(calls, 1))
        while waiting or self._running:
            has_room = len(self._running) < min(self._workers.capacity(), self._most_at_once)
            has_room &= not (waiting and self._workers.must_wait(waiting[0].job))
            if waiting and has_room:
                self._start(waiting.popleft())
                if not waiting:
                    waiting.extend(islice(calls, 1))
            if are_last and not waiting:
                self._workers.end_idle()
            timeout = 0 if has_room and waiting else _LOOK_AGAIN_S
            for future in wait(self._running, timeout, FIRST_COMPLETED).done:
                self._finish(future)

    def _start(self, call: _Call) -> None:
        self._show(call)
        if (job := call.store.prepared(call.job)) is None:
            self._store(call, JobResult(error="its training failed"))
            return
        self._running[self._workers.submit(job)] = call

    def _finish(self, future: Future[Returned[JobResult]]) -> None:
        call = self._running.pop(future)
        try:
            result = result_of(future)
        except StoppedError:
            raise
        except BrokenExecutor as error:
            self._workers.note_crash(call.job)
            if not call.is_retry and call.job.name not in self._crashing:
                again = "it runs once more in a new process"
                warnings.warn(f"{call.job.name}: {how_it_ended(error)}, so {again}", stacklevel=1)
                # The operating system may have killed it.
                self._waiting.appendleft(call._replace(is_retry=True))
                return
            self._crashing.add(call.job.name)
            result = failure(call.job, how_it_ended(error))
        except Exception as error:
            self._workers.capacity()  # This raises if the cause is a lost scheduler.
            last_line = str(error).strip().rpartition("\n")[2]
            result = failure(call.job, f"{type(error).__name__}: {last_line}")
        self._store(call, result)

    def _store(self, call: _Call, result: JobResult) -> None:
        job = call.job
        if error := call.store.put(job, result):
            who = "the bound" if job.is_bound else f"agent {job.name}"
            self._counts.fail(f"{job.task.env_id}, {who}", len(job.cell_seeds), error)
        else:
            self._counts.computed += len(job.cell_seeds)
        self._show(next(iter(self._running.values()), None))

    def _show(self, running: _Call | None) -> None:
        if self._progress:
            label = f"{running.job.task.env_id}: {running.job.name}" if running else "cells"
            self._progress(label, self._counts.computed + self._counts.failed, self._counts.missing)
