"""An executor whose processes are forks of the worker that has imported a user's modules.

The forks share what the modules drew and opened, where a second import would draw other numbers
and empty a log. The worker is then busy with the user's agents, so it first starts one fork that
makes the others on request.
"""

import multiprocessing
import os
import signal
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.managers import BaseManager
from typing import ParamSpec, TypeVar

import loky

from mec_bench.execute.executors import ProcessExecutor
from mec_bench.execute.worker import has_started_threads

P = ParamSpec("P")
T = TypeVar("T")

_LOST = EOFError, OSError


class _Forks(ProcessExecutor):
    def call(self, function: Callable[[], T]) -> T:
        return self.submit(function).result()


class _Server(BaseManager):
    forks: Callable[[], _Forks]


_Server.register("forks", lambda: _Forks(os.getcwd(), forks=True))


_started: list[_Server] = []  # A server that is no longer referred to would stop.


def start_fork_server() -> str | None:
    """Call this in the worker. It returns the server's address, or None if there can be none."""
    if has_started_threads():  # A fork has no copy of them, so a library could wait there for ever.
        return None
    address = f"\0mec-gym-{uuid.uuid4().hex}"  # Linux keeps this kind of socket without a file.
    _started.append(server := _Server(address, ctx=multiprocessing.get_context("fork")))
    try:
        server.start(_prepare_server)
    except _LOST:
        return None
    return address


def _prepare_server() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command ends the server.
    loky.process_executor._CURRENT_DEPTH = 0  # Loky would refuse to fork from a worker's fork.


class ForkServerExecutor(Executor):
    def __init__(self, address: str, count: int) -> None:
        server = _Server(address)
        server.connect()
        self._forks = server.forks()
        self._threads = ThreadPoolExecutor(count)  # Each thread waits for one call.
        self.is_lost = False

    def submit(self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        return self._threads.submit(self._call, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with suppress(*_LOST):
            self._forks.shutdown(wait, cancel_futures=cancel_futures)
        self._threads.shutdown(wait, cancel_futures=cancel_futures)

    def _call(self, function: Callable[[], T]) -> T:
        try:
            return self._forks.call(function)
        except _LOST:
            self.is_lost = True
            raise BrokenExecutor("it was a fork of a worker that has died") from None
