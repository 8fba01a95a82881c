"""Stage 2: from `Text` to a `Table` of named columns, which pandas parses when they are needed."""

import io
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from mec_gym.traces import layout, limits, names, numerals
from mec_gym.traces.options import Options
from mec_gym.traces.text import Text

_EMPTY = re.compile(r'#?[\s,;|]*|""([,;|\t]"")+')
_OPENS_QUOTE = re.compile(r'(^|[,;|\t]) *"([^"]|"")*$')
_Arrays = list[np.ndarray]


class Table(NamedTuple):
    label: str
    names: list[str]
    files: tuple[str, ...]  # empty for a pandas object
    texts: list[Text]
    layouts: list[layout.Layout]


def read_table(texts: list[Text], options: Options, label: str, notes: list[str]) -> Table:
    """Find the table in each file. All must have the same columns."""
    layouts = []
    for text in texts:
        lines, numbers = _rows_of(next(text.blocks()), text.first_line, text.name)
        layouts.append(own := layout.find(lines, numbers, text, options, notes))
        first = layouts[0].names
        if text.rows * own.width > limits.MAX_CELLS:
            raise ValueError(f"{text.name}: it is over the limit of {limits.MAX_CELLS:,} cells")
        if sorted(map(names.fold, own.names)) != sorted(map(names.fold, first)):
            raise ValueError(
                f"{text.name}: its columns {names.listing(own.names)} differ from those of "
                f"{texts[0].name}, {names.listing(first)}"
            )
    files = tuple(text.name for text in texts)
    return Table(label if files[1:] else files[0], first, files, texts, layouts)


def pieces(table: Table, columns: list[int], floats: int, notes: list[str]) -> Iterator[_Arrays]:
    """Yield by block the columns, as bytes but for the last `floats`, then the files and lines."""
    types, pool = ["S32"] * (len(columns) - floats) + ["f8"] * floats, ThreadPoolExecutor(2)
    for file, (text, own) in enumerate(zip(table.texts, table.layouts, strict=True)):
        order = np.argsort([names.fold(name) for name in own.names], kind="stable")
        rank = np.argsort(np.argsort([names.fold(name) for name in table.names], kind="stable"))
        wanted = [own.positions[at] for at in order[rank[columns]]] + [own.width]
        parse = partial(_parse, own.delimiter, wanted, [*types, "S8"])
        line, odd = text.first_line, [b"#", b'"', *map(str.encode, own.header)]
        # Most blocks hold nothing but rows. pandas takes those as they are, two at a time.
        jobs = ((b, all(u not in b for u in odd) and pool.submit(parse, b)) for b in text.blocks())
        for (block, job), (following, _) in pairwise(chain(jobs, [(b"", None)])):
            cells = job.result() if job and following and line > own.first_line else []
            if cells and (floats or np.any([column != b"" for column in cells], axis=0).all()):
                numbers = np.arange(line, line := line + len(cells[0]), dtype=np.int32)
            else:
                lines, numbers = _rows_of(block, line, text.name)
                end = len(lines) if following else layout.end_of_data(lines, numbers, own, notes)
                rows = range(np.searchsorted(numbers, own.first_line), end)
                kept = [at for at in rows if lines[at][:2] != "# " and lines[at] not in own.header]
                cells = parse("\n".join(lines[at] for at in kept).encode())
                line, numbers = line + block.count(b"\n"), numbers[kept]
            for row in np.flatnonzero((extra := cells.pop()) != b""):
                if numerals.is_number(extra[row].decode(errors="ignore")):
                    raise ValueError(
                        f"{text.name}, line {numbers[row]}: the row has more than the table's "
                        f"{own.width} columns; quote its numbers, or set delimiter or header_line"
                    )
            yield [*cells, np.full(len(numbers), file, np.int32), numbers]


def _rows_of(block: bytes, first_line: int, name: str) -> tuple[list[str], np.ndarray]:
    """Return the rows that are not empty, each on one line, and their line numbers."""
    lines = block.decode().split("\n")
    odd = iter([at for at, line in enumerate(lines) if '"' in line and line.count('"') % 2])
    for start in (at for at in odd if _OPENS_QUOTE.search(lines[at])):
        row = lines[start : next(odd, start) + 1]
        if not row[1:] or any(re.match(r'\d[^"]*[,;|\t]\S*\d', line) for line in row[1:-1]):
            raise ValueError(f"{name}, line {first_line + start}: a quote is not closed")
        lines[start : start + len(row)] = [" ".join(row)] + [""] * len(row[1:])
    kept = [at for at, line in enumerate(lines) if line[:1].isalnum() or not _EMPTY.fullmatch(line)]
    return [lines[at] for at in kept], np.array(kept, np.int32) + first_line


def _parse(delimiter: str, columns: list[int], types: list[str], block: bytes) -> _Arrays:
    """Return the cells of these columns, which are empty where a row is too short."""
    header = delimiter.join(map(str, range(max(columns) + 1)))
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
    cells = [np.asarray(frame[str(at)], kind) for at, kind in zip(columns, types, strict=True)]
    for at in (at for at, kind in enumerate(types) if kind != "f8"):
        if (size := np.char.str_len(cells[at]).max(initial=1)) == 32 and "S32" in types:  # cut off
            return _parse(delimiter, columns, [kind.replace("32", "128") for kind in types], block)
        cells[at] = np.char.strip(cells[at].astype(f"S{size}"))
    return cells
