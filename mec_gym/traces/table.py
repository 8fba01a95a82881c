"""Find the header and the data among a file's rows, and join several files into one table."""

import re
from collections import Counter
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mec_gym.traces import names, weather
from mec_gym.traces.cells import Cells, read_cells
from mec_gym.traces.decimals import is_missing, is_number
from mec_gym.traces.origin import Origin
from mec_gym.traces.source import Source
from mec_gym.traces.stamps import is_stamp, is_time_of_day

_HEAD_ROWS = 200
_UNIT = re.compile(
    r"[(\[].*[)\]]|[kmg]?wh?|[kmg]?j|[hms%]|°[cf]|[$€£]|eur|usd|gbp|utc|\S{1,6}/[a-z]{1,4}\^?[2²]?|.*yyyy.*",
    re.IGNORECASE,
)
_DAMAGED_NUMBER = re.compile(
    r"[-+]?inf(inity)?|#[a-z/0]+[!?]|\d+(\.\d+){2,}|(about |ca\.? |[<>~] ?)[-\d.,]+"
    r"|-?\d+[.,]\d+\D+",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"\s*(grand total|totals?|sum|summe|gesamt|mean|average|min|max)\b", re.I)


class Table(NamedTuple):
    """Named columns of text."""

    names: list[str]
    cells: np.ndarray  # (rows, columns) of str
    origin: Origin
    delimiter: str
    weather_form: str | None = None

    def take(self, rows: np.ndarray) -> "Table":
        """Return the selected rows."""
        return self._replace(cells=self.cells[rows], origin=self.origin.take(rows))

    def sample(self, size: int = 300) -> np.ndarray:
        """Return rows spread over the whole table."""
        count = len(self.cells)
        # A fixed stride could meet the same hour of every day, or the same zone.
        rows = np.random.default_rng(0).integers(count, size=size) if count > size else slice(None)
        return self.cells[rows]


def read_table(source: Source, notes: list[str]) -> Table:
    """Read all the files of a source, which must have the same columns."""
    files = source.files()
    tables = [_one_table(path, source, notes) for path in files]
    first = tables[0]
    folded = [names.fold(name) for name in first.names]
    parts = []
    for path, table in zip(files, tables, strict=True):
        own = [names.fold(name) for name in table.names]
        if sorted(own) != sorted(folded):
            raise ValueError(
                f"{path}: its columns {names.listing(table.names)} differ from those of "
                f"{files[0]}, {names.listing(first.names)}"
            )
        parts.append(table.cells if own == folded else table.cells[:, list(map(own.index, folded))])
    origin = Origin(
        label=str(files[0] if len(files) == 1 else source.path),
        files=tuple(map(str, files)),
        file=np.repeat(np.arange(len(files)), [len(part) for part in parts]),
        line=np.concatenate([table.origin.line for table in tables]),
    )
    return first._replace(cells=np.concatenate(parts), origin=origin)


def _one_table(path: Path, source: Source, notes: list[str]) -> Table:
    cells = read_cells(path, source)
    form, header, rows = weather.locate(cells.text) or (None, None, None)
    if header is None or rows is None:
        header, rows = _layout(cells, path, source.header_line, notes)
    text, line = cells.text[rows], cells.line[rows]
    if not len(text):
        raise ValueError(f"{path}, line {cells.line[-1]}: the file has a header but no data")

    header = [" ".join(name.split()) for name in header]
    named, filled = np.array([bool(name) for name in header]), text != ""
    if form is None:
        expected = named if named.any() else filled.mean(axis=0) >= 0.5
        width = int(np.flatnonzero(expected).max(initial=0)) + 1
        _refuse_extra_cells(width, text, line, path)
    kept = np.flatnonzero(named | filled.any(axis=0))
    origin = Origin(str(path), (str(path),), np.zeros(len(line), int), line)
    return Table(_distinct_names(header, kept), text[:, kept], origin, cells.delimiter, form)


def _distinct_names(header: list[str], kept: np.ndarray) -> list[str]:
    """Name a column without a name by its position, and number those that share one."""
    remark = " (no name)" if any(header) else ""
    labels = [header[at] or f"{at + 1}{remark}" for at in kept]
    return [
        label if labels.count(label) == 1 else f"{label} ({labels[: at + 1].count(label)})"
        for at, label in enumerate(labels)
    ]


def _refuse_extra_cells(width: int, text: np.ndarray, line: np.ndarray, path: Path) -> None:
    """Refuse numbers beyond the last column: a delimiter has cut a number in two."""
    for row, column in np.argwhere(text[:, width:] != ""):
        if is_number(text[row, width + column]):
            raise ValueError(
                f"{path}, line {line[row]}: the row has more than the table's {width} columns; "
                "quote numbers that hold the delimiter, or set delimiter or header_line"
            )


def _kind(cell: str) -> str:
    """Classify a cell as empty (.), stamp (S), number (N) or text (T)."""
    if is_missing(cell):
        return "."
    if is_number(cell):
        return "N"
    return "S" if is_stamp(cell) or is_time_of_day(cell) else "T"


