"""`mec-gym sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.cli import shared


def sweep(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="Run the study in this file.")
    ],
    out: Annotated[Path, typer.Option(help="Write the results and the report into this folder.")],
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    quick: shared.Quick = False,
    resume: shared.Resume = False,
) -> None:
    """Run a study. Running it again reuses the stored results of built-in agents."""
    from mec_bench.api.sweep import run_studies
    from mec_bench.plan.study_file import read_study
    from mec_bench.report.study import publish_report

    with shared.running(jobs, scheduler=scheduler, is_study=True) as (workers, progress):
        counts = run_studies({out: read_study(study, quick)}, workers, resume, progress)
    report = publish_report(out)
    for table in report.tables:
        shared.print_table(table)
    print(f"{counts}. The report is {out / 'report.html'}")
    shared.finish([*counts.errors, *report.alarms])
