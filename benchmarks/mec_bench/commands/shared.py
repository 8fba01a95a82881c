"""Options and terminal output that the subcommands share."""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

Env = Annotated[str, typer.Argument(metavar="ENV", help="An id from `mec-gym list`.")]
Scenario = Annotated[str | None, typer.Option(help="A scenario from `mec-gym list`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="An argument of the env; may be repeated."),
]
Slots = Annotated[int | None, typer.Option(help="Slots per episode. The env's own by default.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Jobs = Annotated[int | None, typer.Option(help="Local processes. One per core by default.")]
Quick = Annotated[bool, typer.Option("--quick", help="Use each experiment's smaller settings.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="tcp://HOST:PORT", help="Run on this Dask scheduler.")
]


def env_arguments(scenario: str | None, settings: list[str] | None) -> dict[str, Any]:
    """The arguments for `make` from --scenario and --set."""
    from mec_bench.task import assignments

    return ({"scenario": scenario} if scenario else {}) | assignments(settings or [])


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], wrap: bool = False
) -> None:
    """Fit the terminal. A pipe gets a line for each row, unless `wrap` is set."""
    from mec_bench.output.tables import Table
    from mec_bench.output.terminal import fitted

    width = shutil.get_terminal_size(fallback=(140 if wrap else 1000, 0)).columns
    print(fitted(Table(title, header, list(rows)), width))


def finish(errors: Iterable[str]) -> None:
    """Print what failed, and exit with 1 if anything did."""
    lines = [f"error: {error}" for error in errors]
    if lines:
        typer.echo("\n".join(lines), err=True)
        raise typer.Exit(1)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, float], None]]:
    """A bar on standard error, moved by calls with a label, the work done and the work in all."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    console = Console(stderr=True)
    bar = Progress(*columns, TimeElapsedColumn(), console=console, redirect_stdout=False)
    task = bar.add_task("starting", total=None)

    def show(label: str, done: float, total: float) -> None:
        bar.update(task, description=label, completed=done, total=total)
        bar.start()  # Only now, so that bad input prints its one line alone.

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