def _layout(
    cells: Cells, path: Path, header_line: int | None, notes: list[str]
) -> tuple[list[str], np.ndarray]:
    """Return the column names, and the positions of the rows of data."""
    text = cells.text
    kinds = ["".join(map(_kind, row)) for row in text[:_HEAD_ROWS]]
    profile = _usual_kinds(kinds) or _usual_kinds(["".join(map(_kind, r)) for r in text[-50:]])
    if profile is None:
        raise ValueError(f"{path}, line {cells.line[-1]}: the file has no row of numbers")
    anchor = profile.index("S" if "S" in profile else "N")
    if header_line is None:
        header_row, start = _find_header(text, kinds, profile, anchor)
    else:
        start = int(np.searchsorted(cells.line, header_line, side="right"))
        if header_line and header_line not in cells.line:
            raise ValueError(f"{path}, line {header_line}: header_line points at an empty line")
        header_row = start - 1 if header_line else None

    header = [""] * text.shape[1] if header_row is None else list(text[header_row])
    header[0] = header[0].lstrip("# ")
    if header_row is not None and start == header_row + 2:
        units = [unit.strip(" ()[]") for unit in text[start - 1]]
        header = [f"{n} ({u})" if n and u else n for n, u in zip(header, units, strict=True)]

    end = len(text)
    while end > start and _is_footer(text[end - 1], profile, anchor):
        end -= 1
    if end < len(text):
        notes.append(f"the rows from line {cells.line[end]} on are skipped as a footer")
    rows = np.arange(start, end)
    keep = ~np.array([cell.startswith("# ") for cell in text[start:end, 0]], dtype=bool)
    if header_row is not None:
        # Files joined end to end repeat their header.
        again = np.flatnonzero(text[start:end, anchor] == text[header_row, anchor])
        keep[again[(text[rows[again]] == text[header_row]).all(axis=1)]] = False
    return header, rows[keep]


def _usual_kinds(kinds: list[str]) -> str | None:
    """Return the commonest pattern of cells among the rows with numbers; later rows win ties."""
    counts = Counter(kind for kind in reversed(kinds) if "N" in kind)
    stamped = Counter(kind for kind in reversed(kinds) if "S" in kind)
    if not counts:
        return stamped.most_common(1)[0][0] if stamped else None
    return max(counts, key=lambda kind: (counts[kind], len(kind) - kind.count(".")))


def _find_header(
    text: np.ndarray, kinds: list[str], profile: str, anchor: int
) -> tuple[int | None, int]:
    """Return the header's row, if there is one, and the first row of data."""
    data = [at for at, kind in enumerate(profile) if kind in "NS"]
    first = next(
        (row for row, kind in enumerate(kinds) if all(kind[at] == profile[at] for at in data)),
        len(kinds),
    )
    filled = len(profile) - profile.count(".")
    over_values = [at for at in data if at != anchor] or data
    wide = [
        row
        for row, kind in enumerate(kinds[:first])
        if kind[anchor] in "T."
        and "S" not in kind
        and 2 * (len(kind) - kind.count(".")) >= filled
        and any(kind[at] != "." for at in over_values)
        and not any(_DAMAGED_NUMBER.fullmatch(text[row, at].strip()) for at in data)
    ]
    # Columns may be named by numbers, such as years, but a row of words is the likelier header.
    worded = [row for row in wide if "N" not in kinds[row]]
    worded = worded or [row for row in wide if _is_title(text[row, [anchor]], kinds[row][anchor])]
    if not worded:
        titles = takewhile(lambda row: _is_title(text[row], kinds[row]), range(first))
        return None, len(list(titles))
    row = worded[-1]

    def holds_units(row: int) -> bool:
        unstamped_words = profile[anchor] == "S" and kinds[row][anchor] == "."
        return _is_units(text[row]) or (unstamped_words and "N" not in kinds[row])

    if row - 1 in worded and len(profile) > 1 and kinds[row - 1][anchor] == "T":
        row -= holds_units(row)
    return row, row + 1 + (row + 1 < first and holds_units(row + 1))


def _is_units(row: np.ndarray) -> bool:
    cells = [cell.strip() for cell in row if not is_missing(cell)]
    return bool(cells) and all(_UNIT.fullmatch(cell) and not is_number(cell) for cell in cells)


def _is_title(row: np.ndarray, kind: str) -> bool:
    damaged = _DAMAGED_NUMBER.fullmatch(row[0].strip())
    return kind.rstrip(".") == "T" and _is_label(row[0]) and not damaged


def _is_label(cell: str) -> bool:
    return not cell.strip()[:1].isdigit()


def _is_footer(row: np.ndarray, profile: str, anchor: int) -> bool:
    """Say whether a row at the end is a total or a remark, and not a damaged row of data."""
    cells = [cell for cell in row if cell.strip()]
    if not cells:
        return len(row) > 1
    if _SUMMARY.match(cells[0]):
        return True
    if profile[anchor] == "S":
        return _kind(row[anchor]) == "T" and _is_label(row[anchor]) and "N" not in map(_kind, row)
    return len(cells) == 1 and _is_label(row[0]) and len(row[0].split()) > 1 and ":" in row[0]
