"""Turn a delimited file or a workbook into a grid of text cells with their line numbers."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mec_gym.traces import names
from mec_gym.traces.decimals import is_number
from mec_gym.traces.limits import MAX_BYTES, MAX_CELLS
from mec_gym.traces.source import Source
from mec_gym.traces.stamps import is_stamp, is_time_of_day

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"PAR1": "Parquet; pass it as a pandas object",
    b"\x93NUMPY": "a NumPy file; pass the array itself",
}
_SNIFFED_LINES = 200
# str.split is faster than pandas' parser, which in turn saves memory by sharing equal cells.
_SPLIT_CELLS = 6_000_000


class Cells(NamedTuple):
    """The rows of a file that are not empty."""

    text: np.ndarray  # (rows, columns) of str
    line: np.ndarray  # (rows,) from 1
    delimiter: str  # empty for a single column or a workbook


def read_cells(path: Path, source: Source) -> Cells:
    """Read one file, whatever its encoding and delimiter."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    for magic, advice in _OTHER_FORMATS.items():
        if raw.startswith(magic):
            raise ValueError(f"{path}: the file is {advice}")
    if raw.startswith(b"PK\x03\x04"):
        return _workbook_cells(raw, path, source.sheet)
    if source.sheet is not None:
        raise ValueError(f"{path}: sheet applies to a workbook, and this is a text file")
    return _split(_decode(raw, path, source.encoding), path, source)


def _decode(raw: bytes, path: Path, encoding: str | None) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    head = raw[:400]
    if marked is None and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    known = encoding or marked
    for candidate in [known] if known else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(candidate).rstrip("\0\x1a")
        except UnicodeError:
            continue
        if "\0" in text:
            raise ValueError(f"{path}: the file is not a text table or an .xlsx workbook")
        return re.sub("[\ufeff\u200b]", "", text) if not text.isascii() else text
    raise ValueError(f"{path}: the file is not valid {known}; set encoding")


