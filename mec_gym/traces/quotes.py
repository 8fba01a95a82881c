"""Joining a file's lines into rows.

A quoted cell may run over several lines, but not over another row of data.
"""

import csv
import re

import numpy as np

from mec_gym.traces.layout import Layout, holds_data
from mec_gym.traces.text import DELIMITERS, closes_quote, opens_quote

_EMPTY = re.compile(r'#?[\s,;|]*|""([,;|\t]"")+')


def rows_of(
    block: bytes, first_line: int, name: str, layout: Layout | None = None
) -> tuple[list[str], np.ndarray]:
    """Return the rows that are not empty, each on one line, and their line numbers."""
    lines = block.decode().split("\n")
    marks = layout.delimiter if layout else DELIMITERS
    unpaired = iter([at for at, line in enumerate(lines) if '"' in line and line.count('"') % 2])
    for start in unpaired:
        if not opens_quote(lines[start], marks) or lines[start].startswith("# "):
            continue
        end = next(unpaired, None)
        if end is None or (opens_quote(lines[end], marks) and not closes_quote(lines[end], marks)):
            raise not_closed(name, first_line + start)
        row = lines[start : end + 1]
        if layout and sum(holds_data(line.replace('"', ""), layout) for line in row) > 1:
            raise not_closed(name, first_line + start)
        lines[start : end + 1] = [" ".join(row)] + [""] * (end - start)
    kept = [at for at, line in enumerate(lines) if line[:1].isalnum() or not _EMPTY.fullmatch(line)]
    return [lines[at] for at in kept], np.array(kept, np.int32) + first_line


def first_open(rows: list[str], layout: Layout) -> int:
    """Return the index of the first row that ends inside a quoted cell, or 0 if none does.

    Such a row may have an even number of quotes, as `5" pipe,"long` does.
    """
    for at, row in enumerate(rows):
        if '"' in row and len(row) < csv.field_size_limit():
            reader = csv.reader([row, ""], delimiter=layout.delimiter, skipinitialspace=True)
            if len(list(reader)) == 1:
                return at
    return 0


def not_closed(name: str, line: int) -> ValueError:
    return ValueError(f"{name}, line {line}: a quote is not closed before the next row")
