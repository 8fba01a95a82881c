"""Prepare a worker process, and make a call in it."""

import atexit
import ctypes
import gc
import logging
import os
import signal
import sys
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from multiprocessing.util import Finalize
from types import CodeType, ModuleType
from typing import Generic, NamedTuple, TypeVar

import gymnasium
import loky
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from mec_bench.compiling import announce_compiling, collect_seldom
from mec_bench.execute.user_files import (
    back_up_from_now_on,
    flush_open_files,
    log_descriptors,
    open_descriptors,
)
from mec_bench.plan.user_code import PACKAGES, UserCode
from mec_gym.core.sources import find_top_level, is_installed

T = TypeVar("T")

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_warnings: list[str] = []  # Those of the present call.
_on_ctrl_c: "signal._HANDLER" = signal.SIG_IGN  # The handler during a call.
# What the worker had before its first call.
_own_threads = 0
_own_descriptors: set[int] = set()


class Returned(NamedTuple, Generic[T]):
    value: T
    warnings: Sequence[str] = ()  # The calling process issues them again.


def prepare_worker(
    parent: int, cwd: str, notice_marker: str | None, is_fork: bool, heeds_ctrl_c: bool
) -> None:
    """With `heeds_ctrl_c`, Ctrl-C interrupts a call, so that its `finally` blocks can save work."""
    global _on_ctrl_c, _own_threads, _own_descriptors
    inherited = signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends its workers.
    _on_ctrl_c = inherited if heeds_ctrl_c else signal.SIG_IGN
    _end_with(parent)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_prepare_agents_own_fork)
    os.dup2(2, 1)  # Standard output may have to hold nothing but JSON.
    # A thread of the parent may have held the lock of the old stream while this process was forked.
    sys.stdout = sys.stderr = open(2, "w", 1, errors="backslashreplace", closefd=False)  # noqa: SIM115
    # `catch_warnings` would undo the filters that a user's module sets when it is imported.
    warnings.showwarning = lambda message, *_, **__: _warnings.append(str(message))
    if os.path.isdir(cwd):
        os.chdir(cwd)
    sys.path.append(cwd)
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)
    # Loky would replace a worker that grows, as by importing torch, and so import a module twice.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    collect_seldom()
    if notice_marker:
        announce_compiling(notice_marker)
    if is_fork:
        np.random.seed()  # Otherwise all forks would draw the same numbers.
        if not _has_user_code():  # Otherwise the user's files are the parent's to close.
            _prepare_exit_of_fork()
        _own_threads, _own_descriptors = psutil.Process().num_threads(), open_descriptors()


def is_safe_to_fork() -> bool:
    """Whether the calls so far have left no thread running, and no file open but logs of text.

    A fork has no copy of a thread, so a library could wait for one for ever. Forks share a file's
    position, so they would read each other's data, or damage a file that has a structure.
    """
    has_threads = psutil.Process().num_threads() > _own_threads
    return not has_threads and open_descriptors() <= _own_descriptors | log_descriptors()


def call_in_worker(
    user_code: UserCode | None,
    function: Callable[[], T],
    flushes: bool = False,
    files_of_dead_worker: Sequence[str] | None = None,
) -> Returned[T]:
    """`files_of_dead_worker` is None unless this worker takes over from one that has died."""
    global _on_ctrl_c
    if user_code and not _has_user_code():
        if files_of_dead_worker is not None:
            back_up_from_now_on(files_of_dead_worker)
        sys.meta_path.insert(0, _SourceFinder(user_code.folder))
    _warnings.clear()
    try:
        signal.signal(signal.SIGINT, _on_ctrl_c)
        return Returned(call_here(user_code, function).value, list(_warnings))
    except BaseException as error:
        for message in _warnings:  # They may explain the error.
            _print_warning(message)
        # The parent could not unpickle an error of the user's own, and must not exit with theirs.
        is_known = type(error).__module__.partition(".")[0] in ("builtins", *PACKAGES)
        if is_known and isinstance(error, Exception):
            raise
        raise ValueError(f"your code raised {type(error).__name__}: {error}") from error
    finally:
        _on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_IGN)
        if flushes:
            flush_open_files()


def call_here(user_code: UserCode | None, function: Callable[[], T]) -> Returned[T]:
    """Make the user's modules and envs known to this process, and call the function."""
    if user_code and user_code.folder and user_code.folder not in sys.path:
        sys.path.append(user_code.folder)
    for spec in user_code.specs if user_code else ():
        if spec.id not in gymnasium.registry:
            # Where the module registers its own id, the file is newer than the caller's spec.
            import_module(spec.kwargs["system"].split(":")[0])
            gymnasium.registry.setdefault(spec.id, spec)
    return Returned(function())


def _has_user_code() -> bool:
    return any(isinstance(finder, _SourceFinder) for finder in sys.meta_path)


def _print_warning(message: object, *_: object, **__: object) -> None:
    print("warning:", message, file=sys.stderr)


def _prepare_agents_own_fork() -> None:
    _end_with(os.getppid())  # It holds the worker's pipes, and would hide the worker's death.
    warnings.showwarning = _print_warning


def _prepare_exit_of_fork() -> None:
    """A fork ends by os._exit, which would lose what an agent has written to its open files.

    So it exits as a new process does, but leaves the parent's objects and exit handlers alone.
    """
    gc.freeze()
    atexit._clear()
    weakref.finalize._registry.clear()  # type: ignore[attr-defined]
    # These two handlers are registered only once, and the user's objects need them too.
    atexit.register(logging.shutdown)
    atexit.register(weakref.finalize._exitfunc)  # type: ignore[attr-defined]
    Finalize(None, _exit_normally_after_user_code, exitpriority=-1000)


def _exit_normally_after_user_code() -> None:
    if _has_user_code():
        ctypes.pythonapi.Py_Exit(0)


def _end_with(parent: int) -> None:
    """Windows keeps the id of a parent that has died, and other systems give another."""

    def watch(first: int) -> None:
        while os.getppid() == first and psutil.pid_exists(parent):
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


class _SourceFinder:
    """Finds a user's modules where their digests were taken, and loads them from their source.

    Python's cached bytecode would miss an edit of the same length within one second.
    """

    def __init__(self, folder: str | None) -> None:
        self._folder = folder

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.partition(".")[0] in PACKAGES or (path and all(map(is_installed, path))):
            return None
        if path is None:
            others = [finder for finder in sys.meta_path if finder is not self]
            spec = find_top_level(name, self._folder, others)
        else:
            spec = PathFinder.find_spec(name, path)
        if (
            spec
            and isinstance(spec.loader, SourceFileLoader)
            and not is_installed(spec.loader.path)
        ):
            spec.loader = _SourceLoader(name, spec.loader.path)
        return spec


class _SourceLoader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)
