"""`mec-gym speed`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.cli import shared
from mec_bench.report.table import Table


def speed(
    env: Annotated[
        str | None,
        typer.Argument(metavar="[ENV]", help="Measure only this env. The default is all."),
    ] = None,
    sweeps: Annotated[
        bool, typer.Option("--sweeps", help="Measure only how sweeps scale, which takes minutes.")
    ] = False,
    files: Annotated[
        bool, typer.Option("--files", help="Measure only how fast a large data file is read.")
    ] = False,
    training: Annotated[
        bool, typer.Option("--training", help="Measure only how fast ppo and ppo-set train.")
    ] = False,
    beside: Annotated[
        Path | None,
        typer.Option(
            metavar="CHECKOUT",
            help="Time only compare and the first reset, against the version in this checkout.",
        ),
    ] = None,
    json: shared.Json = False,
) -> None:
    """Measure speed and memory, each against a baseline that is measured in the same run."""
    from mec_bench.speed import measure, measure_training, reading, waiting

    with shared.progress_bar() as progress:
        if beside:
            measurements = waiting.measurements(env, beside, progress)
        elif files:
            measurements = reading.measurements()
        elif training:
            measurements = measure_training(env, progress)
        else:
            measurements = measure(env, sweeps, progress)
    if json:
        shared.print_json([measurement.to_json() for measurement in measurements])
    else:
        header = "env", "figure", "measured", "baseline", "ratio", "target", ""
        title = "Envs use one thread, unless a row says two."
        if beside:
            title = "Each time is that of a new process, which may use all cores."
        shared.print_table(Table(title, header, [one.row() for one in measurements]))
