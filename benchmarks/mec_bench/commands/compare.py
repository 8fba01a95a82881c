"""`mec-gym compare`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from mec_bench.commands import shared
from mec_bench.garbage import keep_loaded


def compare(
    env: shared.Env,
    agents: Annotated[
        str | None,
        typer.Option(
            help="Names, NAME:OPTION=VALUE, run folders, saved models (.zip) or module:Class, "
            "with commas."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Episodes, with the reset seeds 0, 1 and so on.")] = 5,
    slots: shared.Slots = None,
    scenario: shared.Scenario = None,
    settings: shared.Settings = None,
    bound: Annotated[bool, typer.Option(help="Compute the hindsight bound.")] = True,
    json: shared.Json = False,
    out: Annotated[Path | None, typer.Option(help="Write JSON, CSV and a picture here.")] = None,
    log: Annotated[
        bool, typer.Option("--log", help="Write each slot to compare-log.csv, in --out or here.")
    ] = False,
    jobs: shared.Jobs = None,
) -> None:
    """Run agents on the same traffic, and show how far each is from the bound."""
    from mec_bench.contest import Contest
    from mec_bench.crew import process_count
    from mec_bench.output.folder import prepare_folder

    keep_loaded()
    arguments, processes = shared.env_arguments(scenario, settings), process_count(jobs)
    # What a user's code prints must not end up in the JSON.
    with shared.progress_bar() as progress, redirect_stdout(sys.stderr):
        contest = Contest(env, agents, seeds, slots, bound, arguments, log)
        if out or log:
            prepare_folder(out or Path())
        result = contest.run(progress, processes)
    if json:
        shared.print_json(result.to_json())
    else:
        shared.print_table(*result.table())
    if out:
        result.save(out)
    elif result.log is not None:
        from mec_bench.comparison_files import save_log

        save_log(result.log, Path())
    shared.finish(result.failures())
