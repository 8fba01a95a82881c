"""`mec-gym check`."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from mec_bench.cli import shared


def check(
    env: Annotated[str, typer.Argument(metavar="MODULE:ID", help="Your module and its env id.")],
    slots: Annotated[int, typer.Option(help="Slots per trial episode.")] = 100,
    scenario: shared.Scenario = None,
    settings: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Try the suite's contract on a system, and name what is broken."""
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
