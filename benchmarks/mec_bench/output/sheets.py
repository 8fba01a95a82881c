"""A table for a paper, which is the same in LaTeX, in the HTML report and in a terminal."""

import html
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mec_bench.output import page
from mec_bench.output.latex import latex
from mec_bench.output.style import COLUMN_IN, PAGE_IN, printing, width_pt
from mec_bench.output.tables import Table
from mec_bench.output.text import Text

_PADDING_PT = 4  # On each side of a cell.
_SAFETY = 1.04  # The widths are measured in a font that only resembles Times.
_MOST_LINES = 56  # In one float, which then fits on a page with its caption and notes.
_HEADING_LENGTH = 16
_CELL_LENGTH = 36


class Entry(NamedTuple):
    text: Text
    bold: bool = False
    underlined: bool = False


Row = Sequence[Entry]


class Sheet(NamedTuple):
    caption: Text
    label: str
    header: Sequence[Text]
    rows: Sequence[Row]
    naming: int  # The number of columns that name a row. The others hold numbers.
    notes: Sequence[Text] = ()
    key: str = ""  # What bold and underlined entries mean. A terminal shows neither.

    @classmethod
    def of(cls, table: Table) -> "Sheet":
        count = len(table.header)
        rows = [[Entry(Text.of(c)) for c in [*row, *[""] * count][:count]] for row in table.rows]
        return cls(Text.of(table.title), "", [*map(Text.of, table.header)], rows, naming=1)

    def plain(self) -> Table:
        """For a terminal. One column names the rows."""

        def cells(texts: Sequence[Text]) -> list[str]:
            names, numbers = texts[: self.naming], texts[self.naming :]
            return [", ".join(map(str, names)), *(str(one).replace("−", "-") for one in numbers)]

        title = " ".join(map(str, [self.caption + ".", *self.notes]))
        return Table(title, cells(self.header), [cells([e.text for e in row]) for row in self.rows])

    def html(self) -> str:
        def line(tag: str, row: Row) -> str:
            cells = []
            for at, entry in enumerate(row):
                text = page.inline(entry.text)
                if entry.bold:
                    text = f"<b>{text}</b>"
                elif entry.underlined:
                    text = f"<u>{text}</u>"
                cells.append(f"<{tag}{'' if at < self.naming else ' class=number'}>{text}</{tag}>")
            return f"<tr>{''.join(cells)}</tr>"

        rows = [line("th", [*map(Entry, self.header)]), *(line("td", row) for row in self.rows)]
        return (
            f'<div class=sheet><table id="{html.escape(self.label)}">'
            f"<caption>{page.inline(self.caption)}</caption>{''.join(rows)}</table>"
            f"<p>{page.inline(self._footnote())}</p></div>"
        )

    @printing()
    def latex(self) -> str:
        """A `table` if it fits a column, and otherwise a `table*`. It needs booktabs.

        Columns that the page has no room for go below, and further rows into another float.
        """
        blocks = list(self._blocks())
        is_narrow = len(blocks) == 1 and self._width_pt(blocks[0]) <= 72 * COLUMN_IN
        kind = "table" if is_narrow else "table*"
        floats = []
        for number, rows in enumerate(self._pages(len(blocks)), 1):
            caption = _upright_brackets(self.caption + (" (continued)" if number > 1 else ""))
            lines = [rf"\begin{{{kind}}}[!t]", rf"\caption{{{caption}}}"]
            if self.label:
                lines.append(rf"\label{{{self.label}{f'-{number}' if number > 1 else ''}}}")
            lines.append(rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_PADDING_PT}pt}}")
            lines.append("\n\\par\\medskip\n".join(self._tabular(rows, one) for one in blocks))
            if str(self._footnote()):
                lines.append(rf"\par\smallskip {latex(self._footnote())}")
            floats.append("\n".join([*lines, rf"\end{{{kind}}}", ""]))
        return "\n".join(floats)

    def _footnote(self) -> Text:
        return Text.joined(" ", [self.key, *self.notes] if self.key else self.notes)

    def _blocks(self) -> Iterator[list[int]]:
        """The columns of each `tabular`. All begin with those that name the rows."""
        block = names = list(range(self.naming))
        for column in range(self.naming, len(self.header)):
            if block != names and self._width_pt([*block, column]) > 72 * PAGE_IN:
                yield block
                block = names
            block = [*block, column]
        yield block

    def _pages(self, blocks: int) -> Iterator[list[Row]]:
        heading = 2 + max(len(text.lines(_HEADING_LENGTH)) for text in self.header)
        rows, lines = list[Row](), heading
        for row in self.rows:
            own = max(len(entry.text.lines(_CELL_LENGTH)) for entry in row)
            if rows and blocks * (lines + own) > _MOST_LINES:
                yield rows
                rows, lines = [], heading
            rows, lines = [*rows, row], lines + own
        yield rows

    def _width_pt(self, columns: Sequence[int]) -> float:
        total = 2.0 * _PADDING_PT * (len(columns) - 1)
        for at in columns:
            widths = [width_pt(line) for line in self.header[at].lines(_HEADING_LENGTH)]
            for entry in (row[at] for row in self.rows):
                widths += [width_pt(line, entry.bold) for line in entry.text.lines(_CELL_LENGTH)]
            total += _SAFETY * max(widths)
        return total

    def _tabular(self, rows: Sequence[Row], columns: Sequence[int]) -> str:
        sides = {at: "l" if at < self.naming else "r" for at in columns}

        def line(row: Row, length: int) -> str:
            return " & ".join(_cell(row[at], sides[at], length) for at in columns) + r" \\"

        head = line([*map(Entry, self.header)], _HEADING_LENGTH)
        lines = [rf"\begin{{tabular}}{{@{{}}{''.join(sides.values())}@{{}}}}", r"\toprule", head]
        lines += [r"\midrule", *(line(row, _CELL_LENGTH) for row in rows), r"\bottomrule"]
        return "\n".join([*lines, r"\end{tabular}"])


def _cell(entry: Entry, side: str, length: int) -> str:
    first, *rest = lines = [latex(line) for line in entry.text.lines(length)]
    if rest:
        stacked = r" \\ ".join(lines)
        first = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
    if entry.bold:
        return rf"\textbf{{\boldmath {first}}}" if entry.text.formulas else rf"\textbf{{{first}}}"
    return rf"\underline{{{first}}}" if entry.underlined else first


def _upright_brackets(caption: Text) -> str:
    """IEEEtran sets a caption in small capitals, which would turn (Mb) into (MB)."""
    return "".join(
        latex(Text(("", part, "")))
        if at % 2
        else re.sub(r"\([^()]*\)", r"\\textup{\g<0>}", latex(part))
        for at, part in enumerate(caption.parts)
    )
