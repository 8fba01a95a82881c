"""The `mec-gym` command. Each subcommand imports what it needs when it runs."""

import io
import os
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from mec_bench.cli import (
    benchmark,
    check,
    compare,
    listing,
    render,
    report,
    reproduce,
    speed,
    sweep,
    trace,
    train,
)
from mec_bench.cli.interrupt import prompt_ctrl_c
from mec_bench.compiling import announce_compiling, collect_seldom
from mec_bench.messages import on_one_line

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Importing rich would double the time that --help takes.
)
app.command("list")(listing.listing)
for command in (
    compare.compare,
    benchmark.benchmark,
    train.train,
    sweep.sweep,
    reproduce.reproduce,
    report.report,
    trace.trace,
    render.render,
    speed.speed,
    check.check,
):
    app.command(short_help=command.__doc__)(command)  # By default, the list cuts each one off.


def _print_version(asked: bool) -> None:
    if asked:
        from mec_gym import __version__

        print("mec-gym", __version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    """Gymnasium environments, Lyapunov baselines and bounds for mobile edge computing."""


@cache
def _warn_once(message: str) -> None:
    """Planning and each worker may issue the same warning."""
    print("warning:", message, file=sys.stderr)


def main() -> None:
    """Run the command. Bad input prints its cause and exits with 2."""
    collect_seldom()
    marker = Path(tempfile.gettempdir(), f"mec-gym-compiling-{os.urandom(8).hex()}")
    announce_compiling(str(marker))
    sys.path.append(os.getcwd())  # For a user's own agents and systems.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Tables hold ± and µ, which ASCII lacks.
    warnings.showwarning = lambda message, *_, **__: _warn_once(str(message))
    try:
        with prompt_ctrl_c():
            app(prog_name="mec-gym")
    except (ValueError, OSError, ImportError) as error:
        _refuse(str(error))
    except MemoryError as error:
        _refuse(f"out of memory; use fewer devices, seeds or slots. {error}")
    finally:
        marker.unlink(missing_ok=True)


def _refuse(cause: str) -> None:
    print("error:", on_one_line(cause), file=sys.stderr)
    sys.exit(2)
