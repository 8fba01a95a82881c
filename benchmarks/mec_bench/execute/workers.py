"""Choose the executor for each call of one run."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Self, TypeVar

import loky
from loky.backend.reduction import dumps

from mec_bench.execute.executors import InlineExecutor, ProcessExecutor, how_it_ended
from mec_bench.execute.fork_server import ForkServerExecutor, start_fork_server
from mec_bench.execute.run_job import run_job
from mec_bench.execute.user_files import files_being_written
from mec_bench.execute.worker import Returned, call_here, call_in_worker
from mec_bench.plan.job import Job
from mec_bench.plan.user_code import UserCode
from mec_bench.store.base import JobResult
from mec_gym.core.extras import require

if TYPE_CHECKING:
    from mec_bench.execute.cluster import ClusterExecutor

T = TypeVar("T")

IN_PROCESS = 0  # As the number of processes, it runs everything in the calling one.
_MOST_PROCESSES = 1024
_CLEAN_UP_S = 0.6  # After Ctrl-C, a user's code has this long to leave its call.
_MOST_THREADS = 4  # More would wait for the interpreter's lock.


class Workers:
    """The executors of one run. Leaving the `with` block ends their processes.

    Args:
        count: The number of worker processes. None is one for each core.
        scheduler: The address of a Dask scheduler, which then gets the jobs.
        may_fork: Whether this process has loaded none of the user's code, and no old version of
            ours. On Linux, the workers are then forks of it.
        spreads_user_code: If false, one worker runs all of the user's agents, in order. Their
            modules are then imported once, so open files and generators work as in a script.
    """

    def __init__(
        self,
        count: int | None,
        scheduler: str | None = None,
        may_fork: bool = False,
        spreads_user_code: bool = True,
    ) -> None:
        if count is not None and not IN_PROCESS <= count <= _MOST_PROCESSES:
            raise ValueError(f"jobs must be from 1 to {_MOST_PROCESSES}, got {count}")
        if scheduler:
            require("distributed", "cluster")
        self.processes, self._scheduler = loky.cpu_count() if count is None else count, scheduler
        self.may_fork, self.forks = may_fork, may_fork and sys.platform == "linux"
        self.spreads_user_code = spreads_user_code
        self._count = self.processes or min(loky.cpu_count(), _MOST_THREADS)
        self._threads = ThreadPoolExecutor(self._count)
        # A user's module may change ours, so a job of our code alone never shares its process.
        self._local = ProcessExecutor(os.getcwd(), self.forks)
        self._for_user_code = ProcessExecutor(os.getcwd(), self.forks, heeds_ctrl_c=True)
        self._fork_server: ForkServerExecutor | None = None
        self._cluster: ClusterExecutor | None = None
        self._held_files: Sequence[str] = ()  # Those that the user's modules keep open.
        self._has_lost_user_worker = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        wait(self._for_user_code.running_calls(), _CLEAN_UP_S)
        executors = self._cluster, self._fork_server, self._threads
        for executor in (*executors, self._local, self._for_user_code):
            if executor:
                executor.shutdown(cancel_futures=True)

    def plan(self, user_code: UserCode | None, make_plan: Callable[[], T]) -> T:
        """Make a plan. That imports the user's modules, so a worker process does it if it can."""
        if user_code and user_code.has_source:
            planning = self._submit(user_code, make_plan)
        else:
            planning = InlineExecutor().submit(call_here, user_code, make_plan)
        # Tables and some bounds need SciPy. It loads during the wait, and later forks inherit it.
        import_module("scipy.special")
        try:
            plan = result_of(planning)
            if user_code and self.processes and not self.spreads_user_code:
                self._held_files = result_of(self._submit(user_code, files_being_written))
        except BrokenExecutor as error:
            code = ", ".join(user_code.modules if user_code else ()) or "a saved model"
            raise ValueError(f"{how_it_ended(error)} while importing {code}") from None
        return plan

    def fork_user_worker(self, jobs: Sequence[Job]) -> None:
        """Let the built-in agents and the bound of a user's env run beside the user's agents."""
        user_code = next((job.user_code for job in jobs if not job.has_users_agent), None)
        can_fork = user_code and self.forks and not self.spreads_user_code
        if can_fork and (address := result_of(self._submit(user_code, start_fork_server))):
            self._fork_server = ForkServerExecutor(address, self._count)

    def connect(self) -> None:
        """Connect to the scheduler, if there is one."""
        if self._scheduler:
            from mec_bench.execute.cluster import ClusterExecutor

            self.end_idle()
            self._cluster = ClusterExecutor(self._scheduler)

    def end_idle(self) -> None:
        """Let the local processes that have no call begin to exit, which takes them a while."""
        self._local.end_idle_workers()
        if not self._fork_server:  # Its forks would end with their worker.
            self._for_user_code.end_idle_workers()

    def capacity(self) -> int:
        """Return how many calls should be running at once."""
        return self._cluster.capacity() if self._cluster else self._count

    def must_wait(self, job: Job) -> bool:
        """Whether the job must wait for the one worker that has the user's modules."""
        if not job.user_code or self.spreads_user_code or self._fork_server_for(job):
            return False
        return bool(self._for_user_code.running_calls())

    def note_crash(self, job: Job) -> None:
        """Note that the job's worker has died, so that the next one backs up the user's files."""
        self._has_lost_user_worker |= bool(job.user_code)

    def submit(self, job: Job) -> Future[Returned[JobResult]]:
        function = partial(run_job, job)
        if server := self._fork_server_for(job):
            return server.submit(call_in_worker, job.user_code, function, flushes=True)
        # The bounds' kernels release the interpreter's lock, and no decision is timed in them.
        return self._submit(job.user_code, function, is_thread_safe=job.is_bound)

    def _fork_server_for(self, job: Job) -> ForkServerExecutor | None:
        server = self._fork_server
        return None if job.has_users_agent or not server or server.is_lost else server

    def _submit(
        self, user_code: UserCode | None, function: Callable[[], T], is_thread_safe: bool = False
    ) -> Future[Returned[T]]:
        """Start a call. In the calling process, only one that `is_thread_safe` gets a thread."""
        if self.processes and _can_be_sent(user_code, function):
            is_only_worker = bool(user_code) and not self.spreads_user_code
            files = self._held_files if is_only_worker and self._has_lost_user_worker else None
            try:
                call = partial(call_in_worker, user_code, function, is_only_worker, files)
                if self._cluster:
                    return self._cluster.submit_to_group(bool(user_code), call)
                return (self._for_user_code if user_code else self._local).submit(call)
            except (OSError, NotImplementedError) as error:
                if not self.may_fork:  # This process may hold old code, so it cannot stand in.
                    raise
                warnings.warn(f"cannot start a worker, so the job runs here: {error}", stacklevel=1)
        executor: Executor = self._threads if is_thread_safe and not user_code else InlineExecutor()
        return executor.submit(call_here, user_code, function)


def result_of(future: Future[Returned[T]]) -> T:
    """Wait for a call, issue its warnings here, and return its value."""
    value, messages = future.result()
    for message in messages:
        warnings.warn(message, stacklevel=1)
    return value


def _can_be_sent(user_code: UserCode | None, function: object) -> bool:
    if user_code is None or user_code.has_source:
        return True
    try:
        return not user_code.is_in_caller and bool(dumps(function))
    except Exception:  # Pickling a file, a lock or a pointer raises many kinds of error.
        return False
