"""Render a table as LaTeX floats that fit a two-column paper. They need the package booktabs."""

import re
from collections.abc import Iterator, Sequence

from mec_bench.report.latex_text import latex
from mec_bench.report.style import COLUMN_IN, PAGE_IN, print_style, width_pt
from mec_bench.report.table import Entry, Table
from mec_bench.text import Text

_PADDING_PT = 4  # The space on each side of a cell.
_SAFETY = 1.04  # The widths are measured in a font that only resembles Times.
_MOST_LINES = 56  # A float with this many lines still fits on a page with its caption and notes.
_HEADING_LENGTH = 16
_CELL_LENGTH = 36

Row = Sequence[Entry]


@print_style()
def as_latex(table: Table) -> str:
    """Return a `table` if it fits a column, and otherwise a `table*`.

    Columns that the page has no room for go below, and further rows go into another float.
    """
    (header, *rows), names = table.entries(), max(table.name_columns, 1)
    widths = [_column_width_pt(column) for column in zip(header, *rows, strict=True)]
    blocks = list(_column_blocks(widths, names))
    is_narrow = len(blocks) == 1 and _total_width_pt(widths) <= 72 * COLUMN_IN
    kind, floats = "table" if is_narrow else "table*", []
    for number, page in enumerate(_pages(header, rows, len(blocks)), 1):
        caption = Text.of(table.caption) + (" (continued)" if number > 1 else "")
        lines = [rf"\begin{{{kind}}}[!t]", rf"\caption{{{_upright_brackets(caption)}}}"]
        if table.label:
            lines.append(rf"\label{{{table.label}{f'-{number}' if number > 1 else ''}}}")
        lines.append(rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_PADDING_PT}pt}}")
        tabulars = (_tabular(header, page, block, names) for block in blocks)
        lines.append("\n\\par\\medskip\n".join(tabulars))
        if str(table.footnote()):
            lines.append(rf"\par\smallskip {latex(table.footnote())}")
        floats.append("\n".join([*lines, rf"\end{{{kind}}}", ""]))
    return "\n".join(floats)


def _column_width_pt(column: Sequence[Entry]) -> float:
    widths = [width_pt(line) for line in column[0].text.lines(_HEADING_LENGTH)]
    for entry in column[1:]:
        widths += [width_pt(line, entry.bold) for line in entry.text.lines(_CELL_LENGTH)]
    return _SAFETY * max(widths)


def _total_width_pt(widths: Sequence[float]) -> float:
    return sum(widths) + 2.0 * _PADDING_PT * (len(widths) - 1)


def _column_blocks(widths: Sequence[float], names: int) -> Iterator[list[int]]:
    """Yield the columns of each `tabular`. All begin with the columns that name the rows."""
    block = first = list(range(names))
    for column in range(names, len(widths)):
        is_full = _total_width_pt([widths[at] for at in [*block, column]]) > 72 * PAGE_IN
        if block != first and is_full:
            yield block
            block = first
        block = [*block, column]
    yield block


def _pages(header: Row, rows: Sequence[Row], blocks: int) -> Iterator[list[Row]]:
    header_lines = 2 + max(len(entry.text.lines(_HEADING_LENGTH)) for entry in header)
    page, lines = list[Row](), header_lines
    for row in rows:
        own = max(len(entry.text.lines(_CELL_LENGTH)) for entry in row)
        if page and blocks * (lines + own) > _MOST_LINES:
            yield page
            page, lines = [], header_lines
        page, lines = [*page, row], lines + own
    yield page


def _tabular(header: Row, rows: Sequence[Row], columns: Sequence[int], names: int) -> str:
    sides = {at: "l" if at < names else "r" for at in columns}

    def line(row: Row, length: int) -> str:
        return " & ".join(_cell(row[at], sides[at], length) for at in columns) + r" \\"

    lines = [rf"\begin{{tabular}}{{@{{}}{''.join(sides.values())}@{{}}}}", r"\toprule"]
    lines += [line(header, _HEADING_LENGTH), r"\midrule"]
    lines += [line(one, _CELL_LENGTH) for one in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _cell(entry: Entry, side: str, length: int) -> str:
    first, *rest = lines = [latex(line) for line in entry.text.lines(length)]
    if rest:
        stacked = r" \\ ".join(lines)
        first = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
    if entry.bold:
        return rf"\textbf{{\boldmath {first}}}" if entry.text.formulas else rf"\textbf{{{first}}}"
    return rf"\underline{{{first}}}" if entry.underlined else first


def _upright_brackets(caption: Text) -> str:
    """Keep parentheses upright, since IEEEtran's small capitals would turn (Mb) into (MB)."""
    return "".join(
        latex(Text(("", part, "")))
        if at % 2
        else re.sub(r"\([^()]*\)", r"\\textup{\g<0>}", latex(part))
        for at, part in enumerate(caption.parts)
    )
