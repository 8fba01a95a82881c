"""Render a table within a terminal's width. Sentences wrap, and a number never does."""

import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from mec_bench.report.table import Table

_GAP = "  "
_NARROWEST_PROSE = 24
_PLAIN_SIGNS = {"µ": "u", "±": "+/-", "×": "x", "≤": "<=", "≥": ">=", "—": "-"}
_NO_BREAK = "\xa0"
_WITHIN_A_NUMBER = re.compile(r"(?<=[±≤≥]) | (?=±)|(?<=\d) (?=[µum]?s\b)|(?<=\d,) (?=[-\d])")

_Column = Sequence[str]  # The header, and then a cell for each row.


def as_text(table: Table, width: int = sys.maxsize) -> str:
    """Render a table. Columns that do not fit go into more tables, which repeat the row names."""
    columns = [[*map(printable, column)] for column in zip(*plain_rows(table), strict=True)]
    count = _naming_columns(columns)
    names, parts = columns[:count], [list[_Column]()]
    for column in columns[count:]:
        if parts[-1] and _total(map(_least_width, [*names, *parts[-1], column])) > width:
            parts.append([])
        parts[-1].append(column)
    texts = [table.caption + ".", *table.notes] if table.name_columns else [table.caption]
    title = "\n".join(_wrapped(printable(" ".join(map(str, texts))), width))
    tables = [_aligned(names, part, width, keeps_empty_rows=len(parts) == 1) for part in parts]
    return "\n\n".join([title, *tables])


def printable(text: str) -> str:
    """Replace what standard output cannot encode, such as µ on a GBK console."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, plain in _PLAIN_SIGNS.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def plain_rows(table: Table) -> list[list[str]]:
    """Return the header and the rows without markup, with each row's names joined in one column."""
    rows, count = [[str(one.text) for one in row] for row in table.entries()], table.name_columns
    if not count:
        return rows
    return [
        [", ".join(row[:count]), *(one.replace("−", "-") for one in row[count:])] for row in rows
    ]


def _naming_columns(columns: Sequence[_Column]) -> int:
    """Count the columns that name a row: one, or two if the first does not tell the rows apart."""
    return 2 if len(columns) > 2 and len(set(columns[0])) < len(columns[0]) else 1


def _wrapped(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    joined = _WITHIN_A_NUMBER.sub(_NO_BREAK, text)
    lines = textwrap.wrap(joined, width, break_long_words=False, break_on_hyphens=False)
    return [line.replace(_NO_BREAK, " ") for line in lines]


def _least_width(column: _Column) -> int:
    return max(len(line) for cell in column for line in _wrapped(cell, _NARROWEST_PROSE))


def _total(widths: Iterable[int]) -> int:
    return sum(width + len(_GAP) for width in widths) - len(_GAP)


def _aligned(
    names: Sequence[_Column], others: Sequence[_Column], width: int, keeps_empty_rows: bool
) -> str:
    columns = [*names, *others]
    widths, least = [max(map(len, one)) for one in columns], list(map(_least_width, columns))
    while _total(widths) > width and widths != least:
        widest = max(range(len(columns)), key=lambda at: widths[at] - least[at])
        widths[widest] -= 1
    header, *rows = zip(*columns, strict=True)
    filled = [row for row in rows if keeps_empty_rows or any(row[len(names) :])]
    lines = []
    for row in [header, ["-" * own for own in widths], *filled]:
        for line in zip_longest(*map(_wrapped, row, widths), fillvalue=""):
            lines.append(_GAP.join(map(str.ljust, line, widths)).rstrip())
    return "\n".join(lines)
