"""`mec-gym report`."""

from pathlib import Path
from typing import Annotated

import typer

from mec_bench.cli import shared


def report(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER", help="This is the --out of sweep, reproduce, benchmark or compare."
        ),
    ],
) -> None:
    """Draw a folder's report again from its stored results, and compute nothing."""
    from mec_bench.api.load import redraw

    for page, tables in redraw(folder):
        for table in tables:
            shared.print_table(table)
        print(f"The report is {page}")
