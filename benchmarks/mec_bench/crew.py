"""Share the jobs of one command among processes.

On Linux they are forks, which start at once with all that the command has loaded. A sweep needs
the opposite, and has its own workers.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from mec_bench.compiling import when_compiling, worker_compiles
from mec_bench.garbage import collect_seldom

T = TypeVar("T")
# It gets a function through which to report each further amount of work, and must be picklable.
Job = Callable[[Callable[[int], None]], T]

_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_LOOK_EVERY_S = 0.1
_NO_PROCESS = OSError, RuntimeError, ValueError  # Windows refuses over 61 processes.
_work_done: Any = None  # In a worker, the shared array with an entry for each job.


def process_count(jobs: int | None) -> int:
    """That of `--jobs`, which is one for each core by default."""
    if jobs is not None and not 1 <= jobs <= 1024:
        raise ValueError(f"jobs must be from 1 to 1024, got {jobs}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return jobs or cores or 1


def run_jobs(
    jobs: Sequence[Job[T]], processes: int, watch: Callable[[Sequence[int]], None]
) -> dict[int, T]:
    """The results by each job's number. `watch` is told how much work each job has done.

    Jobs start in order, but while the latest has done no work yet, they are taken from the end of
    the list. It may be compiling, and its neighbours would only wait for the same kernel.

    A job is left out if it raises, or if its process is lost or cannot be started. The caller then
    does it alone, which needs less memory and shows any error where it arises.
    """
    context, others = multiprocessing.get_context(_START_METHOD), multiprocessing.active_children()
    try:
        work_done, compiling = context.RawArray("q", len(jobs)), context.RawValue("b", False)
        pool = ProcessPoolExecutor(processes, context, _prepare_worker, (work_done, compiling))
    except _NO_PROCESS:
        return {}
    queue = _Queue(jobs, work_done)
    try:
        while running := queue.fill(pool, processes):
            wait(running, _LOOK_EVERY_S, FIRST_COMPLETED)
            if compiling.value:
                worker_compiles()
            watch(list(work_done))
    except BaseException:
        _end_children_but(others)
        raise
    finally:
        if not queue.started:  # Some processes may have started before one was refused.
            _end_children_but(others)
        pool.shutdown(cancel_futures=True)
    watch(list(work_done))
    return {n: _result(one) for n, one in sorted(queue.started.items()) if one.exception() is None}


class _Queue:
    def __init__(self, jobs: Sequence[Job[Any]], work_done: Sequence[int]) -> None:
        self._waiting, self._work_done = deque(enumerate(jobs)), work_done
        self.started: dict[int, Future[Any]] = {}

    def fill(self, pool: ProcessPoolExecutor, processes: int) -> list["Future[Any]"]:
        """Give each idle process a job, and return all that are running."""
        running = [future for future in self.started.values() if not future.done()]
        while self._waiting and len(running) < processes:
            number, job = self._waiting.pop() if self._is_preparing() else self._waiting.popleft()
            try:
                self.started[number] = pool.submit(_run_job, number, job)
            except _NO_PROCESS:
                self._waiting.clear()
                break
            running.append(self.started[number])
        return running

    def _is_preparing(self) -> bool:
        latest = self._waiting[0][0] - 1
        return latest >= 0 and not self._work_done[latest] and not self.started[latest].done()


def _end_children_but(others: Sequence[Any]) -> None:
    for child in multiprocessing.active_children():
        if child not in others:
            child.kill()


def _result(future: "Future[tuple[T, list[str]]]") -> T:
    result, messages = future.result()
    for message in messages:
        warnings.warn(message, stacklevel=1)
    return result


def _prepare_worker(work_done: Any, compiling: Any) -> None:
    global _work_done
    _work_done = work_done
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # Standard output may have to hold nothing but JSON.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    collect_seldom()
    threadpool_limits(1)
    when_compiling(lambda: setattr(compiling, "value", True))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _run_job(number: int, job: Job[T]) -> tuple[T, list[str]]:
    def advance(work: int) -> None:
        _work_done[number] += work

    with warnings.catch_warnings(record=True) as caught:
        result = job(advance)
    return result, [str(warning.message) for warning in caught]
