"""`sweep`: run a study into a folder."""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mec_bench.execute.counts import CellCounts, Progress
from mec_bench.execute.runner import run_plans
from mec_bench.execute.workers import IN_PROCESS, Workers
from mec_bench.plan.study import plan_study
from mec_bench.plan.study_file import Study, read_study
from mec_bench.report.study import publish_report
from mec_bench.store.csv_files import COLUMNS, read_csv
from mec_bench.store.study_store import StudyStore

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    study: str | Path,
    out: str | Path,
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> "pd.DataFrame":
    """Run a study and write its report, as `mec-gym sweep` does.

    Args:
        study: The study's TOML file.
        out: The folder for the results and the report. Its results of built-in agents are reused.
        jobs: The number of worker processes. None is one for each core.
        scheduler: The address of a Dask scheduler to run on instead.
        resume: Whether to reuse the stored results that ran your own code too.

    Returns:
        The rows of results.csv.

    Raises:
        RuntimeError: At the end, if any cell has failed.
    """
    if jobs == IN_PROCESS:  # This process may hold an old version of a user's module.
        raise ValueError("jobs must be at least 1, since a study's cells run in worker processes")
    folder = Path(out)
    with Workers(jobs, scheduler) as workers:
        counts = run_studies({folder: read_study(Path(study))}, workers, resume)
    for alarm in publish_report(folder).alarms:
        warnings.warn(alarm, stacklevel=2)
    if counts.errors:
        raise RuntimeError(f"{counts}; {'; '.join(counts.errors)}")
    return read_csv(folder / "results.csv", COLUMNS, text=str)


def run_studies(
    studies: Mapping[Path, Study],
    workers: Workers,
    resume: bool = False,
    progress: Progress | None = None,
) -> CellCounts:
    """Check all the studies, and then compute every cell that their folders lack."""
    stores = [
        StudyStore(workers.plan(study.user_code(), partial(plan_study, study)), folder, resume)
        for folder, study in studies.items()
    ]
    return run_plans(stores, workers, progress)
