"""`mec-gym benchmark`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from mec_bench.commands import shared


def benchmark(
    agents: Annotated[
        str | None,
        typer.Option(help="As in compare. The shipped agents' figures are always shown."),
    ] = None,
    envs: Annotated[str, typer.Option(help="Only these env ids, with commas.")] = "",
    tracks: Annotated[str, typer.Option(help="Only these of paper, field and shift.")] = "",
    version: Annotated[
        int | None, typer.Option(help="Of the list of tasks. The latest by default.")
    ] = None,
    json: shared.Json = False,
) -> None:
    """Score agents on fixed tasks: 0 is the paper's agent, and 100 the bound."""
    from mec_bench.ranking.running import BenchmarkRun
    from mec_bench.ranking.tasks import LATEST

    # What a user's code prints must not end up in the JSON.
    with shared.progress_bar() as progress, redirect_stdout(sys.stderr):
        run = BenchmarkRun(agents, envs, tracks, LATEST if version is None else version)
        standings = run.run(progress)
    if json:
        shared.print_json(standings.to_json())
    else:
        shared.print_table(*standings.task_table())
        shared.print_table(*standings.table())
    shared.finish(standings.failures())
