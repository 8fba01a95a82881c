"""Stage 2: turn `Text` into a `Table` of named columns, which pandas parses on demand."""

import io
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from mec_gym.traces import layout, limits, names, numerals, quotes
from mec_gym.traces.options import Options
from mec_gym.traces.rows import Origin
from mec_gym.traces.text import Text

_Arrays = list[np.ndarray]
_Parser = Callable[[bytes], _Arrays]
_NARROW, _WIDE = "S32", f"S{names.LONGEST_LABEL}"
_FIRST_LINE_OF_A_FRAME = 2  # Line 1 is the header that pandas writes.


class Table(NamedTuple):
    label: str
    names: list[str]
    texts: list[Text]
    layouts: list[layout.Layout]
    index_columns: int = 0  # How many leading columns are a frame's index. A file has none.

    @property
    def is_frame(self) -> bool:
        return self.index_columns > 0

    def origin(self, file: np.ndarray, line: np.ndarray) -> Origin:
        if self.is_frame:
            return Origin(self.label, (), file, line - _FIRST_LINE_OF_A_FRAME)
        return Origin(self.label, tuple(text.name for text in self.texts), file, line)

    def name_of_line(self, line: int) -> str:
        return f"row {line - _FIRST_LINE_OF_A_FRAME}" if self.is_frame else f"line {line}"


class NotPlain(ValueError):
    """A column that pandas was to read as floats holds something else."""


def read_table(texts: list[Text], options: Options, label: str, notes: list[str]) -> Table:
    """Find the table in each file. All the files must have the same columns."""
    layouts = []
    for text in texts:
        lines, numbers = quotes.rows_of(next(text.blocks()), 1, text.name)
        own = layout.find(lines, numbers, text, options, notes)
        layouts.append(own)
        first = layouts[0].names
        if text.rows * own.width > limits.MAX_CELLS:
            raise ValueError(f"{text.name}: it is over the limit of {limits.MAX_CELLS:,} cells")
        if sorted(map(names.fold, own.names)) != sorted(map(names.fold, first)):
            raise ValueError(
                f"{text.name}: its columns {names.listing(own.names)} differ from those of "
                f"{texts[0].name}, {names.listing(first)}"
            )
    return Table(label if len(texts) > 1 else texts[0].name, first, texts, layouts)


def pieces(
    table: Table, columns: list[int], floats: int, notes: list[str]
) -> Generator[_Arrays, None, None]:
    """Yield these columns block by block, followed by each row's file and line number.

    The last `floats` columns are parsed as floats, and the others are bytes.
    """
    types = [_NARROW] * (len(columns) - floats) + ["f8"] * floats
    with ThreadPoolExecutor(2) as pool:
        for file, own in enumerate(table.layouts):
            positions = _positions(table, own, columns)
            # The column after the last name is read too, to see that it holds no number.
            its_type = _NARROW if own.width in positions else "S8"
            parse = partial(_parse, own.delimiter, [*positions, own.width], [*types, its_type])
            for (*cells, beyond), numbers in _parsed_blocks(table, file, parse, pool, notes):
                _refuse_long_rows(beyond, numbers, table.texts[file].name, own.width)
                yield [*cells, np.full(len(numbers), file, np.int32), numbers]


def _positions(table: Table, own: layout.Layout, columns: list[int]) -> list[int]:
    """Return where the table's columns are in one file, which may have them in another order."""

    def by_name(every: list[str]) -> list[int]:
        return sorted(range(len(every)), key=lambda at: names.fold(every[at]))

    in_file = dict(zip(by_name(table.names), by_name(own.names), strict=True))
    return [own.positions[in_file[at]] for at in columns]