def _split(text: str, path: Path, source: Source) -> Cells:
    every_line = re.sub(r"\r+\n|\r", "\n", text).split("\n") if "\r" in text else text.split("\n")
    numbers = [number for number, line in enumerate(every_line, 1) if line.strip(" \t,;|\xa0")]
    lines = [every_line[number - 1] for number in numbers]
    if not lines:
        raise ValueError(f"{path}, line 1: the file is empty")
    if re.match(r'\s*(\{|\[\s*([\[{"]|[-\d.]+\s*,|$)|<[?!a-z])', lines[0]):
        raise ValueError(f"{path}: the file is JSON, XML or HTML; export it as CSV or .xlsx")
    delimiter = source.delimiter or _sniff(lines[:_SNIFFED_LINES], source.decimal)
    if not delimiter:
        column = np.array([line.strip().strip('"') for line in lines], dtype=object)
        return Cells(column[:, None], np.array(numbers), "")

    spaced = delimiter == " "
    widths = {len(line.split()) if spaced else line.count(delimiter) + 1 for line in lines}
    width = max(widths)
    _check_size(len(lines) * width, path)
    plain = not spaced and len(widths) == 1 and '"' not in text and f"{delimiter} " not in text
    if plain and len(lines) * width <= _SPLIT_CELLS:
        cells = np.array(delimiter.join(lines).split(delimiter), dtype=object)
        return Cells(cells.reshape(-1, width), np.array(numbers), delimiter)
    try:
        frame = pd.read_csv(
            io.BytesIO("\n".join(lines).encode()),
            sep=r"\s+" if spaced else delimiter,
            names=range(width),
            header=None,
            index_col=False,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
        starts = range(len(lines)) if len(frame) == len(lines) else _row_starts(lines, delimiter)
    except (pd.errors.ParserError, csv.Error):
        unclosed = next((at for at, line in enumerate(lines) if line.count('"') % 2), 0)
        raise ValueError(f"{path}, line {numbers[unclosed]}: a quote is not closed") from None
    cells, line = frame.to_numpy(), np.array(numbers)[starts]
    for row in np.flatnonzero(np.diff(starts, append=len(lines)) > 1):
        if any(re.search(rf"\n\d.*{re.escape(delimiter)}\S*\d", cell) for cell in cells[row]):
            raise ValueError(f"{path}, line {line[row]}: a quote is not closed")
    filled = (cells != "").any(axis=1)
    return Cells(cells[filled], line[filled], delimiter)


def _row_starts(lines: list[str], delimiter: str) -> Any:
    """Return the first line of each row, where quoted cells run over several lines."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [0, *(reader.line_num for _ in reader)][:-1]


def _check_size(cells: int, path: Path) -> None:
    if cells > MAX_CELLS:
        raise ValueError(f"{path}: the table has more than the limit of {MAX_CELLS:,} cells")


def _fields(line: str, delimiter: str) -> list[str]:
    short = line.strip(" ")[:20_000]
    return next(csv.reader([short], delimiter=delimiter, skipinitialspace=True), [])


def _sniff(lines: list[str], decimal: str | None) -> str:
    """Return the delimiter that cuts most lines into numbers and stamps, or "" for one column."""
    body = [line for line in lines if re.search(r"\d", line)]
    body = body[len(body) // 2 :]
    for delimiter in "\t;|, ":
        rows = [_fields(line, delimiter) for line in body]
        cut = sum(
            len(row) > 1 and any(is_number(c) or is_stamp(c) or is_time_of_day(c) for c in row)
            for row in rows
        )
        if 2 * cut > len(rows) or (cut and delimiter != " " and _all_cut(lines, delimiter)):
            single = delimiter in ", " and _is_one_column(lines, delimiter, decimal)
            return "" if single else delimiter
    return ""


def _all_cut(lines: list[str], delimiter: str) -> bool:
    return all(delimiter in line for line in lines)


def _is_one_column(lines: list[str], delimiter: str, decimal: str | None) -> bool:
    """Tell a column of numbers such as `1,5` or `1 500` from two columns."""
    whole = [at for at, line in enumerate(lines) if is_number(line)]
    if not whole or 2 * len(whole) < sum(line.strip()[:1].isdigit() for line in lines):
        return False
    if any(
        delimiter in line.strip() and not is_number(line) and not re.search("[A-Za-z]", line)
        for line in lines[whole[0] :]
    ):
        return False
    widths = {len(_fields(lines[at], delimiter)) for at in whole}
    header = len(_fields(lines[whole[0] - 1], delimiter)) if whole[0] else None
    if decimal == delimiter or header == 1:
        return True
    if delimiter == " " and any(not lines[at].replace(" ", "").isdigit() for at in whole):
        return header != max(widths) or len(widths) > 1
    return len(widths) > 1 and header is None or (header is not None and header != max(widths))


def _workbook_cells(raw: bytes, path: Path, sheet: str | None) -> Cells:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        if unpacked > MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise ValueError(f"{path}: cannot read it as an .xlsx workbook: {error}") from None
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        titles = [titles[names.find(sheet, titles, str(path), "sheet")]]
    elif len(titles) > 1:
        titles = [title for title in titles if _holds_numbers(book[title], path)] or titles[:1]
    if len(titles) != 1:
        raise ValueError(f"{path}: set sheet to one of {names.listing(titles)}")
    rows = _sheet_rows(book[titles[0]], path)
    if not rows:
        raise ValueError(f"{path}, line 1: the sheet {titles[0]!r} is empty")
    width = max(map(len, rows.values()))
    _check_size(len(rows) * width, path)
    text = np.array([row + [""] * (width - len(row)) for row in rows.values()], dtype=object)
    return Cells(text, np.array(list(rows)), "")


def _holds_numbers(page: Any, path: Path) -> bool:
    rows = _sheet_rows(page, path, _SNIFFED_LINES).values()
    return sum(any(map(is_number, row)) for row in rows) > 1


def _sheet_rows(page: Any, path: Path, last: int | None = None) -> dict[int, list[str]]:
    # Exporters often declare a wrong size, which would cut the sheet short.
    page.reset_dimensions()
    try:
        numbered = enumerate(page.iter_rows(max_row=last, values_only=True), 1)
        rows = ((number, [_cell_text(cell) for cell in row]) for number, row in numbered)
        return {number: row for number, row in rows if "".join(row).strip()}
    except Exception as error:  # as above
        raise ValueError(f"{path}: cannot read the sheet {page.title!r}: {error}") from None


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and not cell.is_integer():
        # The exponent keeps 1.234 from ever being read as thousands.
        return repr(cell) if "e" in repr(cell) else f"{cell!r}e0"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime):
        # Filling a column of times down in a spreadsheet drifts by milliseconds.
        nudged = cell + datetime.timedelta(milliseconds=20)
        return str(nudged.replace(microsecond=0) if nudged.microsecond < 40_000 else cell)
    return "" if cell is None else str(cell)
