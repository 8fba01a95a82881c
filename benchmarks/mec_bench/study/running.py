"""Run the missing cells on local processes or on Dask."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mec_bench.study import cells
from mec_bench.study.cells import Cell
from mec_bench.study.plan import Study
from mec_gym import __version__
from mec_gym.core.extras import require

Batch = Sequence[tuple[Study, Path]]
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ATTEMPTS = 3
_MOST_ERRORS = 20


class Workers(NamedTuple):
    jobs: int
    scheduler: str | None

    @classmethod
    def of(cls, jobs: int | None, scheduler: str | None) -> "Workers":
        if jobs is not None and not 1 <= jobs <= 1024:
            raise ValueError(f"jobs must be from 1 to 1024, got {jobs}")
        if scheduler:
            require("distributed", "cluster")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return cls(jobs or cores or 1, scheduler)


@dataclass
class Tally:
    total: int = 0
    computed: int = 0
    failed: int = 0
    errors: list[str] = field(default_factory=list)

    def fail(self, message: str) -> None:
        self.failed += 1
        if len(self.errors) < _MOST_ERRORS:
            self.errors.append(message)

    def __str__(self) -> str:
        reused = self.total - self.computed - self.failed
        return (
            f"{self.total} cells: {self.computed} computed, {reused} reused, {self.failed} failed"
        )


def _start_worker() -> None:
    """One thread each, Ctrl-C left to the parent, and no life after the parent's death."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    os.dup2(2, 1)  # What a user's agent prints must not end up in the parent's JSON.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _version() -> str:
    return __version__


class _InProcess(futures.Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any) -> Any:  # type: ignore[override]
        future: futures.Future[Any] = futures.Future()
        future.set_result(function(*args))
        return future


@contextmanager
def _executor(workers: Workers) -> Iterator[tuple[futures.Executor, Callable[[], int]]]:
    """An executor, and how many cells to keep in flight on it."""
    if workers.scheduler:
        from distributed import Client

        with Client(workers.scheduler, timeout=20, set_as_default=False) as client:
            for address, version in client.run(_version).items():
                if version != __version__:
                    raise ValueError(f"worker {address} has mec-gym {version}, not {__version__}")
            yield (
                client.get_executor(pure=False),
                lambda: 4 * max(sum(client.nthreads().values()), 2),
            )
    elif workers.jobs == 1:
        yield _InProcess(), lambda: 1
    else:
        others = set(multiprocessing.active_children())
        context = multiprocessing.get_context("spawn")
        with futures.ProcessPoolExecutor(workers.jobs, context, _start_worker) as pool:
            try:
                yield pool, lambda: 2 * workers.jobs
            except BaseException:
                for process in set(multiprocessing.active_children()) - others:
                    process.kill()
                raise


def _all_cells(batch: Batch, leading: bool) -> Iterator[tuple[Cell, Path]]:
    """Made one at a time, so that memory does not grow with the study.

    The leading cells are those whose work the others reuse: trainings, and a fit's first seed.
    """
    for study, out in batch:
        for experiment in study.experiments:
            for point in study.points(experiment):
                for instance in point.instances:
                    for cell in instance.cells.values():
                        seeds: Sequence[int | None] = instance.seeds
                        if cell.fits:
                            seeds = seeds[:1] if leading else seeds[1:]
                        elif leading:
                            seeds = [None] if cell.run else []
                        yield from ((cell._replace(seed=seed), out) for seed in seeds)


def run_missing(
    batch: Batch, workers: Workers, progress: Callable[[str, float, float], None] | None = None
) -> Tally:
    """Run and store every cell that its folder lacks: the leading ones, and then the rest."""
    tally, missing = Tally(), 0
    firsts: dict[str, dict[str, Cell]] = {}
    for leading in (True, False):
        for cell, out in _all_cells(batch, leading):
            tally.total += 1
            if cells.stored(cell, out) is None:
                missing += 1
                if not cell.run and not cell.fits and cell.agent != "tuned":
                    kind = (cell.agent or "").split(":")[0]
                    firsts.setdefault(cell.task.env_id, {}).setdefault(kind, cell)
    for attempt in range(_ATTEMPTS if missing else 0):
        tally.failed, tally.errors = 0, []
        try:
            with _executor(workers) as (executor, window):
                # Each process compiles a different system, and then all read the disk cache.
                if len(firsts) > 1 and workers.jobs > 1 and not workers.scheduler:
                    groups = [list(group.values()) for group in reversed(firsts.values())]
                    list(executor.map(cells.warm, groups, [batch[0][1]] * len(groups)))
                for leading in (True, False):
                    for cell in _drain(_all_cells(batch, leading), executor, window, tally):
                        if progress:
                            progress(cell.task.env_id, tally.computed + tally.failed, missing)
            break
        except BrokenProcessPool:
            if attempt == _ATTEMPTS - 1:
                tally.fail(f"worker processes died {_ATTEMPTS} times; the finished cells are kept")
    if progress:
        progress("done", 1, 1)
    return tally


def _drain(
    source: Iterator[tuple[Cell, Path]],
    executor: futures.Executor,
    window: Callable[[], int],
    tally: Tally,
) -> Iterator[Cell]:
    """Keep the executor busy, and yield each cell as it ends."""
    flying: dict[futures.Future[Any], tuple[Cell, Path]] = {}
    while True:
        room = window()
        for cell, out in source:
            twin = any(cell.path(out) == other.path(home) for other, home in flying.values())
            if not twin and cells.stored(cell, out) is None:
                flying[executor.submit(cells.compute, cell, out)] = cell, out
                if len(flying) >= room:
                    break
        if not flying:
            return
        for future in futures.wait(flying, return_when=futures.FIRST_COMPLETED).done:
            (cell, out), error = flying.pop(future), future.exception()
            if isinstance(error, BrokenProcessPool):
                raise error
            result = {"error": f"{cell}, seed {cell.seed}: {error!r}"} if error else future.result()
            if "error" in result:
                tally.fail(result["error"])
            else:
                cells.save(cell, out, result)
                tally.computed += 1
            yield cell
