"""`mec-gym benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.cli import shared


def benchmark(
    agents: Annotated[
        str | None,
        typer.Option(help="Your agents, named as in compare. The shipped agents are always shown."),
    ] = None,
    envs: Annotated[
        str, typer.Option(help="Run only the tasks of these envs, with commas between the ids.")
    ] = "",
    tracks: Annotated[
        str, typer.Option(help="Run only these tracks. The tracks are paper, field and shift.")
    ] = "",
    version: Annotated[
        int | None,
        typer.Option(help="Version of the benchmark's task list. The default is the latest."),
    ] = None,
    json: shared.Json = False,
    out: Annotated[
        Path | None, typer.Option(help="Store each result and the report in this folder.")
    ] = None,
    resume: shared.Resume = False,
    jobs: shared.AgentJobs = None,
    in_process: shared.InProcess = False,
) -> None:
    """Score agents on fixed tasks, where the paper's agent scores 0 and the bound 100."""
    from mec_bench.api.benchmark import run_benchmark
    from mec_bench.ranking.tasks import LATEST

    version = LATEST if version is None else version
    with shared.running(jobs, in_process) as (workers, progress):
        standings, counts = run_benchmark(
            workers, agents, envs, tracks, version, out, resume, progress
        )
    if json:
        shared.print_json(standings.to_json())
    else:
        shared.print_table(standings.task_table())
        shared.print_table(standings.table())
    if out:
        typer.echo(f"{counts}. The report is {out / 'report.html'}", err=json)
    shared.finish([*standings.failures(), *filter(None, [counts.stopped])])
