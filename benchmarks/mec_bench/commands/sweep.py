"""`mec-gym sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.commands import shared


def sweep(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    out: Annotated[
        Path, typer.Option(help="The folder for cells, tables, figures and the report.")
    ],
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    quick: shared.Quick = False,
) -> None:
    """Run a study. Running it again does only what is missing."""
    from mec_bench.study.plan import read_study
    from mec_bench.study.reporting import publish_report
    from mec_bench.study.running import Workers, run_missing

    plan, workers = read_study(study, quick), Workers.of(jobs, scheduler)
    with shared.progress_bar() as progress:
        tally = run_missing([(plan, out)], workers, progress)
    report = publish_report(out)
    for table in report.tables:
        shared.print_table(*table)
    print(f"{tally}. The report is {out / 'report.html'}")
    shared.finish([*tally.errors, *report.alarms])
