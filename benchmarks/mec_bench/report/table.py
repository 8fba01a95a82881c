"""The one table type. `terminal`, `html` and `latex` each render it, and so does `as_markdown`."""

from collections.abc import Sequence
from typing import NamedTuple

from mec_bench.text import Text


class Entry(NamedTuple):
    text: Text
    bold: bool = False
    underlined: bool = False


class Table(NamedTuple):
    """A table whose strings are never read as markup. A row may be shorter than the header."""

    caption: str | Text
    header: Sequence[str | Text]
    rows: Sequence[Sequence[str | Text | Entry]]
    # In a table of numbers, this many columns name a row, and the others are aligned to the right.
    name_columns: int = 0
    label: str = ""  # For LaTeX's \ref, and as the id in HTML.
    notes: Sequence[Text] = ()
    legend: str = ""  # What bold and underlined entries mean. A terminal shows neither.

    def entries(self) -> list[list[Entry]]:
        """Return the header and then each row, all of the same length."""
        rows = ([*row, *[""] * (len(self.header) - len(row))] for row in (self.header, *self.rows))
        return [[e if isinstance(e, Entry) else Entry(Text.of(e)) for e in row] for row in rows]

    def footnote(self) -> Text:
        return Text.joined(" ", [self.legend, *self.notes] if self.legend else self.notes)


def as_markdown(table: Table) -> str:
    """Render a table for our own docs. Its entries are Markdown, and are not escaped."""
    header, *rows = ([str(entry.text) for entry in row] for row in table.entries())
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
