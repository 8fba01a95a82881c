"""`mec-gym compare`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from mec_bench.commands import shared


def compare(
    env: shared.Env,
    agents: Annotated[
        str | None,
        typer.Option(help="Names, NAME:OPTION=VALUE, run folders or module:Class, with commas."),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Episodes, with the reset seeds 0, 1 and so on.")] = 5,
    slots: shared.Slots = None,
    scenario: shared.Scenario = None,
    settings: shared.Settings = None,
    bound: Annotated[bool, typer.Option(help="Compute the hindsight bound.")] = True,
    json: shared.Json = False,
    out: Annotated[Path | None, typer.Option(help="Write JSON, CSV and a picture here.")] = None,
) -> None:
    """Run agents on the same traffic, and show how far each is from the bound."""
    from mec_bench.contest import Contest
    from mec_bench.output.folder import prepare_folder

    contest = Contest(env, agents, seeds, slots, bound, shared.env_arguments(scenario, settings))
    if out:
        prepare_folder(out)
    # What a user's agent prints must not end up in the JSON.
    with shared.progress_bar() as progress, redirect_stdout(sys.stderr):
        result = contest.run(progress)
    if json:
        shared.print_json(result.to_json())
    else:
        shared.print_table(*result.table())
    if out:
        result.save(out)
    shared.finish(
        f"the bound, {error}" if name == "bound" else f"agent {name}, {error}"
        for name, error in result.errors.items()
    )
