"""The executor for Dask. Each Dask worker hands its calls to new processes of this run's own."""

import logging
import multiprocessing
import os
import socket
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import ParamSpec, TypeVar

from distributed import Client, get_worker

from mec_bench.execute.executors import ProcessExecutor
from mec_bench.plan.dependencies import StoppedError

P = ParamSpec("P")
T = TypeVar("T")

_PATIENCE_S = 20
_POLL_S = 1.0
_CALLS_PER_THREAD = 4
# Dask would log a traceback for each failure that we report in one line.
_LOGGERS = [logging.getLogger(name) for name in ("distributed", "distributed.client")]

_Group = tuple[str, bool]  # A run's id, and whether the processes are for a user's code.

# On a Dask worker, this has the processes of the run that it serves.
_processes: dict[_Group, ProcessExecutor] = {}


class ClusterExecutor(Executor):
    def __init__(self, address: str) -> None:
        self._address, self._run = address, uuid.uuid4().hex
        self._threads: int | None = None
        self._asked_at = -_POLL_S
        try:
            self._client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise ValueError(f"cannot reach a scheduler at {address}: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        for logger in _LOGGERS:
            logger.addFilter(_drop)

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self.submit_to_group(False, partial(fn, *args, **kwargs))

    def submit_to_group(self, has_user_code: bool, call: Callable[[], T]) -> Future[T]:
        """The calls with a user's code get other processes than those without."""
        with self._talking():
            group = self._run, has_user_code
            return self._executor.submit(_call_in_new_process, group, os.getcwd(), call)

    def capacity(self) -> int:
        """Return how many calls to keep submitted. It raises if the scheduler is gone."""
        with self._talking():
            if self._client.status != "running":
                raise ConnectionError
            if time.monotonic() - self._asked_at >= _POLL_S:
                threads = sum(self._client.nthreads(callback_timeout=_PATIENCE_S).values())
                if not threads and self._threads != 0:
                    message = f"the scheduler at {self._address} has no workers; waiting for one"
                    warnings.warn(message, stacklevel=1)
                self._threads, self._asked_at = threads, time.monotonic()
        return _CALLS_PER_THREAD * max(self._threads or 0, 2)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with suppress(Exception):
            if self._client.status == "running":
                self._client.run(_end_processes, self._run, on_error="ignore")
        with suppress(Exception):
            self._client.close(timeout=2)
        for logger in _LOGGERS:
            logger.removeFilter(_drop)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask raises many kinds for a closed connection.
            message = f"the connection to the scheduler at {self._address} was lost"
            raise StoppedError(message) from error


def _drop(record: logging.LogRecord) -> bool:
    return False


def _call_in_new_process(group: _Group, cwd: str, call: Callable[[], T]) -> T:
    multiprocessing.current_process().daemon = False  # A daemon may start no process.
    if group not in _processes:
        for (run, _), other in list(_processes.items()):
            if run != group[0]:  # A run that was killed never ended its own.
                other.end_idle_workers()
    try:
        return _processes.setdefault(group, ProcessExecutor(cwd)).submit(call).result()
    except StoppedError as error:
        worker = f"the worker {get_worker().address} on {socket.gethostname()}"
        raise StoppedError(str(error).replace("a worker process", worker)) from None


def _end_processes(run: str) -> None:
    """The closed executor stays, so that a call that is still queued starts no process."""
    for group in ((run, False), (run, True)):
        _processes.setdefault(group, ProcessExecutor("")).shutdown(wait=False, cancel_futures=True)
