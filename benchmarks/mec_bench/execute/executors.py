"""The two local executors: the calling process itself, and worker processes."""

import multiprocessing
import os
import re
import threading
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import NoReturn, ParamSpec, TypeVar

import loky

from mec_bench.compiling import notice_marker
from mec_bench.execute.worker import ONE_THREAD, prepare_worker

P = ParamSpec("P")
T = TypeVar("T")

# An agent's thread may keep its worker alive. The results then come first, and Python's exit waits.
_LONGEST_EXIT_S = 3.0


class InlineExecutor(Executor):
    """Makes each call at once in the calling thread, where a debugger can stop in it."""

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        future, end_process, caller = Future[T](), os._exit, _this_thread()

        def raise_instead(status: int) -> NoReturn:
            if _this_thread() == caller:
                raise SystemExit(status)
            end_process(status)

        os._exit = raise_instead  # An agent must not end the user's program without a word.
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        finally:
            os._exit = end_process
        return future


def _this_thread() -> tuple[int, int]:
    return os.getpid(), threading.get_ident()


class ProcessExecutor(Executor):
    """Gives each call an idle worker process, or a new one. The caller limits their number.

    Each worker has a loky executor of its own, because a worker that dies fails every call of its
    executor. A fork starts at once with all that this process has loaded. A new process takes a
    second longer, but holds none of this process's modules, which may be out of date.
    """

    def __init__(self, cwd: str, forks: bool = False, heeds_ctrl_c: bool = False) -> None:
        self._context = multiprocessing.get_context("fork") if forks else None
        self._setup = os.getpid(), cwd, notice_marker(), forks, heeds_ctrl_c
        self._lock, self._is_open = threading.Lock(), True
        self._last_calls: dict[loky.ProcessPoolExecutor, Future[object]] = {}
        self._threads = ThreadPoolExecutor()  # Each thread waits for one worker to end.
        self._endings: list[Future[None]] = []

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        with self._lock:
            if not self._is_open:
                raise BrokenExecutor("the executor has been shut down")
            for worker in self._idle_workers():
                del self._last_calls[worker]
                with suppress(BrokenExecutor):  # A worker that has died is dropped.
                    future = self._last_calls[worker] = worker.submit(fn, *args, **kwargs)
                    return future
            worker = loky.ProcessPoolExecutor(
                max_workers=1,
                context=self._context,
                initializer=prepare_worker,
                initargs=self._setup,
                env=ONE_THREAD | {"PYTHONSAFEPATH": "1"},  # A user's file must hide no library.
            )
            future = self._last_calls[worker] = worker.submit(fn, *args, **kwargs)
            return future

    def running_calls(self) -> list[Future[object]]:
        return [call for call in self._last_calls.values() if not call.done()]

    def end_idle_workers(self) -> None:
        """Let each end by itself, so that an agent's own files are closed properly."""
        with self._lock:
            for worker in self._idle_workers() if self._is_open else ():
                del self._last_calls[worker]
                self._endings.append(self._threads.submit(worker.shutdown))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, a busy worker is killed."""
        self.end_idle_workers()
        self._is_open = False
        for worker in list(self._last_calls):
            worker.shutdown(wait, kill_workers=cancel_futures)
        self._threads.shutdown(wait=False)
        futures.wait(self._endings, _LONGEST_EXIT_S if wait else 0)

    def _idle_workers(self) -> list[loky.ProcessPoolExecutor]:
        return [worker for worker, call in self._last_calls.items() if call.done()]


def how_it_ended(error: BrokenExecutor) -> str:
    """Shorten loky's report of a worker that has died."""
    found = re.search(r"exit codes of the workers are \{\w+\((-?\d+)\)", str(error))
    if "un-serialize" in str(error):
        return "a worker process cannot unpickle it, so leave out `jobs`"
    if found is None:
        return f"its process ended: {str(error).partition('.')[0]}"
    code = int(found[1])
    return f"its process ended {f'by signal {-code}' if code < 0 else f'with exit code {code}'}"