def _parsed_blocks(
    table: Table, file: int, parse: _Parser, pool: ThreadPoolExecutor, notes: list[str]
) -> Iterator[tuple[_Arrays, np.ndarray]]:
    """Yield the cells and the line numbers of the rows of data in each block of a file."""
    text, own = table.texts[file], table.layouts[file]
    line = 1
    for block, job, is_last in _with_jobs(text, own, parse, pool):
        if job and not _has_empty_row(job.result()):
            count = len(job.result()[0])
            yield job.result(), np.arange(line, line + count, dtype=np.int32)
            line += count
            continue
        lines, numbers = quotes.rows_of(block, line, text.name, own)
        end = layout.end_of_data(lines, own) if is_last else len(lines)
        if end < len(lines) and own.weather_form != "PVGIS":
            start = table.name_of_line(numbers[end])
            notes.append(f"the rows from {start} on are skipped as a footer")
        rows = range(np.searchsorted(numbers, own.first_line), end)
        kept = [at for at in rows if lines[at][:2] != "# " and lines[at] not in own.header]
        data = [lines[at] for at in kept]
        try:
            cells = parse("\n".join(data).encode())
        except pd.errors.ParserError:  # Here, only an unclosed quote causes this error.
            cells = []
        if not cells or len(cells[0]) != len(data):  # pandas went on past the end of a line.
            raise quotes.not_closed(text.name, numbers[kept][quotes.first_open(data, own)])
        yield cells, numbers[kept]
        line += block.count(b"\n")


def _with_jobs(
    text: Text, own: layout.Layout, parse: _Parser, pool: ThreadPoolExecutor
) -> Iterator[tuple[bytes, Future[_Arrays] | None, bool]]:
    """Yield each block, a future that parses it if it is plain, and whether it is the last block.

    A plain block holds nothing but rows of data, so pandas can parse it unchanged. Two such blocks
    are parsed at a time.
    """
    marks = [b"#", b'"', *map(str.encode, own.header)]
    waiting: deque[tuple[bytes, Future[_Arrays] | None, bool]] = deque()
    for at, (block, following) in enumerate(pairwise(chain(text.blocks(), [b""]))):
        is_last = not following
        is_plain = at > 0 and not is_last and not any(mark in block for mark in marks)
        waiting.append((block, pool.submit(parse, block) if is_plain else None, is_last))
        while len(waiting) > (1 if is_plain else 0):
            yield waiting.popleft()


def _has_empty_row(cells: _Arrays) -> bool:
    if any(column.dtype == float for column in cells):  # pandas refuses an empty float cell.
        return False
    return bool(np.all([column == b"" for column in cells], axis=0).any())


def _refuse_long_rows(beyond: np.ndarray, numbers: np.ndarray, name: str, width: int) -> None:
    for row in np.flatnonzero(beyond != b""):
        if numerals.is_number(beyond[row].decode(errors="ignore")):
            raise ValueError(
                f"{name}, line {numbers[row]}: the row has more than the table's "
                f"{width} columns; quote its numbers, or set delimiter or header_line"
            )


def _parse(delimiter: str, columns: list[int], types: list[str], block: bytes) -> _Arrays:
    """Return the cells of these columns, which are empty where a row is too short."""
    header = delimiter.join(map(str, range(max(columns) + 1)))
    try:
        frame = pd.read_csv(
            io.BytesIO(f"{header}\n".encode() + block),
            sep=r"\s+" if delimiter == " " else delimiter,
            usecols=sorted(set(columns)),
            dtype=dict(zip(columns, types, strict=True)),
            index_col=False,
            na_filter=False,
            skipinitialspace=b'"' in block,
            skip_blank_lines=False,
        )
    except ValueError as error:
        if "out of memory" in str(error):
            raise MemoryError from error
        if "f8" in types:
            raise NotPlain from error
        raise
    cells, wider = [], {}
    for at, kind in zip(columns, types, strict=True):
        if kind == "object":
            cells.append(np.array([names.shortened(cell).encode() for cell in frame[str(at)]]))
            continue
        own = np.asarray(frame[str(at)], kind)
        if kind != "f8":
            longest = np.char.str_len(own).max(initial=1)
            if longest == own.itemsize and kind in (_NARROW, _WIDE):  # pandas truncated a cell.
                wider[at] = _WIDE if kind == _NARROW else "object"
            own = np.char.strip(own.astype(f"S{longest}"))
        cells.append(own)
    if wider:
        types = [wider.get(at, kind) for at, kind in zip(columns, types, strict=True)]
        return _parse(delimiter, columns, types, block)
    return cells
