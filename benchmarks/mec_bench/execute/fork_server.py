"""An executor whose processes are forks of the worker that has imported a user's modules.

The forks share the modules' tables and logs, where a second import would draw other numbers
and empty a log. The worker is then busy with the user's agents, so it first starts one fork that
makes the others on request.
"""

import os
import signal
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import current_process, get_context
from multiprocessing.managers import BaseManager, Server
from queue import SimpleQueue
from typing import ParamSpec, TypeVar

import loky

from mec_bench.execute.executors import ProcessExecutor
from mec_bench.execute.worker import is_safe_to_fork

P = ParamSpec("P")
T = TypeVar("T")

_LOST = EOFError, OSError


_for_main_thread: SimpleQueue[Callable[[], None]] = SimpleQueue()


class _Forks(ProcessExecutor):
    def call(self, function: Callable[[], T]) -> T:
        """A fork continues the thread that made it, and only the main one has the modules' state.

        That includes NumPy's error settings, and the right to use a connection to SQLite.
        """
        submitted: SimpleQueue[Future[T]] = SimpleQueue()
        _for_main_thread.put(lambda: submitted.put(self.submit(function)))
        return submitted.get().result()


class _Manager(BaseManager):
    forks: Callable[[], _Forks]


_Manager.register("forks", lambda: _Forks(os.getcwd(), forks=True))


def start_fork_server() -> str | None:
    """Call this in the worker. It returns the server's address, or None if there can be none."""
    if not is_safe_to_fork():
        return None
    address = f"\0mec-gym-{uuid.uuid4().hex}"  # Linux keeps this kind of socket without a file.
    try:
        server = _Manager(address).get_server()
        with server.listener:  # type: ignore[attr-defined]
            get_context("fork").Process(target=_serve, args=[server], daemon=True).start()
    except OSError:
        return None
    return address


def _serve(server: Server) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # The worker sends it when it exits.
    # Otherwise multiprocessing and loky would refuse to fork this process.
    current_process().daemon, loky.process_executor._CURRENT_DEPTH = False, 0
    threading.Thread(target=server.serve_forever, daemon=True).start()
    while True:
        _for_main_thread.get()()  # If a fork fails, the server ends and the worker does its jobs.


class ForkServerExecutor(Executor):
    def __init__(self, address: str, count: int) -> None:
        manager = _Manager(address)
        manager.connect()
        self._forks = manager.forks()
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
