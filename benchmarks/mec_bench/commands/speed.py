"""`mec-gym speed`."""

from typing import Annotated

import typer

from mec_bench.commands import shared


def speed(
    env: Annotated[str | None, typer.Argument(metavar="[ENV]", help="All by default.")] = None,
    sweeps: Annotated[
        bool, typer.Option("--sweeps", help="Measure how sweeps scale instead; takes minutes.")
    ] = False,
    files: Annotated[
        bool, typer.Option("--files", help="Measure only how fast a large data file is read.")
    ] = False,
    json: shared.Json = False,
) -> None:
    """Measure speed and memory, each figure beside its baseline in the same run."""
    from mec_bench.speed import measure, reading

    with shared.progress_bar() as progress:
        figures = reading.figures() if files else measure(env, sweeps, progress)
    if json:
        shared.print_json([figure.to_json() for figure in figures])
    else:
        header = "env", "figure", "measured", "baseline", "ratio", "target", ""
        shared.print_table(
            "Envs use one thread, unless a row says two.", header, [f.row() for f in figures]
        )
