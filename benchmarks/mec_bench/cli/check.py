"""`mec-gym check`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from mec_bench.cli import shared


def check(
    env: Annotated[str, typer.Argument(metavar="MODULE:ID", help="Import MODULE and check ID.")],
    slots: Annotated[int, typer.Option(help="Play this many slots in each test episode.")] = 100,
    scenario: shared.Scenario = None,
    settings: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Test whether a system keeps the rules that all envs share, and name those that it breaks."""
    from mec_bench.checks import checking

    arguments = shared.env_arguments(scenario, settings)
    with redirect_stdout(sys.stderr):  # What a user's code prints must not end up in the JSON.
        report = checking.check(env, slots=slots, **arguments)
    if json:
        shared.print_json(report.to_json())
    else:
        print(report)
    if report.broken:
        raise typer.Exit(1)
