"""`mec-gym reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.commands import shared


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder for the results, with one folder per env.")],
    env: Annotated[str | None, typer.Argument(metavar="[ENV]", help="All five by default.")] = None,
    quick: shared.Quick = False,
    json: shared.Json = False,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """Rerun the papers' experiments, and check their claims against the results."""
    from mec_bench.papers import judge, paper_studies
    from mec_bench.study.running import Workers, run_missing

    studies, workers = paper_studies(env, quick), Workers.of(jobs, scheduler)
    shared.prepare_folder(out)
    with shared.progress_bar() as progress:
        tally = run_missing(
            [(plan, out / name) for name, plan in studies.items()], workers, progress
        )
    shared.finish(tally.errors)
    verdicts = {name: judge(name, plan, out / name) for name, plan in studies.items()}
    if json:
        shared.print_json([claim.to_json(name) for name in verdicts for claim in verdicts[name]])
        return
    for name, claims in verdicts.items():
        title = f"{name}: {out / name / 'report.html'}"
        shared.print_table(title, claims[0].HEADER, [claim.row() for claim in claims], wrap=True)
