"""Options and terminal output that the subcommands share."""

import json
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

from mec_bench.assignments import assignments
from mec_bench.execute.counts import Progress
from mec_bench.report.table import Table
from mec_bench.report.terminal import as_text

if TYPE_CHECKING:
    from mec_bench.execute.workers import Workers

_ASKED_FOR_INPUT = "BdbQuit", "EOF when reading a line"

Env = Annotated[str, typer.Argument(metavar="ENV", help="The env's id, from `mec-gym list`.")]
Scenario = Annotated[str | None, typer.Option(help="One of the scenarios in `mec-gym list ENV`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set an argument of the env. Repeat it for more."
    ),
]
Slots = Annotated[int | None, typer.Option(help="Slots per episode. The default is the env's own.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Jobs = Annotated[
    int | None, typer.Option(help="Number of worker processes. The default is one for each core.")
]
AgentJobs = Annotated[
    int | None,
    typer.Option(
        help="Number of worker processes. By default there is one for each core, and one of them "
        "runs all of your own agents."
    ),
]
InProcess = Annotated[
    bool, typer.Option("--in-process", help="Run the agents in this process, as a debugger needs.")
]
Resume = Annotated[
    bool,
    typer.Option("--resume", help="Also reuse the stored results that ran your own code."),
]
Quick = Annotated[bool, typer.Option("--quick", help="Use each experiment's smaller settings.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="tcp://HOST:PORT", help="Run on this Dask scheduler.")
]


def env_arguments(scenario: str | None, settings: list[str] | None) -> dict[str, object]:
    """Return the arguments for `gymnasium.make` from --scenario and --set."""
    return ({"scenario": scenario} if scenario else {}) | assignments(settings or [])


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(table: Table, wrap: bool = False) -> None:
    """Fit the table to the terminal. A pipe gets a line for each row, unless `wrap` is set."""
    width = shutil.get_terminal_size(fallback=(140 if wrap else 1000, 0)).columns
    print(as_text(table, width), end="\n\n")


@contextmanager
def running(
    jobs: int | None, in_process: bool = False, scheduler: str | None = None, is_study: bool = False
) -> Iterator[tuple["Workers", Progress]]:
    """Yield a command's workers and its progress bar. What a user's code prints goes beside the
    bar, so that it cannot end up in the JSON."""
    from mec_bench.execute.workers import IN_PROCESS, Workers

    if jobs == IN_PROCESS or (in_process and jobs is not None):
        raise ValueError("give either --jobs with at least 1 process, or --in-process")
    count, spreads = IN_PROCESS if in_process else jobs, is_study or (jobs or 1) > 1
    workers = Workers(count, scheduler, may_fork=True, spreads_user_code=spreads)
    with progress_bar() as progress, redirect_stdout(sys.stderr), workers:
        yield workers, progress


def finish(errors: Iterable[str]) -> None:
    """Print what failed, and exit with 1 if anything did."""
    lines = [f"error: {error}" for error in errors]
    if any(sign in line for line in lines for sign in _ASKED_FOR_INPUT):
        lines.append("Only `compare` and `benchmark` with --in-process can debug or read input.")
    if lines:
        typer.echo("\n".join(lines), err=True)
        raise typer.Exit(1)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show a bar on standard error, and yield the function that moves it."""
    from rich import progress as rich
    from rich.console import Console

    label = rich.TextColumn("{task.description}", markup=False)
    columns = label, rich.BarColumn(), rich.TaskProgressColumn(), rich.TimeElapsedColumn()
    console = Console(stderr=True)
    bar = rich.Progress(*columns, console=console, redirect_stdout=False)
    task = bar.add_task("starting", total=None)

    def show(label: str, done: float, total: float) -> None:
        bar.update(task, description=label, completed=done, total=total)
        bar.start()  # Only now, so that bad input prints its one line alone.

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
