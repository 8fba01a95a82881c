"""Run the missing cells on local processes or on Dask."""

import os
import warnings
from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from mec_bench.crew import process_count
from mec_bench.output.folder import prepare_folder
from mec_bench.progress import Progress
from mec_bench.study.cell_files import read_failure, write_failure
from mec_bench.study.cells import Cell, Record, compute, warm
from mec_bench.study.cluster import Cluster, StoppedError, connected
from mec_bench.study.needs import ChangedError, World
from mec_bench.study.plan import Study
from mec_bench.study.pool import Pool
from mec_bench.study.settled import Settled
from mec_bench.study.study_folder import StudyFolder
from mec_bench.study.tally import Tally
from mec_gym.core.extras import require

Work = tuple[Cell, StudyFolder]

_LOOK_AGAIN_S = 0.5
_FILELESS = "run in this process, and their results are never reused; put them in a module"


class Workers(NamedTuple):
    jobs: int
    scheduler: str | None

    @classmethod
    def of(cls, jobs: int | None, scheduler: str | None) -> "Workers":
        count = process_count(jobs)
        if scheduler:
            require("distributed", "cluster")
        return cls(count, scheduler)


class _Local(NamedTuple):
    """A thread for each job waits on a worker process."""

    threads: futures.Executor
    pool: Pool
    jobs: int

    def submit(self, cell: Cell, out: Path) -> "futures.Future[Record]":
        return self.threads.submit(self.pool.compute, cell, out)

    def room(self) -> int:
        return 2 * self.jobs

    def warm(self, groups: list[list[Cell]], out: Path) -> None:
        """Each process compiles a different system, and then all read the disk cache."""
        futures.wait(
            [self.threads.submit(self.pool.call, World(), warm, one, out) for one in groups]
        )


def run_missing(
    batch: Sequence[tuple[Study, Path]], workers: Workers, progress: Progress | None = None
) -> Tally:
    """Check the studies, and then run and store every cell that their folders lack."""
    tally = Tally()
    with ExitStack() as stack:
        threads = stack.enter_context(futures.ThreadPoolExecutor(workers.jobs))
        pool = stack.enter_context(closing(Pool(os.getcwd())))
        folders = [
            StudyFolder(stack.enter_context(closing(Settled(study, pool))), out)
            for study, out in batch
        ]
        kinds = _survey(folders, tally)
        runner: _Local | Cluster = _Local(threads, pool, workers.jobs)
        if workers.scheduler and tally.missing:
            pool.dismiss_idle()
            runner = stack.enter_context(connected(workers.scheduler))
        for folder, (_, out) in zip(folders, batch, strict=True):
            prepare_folder(out)
            folder.claim()
            folder.forget_failures()
            for module in folder.study.fileless:
                warnings.warn(f"the classes in {module} {_FILELESS}", stacklevel=1)
        if progress and tally.missing:
            progress("starting", 0, tally.missing)
        if isinstance(runner, _Local) and workers.jobs > 1 and len(kinds) > 1:
            runner.warm(kinds, folders[0].out)
        try:
            for leading in (True, False):
                _drain(_missing(folders, leading), runner, tally, progress)
        except StoppedError as error:
            tally.stopped = str(error)
        for folder in folders:
            folder.claim()  # Again, in case another sweep has taken the folder meanwhile.
    return tally


def _survey(folders: list[StudyFolder], tally: Tally) -> list[list[Cell]]:
    """Count the cells. Return, for each built-in env, a missing cell of each quick agent."""
    kinds: dict[str, dict[str, Cell]] = {}
    for folder in folders:
        for cell, holds in folder.survey():
            tally.total += 1
            tally.reused += holds
            slow = cell.run or cell.fits or cell.agent == "tuned"
            if not holds and not slow and cell.needs.world == World():
                kind = (cell.agent or "").split(":")[0]
                kinds.setdefault(cell.task.env_id, {}).setdefault(kind, cell)
    return [list(group.values()) for group in reversed(kinds.values())]


def _missing(folders: list[StudyFolder], leading: bool) -> Iterator[Work]:
    """Made one at a time, so that memory does not grow with the study.

    The leading cells are those whose work the others reuse: trainings, and a fit's first seed.
    """
    for folder in folders:
        for job in folder.study.jobs():
            seeds: Sequence[int | None] = job.seeds
            if job.cell.fits:
                seeds = seeds[:1] if leading else seeds[1:]
            elif leading:
                seeds = [None] if job.cell.run else []
            cells = (job.cell._replace(seed=seed) for seed in seeds)
            yield from ((cell, folder) for cell in cells if not folder.has(cell))


def _drain(
    source: Iterator[Work], runner: _Local | Cluster, tally: Tally, progress: Progress | None
) -> None:
    """Keep the runner busy, and store each cell as it ends."""
    flying: dict[futures.Future[Record], Work] = {}
    try:
        while True:
            while len(flying) < runner.room() and (work := next(source, None)):
                flying[_start(*work, runner)] = work
            if not flying:
                return
            for future in futures.wait(flying, _LOOK_AGAIN_S, futures.FIRST_COMPLETED).done:
                cell, folder = flying.pop(future)
                _finish(cell, folder, _outcome(future, runner), tally)
                if progress:
                    progress(cell.task.env_id, tally.computed + tally.failed, tally.missing)
    finally:
        for future in flying:
            future.cancel()


def _start(cell: Cell, folder: StudyFolder, runner: _Local | Cluster) -> "futures.Future[Record]":
    ready = folder.with_its_training(cell) if cell.run and cell.seed is not None else cell
    if ready and not folder.study.fileless.intersection(cell.needs.world.modules):
        return runner.submit(ready, folder.out)
    done: futures.Future[Record] = futures.Future()
    done.set_result(compute(ready, folder.out) if ready else {"error": "its training failed"})
    return done


def _outcome(future: "futures.Future[Record]", runner: _Local | Cluster) -> Record:
    try:
        record = future.result()
    except Exception as error:
        runner.room()  # Raises if the cause is a lost scheduler.
        last_line = str(error).strip().rpartition("\n")[2]
        return {"error": f"{type(error).__name__}: {last_line}"}
    if "other_installation" in record:
        worker = f"the worker {record['worker']}" if "worker" in record else "a worker process"
        raise StoppedError(f"{worker} has {record['other_installation']}")
    return record


def _finish(cell: Cell, folder: StudyFolder, record: Record, tally: Tally) -> None:
    error = record.get("error")
    if error is None:
        try:
            folder.save(cell, record)
            tally.computed += 1
            return
        except ChangedError as changed:
            error = str(changed)
    tally.fail(cell, error)
    if read_failure(folder.out, cell.key) is None:
        write_failure(folder.out, cell.key, error)
