"""Conversion of a sheet of an .xlsx workbook into delimited text, with a line for each row."""

import datetime
import warnings
import zipfile
from itertools import islice
from typing import IO, Any

from mec_gym.traces import limits, names, numerals

DELIMITER = "\x1f"  # No cell holds this control character.


def as_text(stream: IO[bytes], name: str, sheet: str | None, mark: str | None) -> str:
    import openpyxl

    limits.check_bytes(sum(part.file_size for part in zipfile.ZipFile(stream).infolist()), name)
    try:
        # openpyxl warns about styles, which do not matter here.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            pages = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise.
        raise ValueError(f"{name}: cannot read it as an .xlsx workbook: {error}") from None
    if sheet is not None:
        pages = [pages[names.find(sheet, [page.title for page in pages], name, "sheet")]]
    elif len(pages) > 1:
        counts = [sum(any(map(numerals.is_number, r)) for r in _rows(p, name, 200)) for p in pages]
        pages = [page for page, count in zip(pages, counts, strict=True) if count > 1] or pages[:1]
    if len(pages) != 1:
        raise ValueError(f"{name}: set sheet to one of {names.listing(p.title for p in pages)}")
    return "\n".join(map(DELIMITER.join, _rows(pages[0], name, None, mark or ".")))


def _rows(page: Any, name: str, last: int | None, mark: str = ".") -> list[list[str]]:
    page.reset_dimensions()  # Exporters often declare a wrong size, which would cut off cells.
    try:
        return [[_cell_text(c, mark) for c in row] for row in islice(page.values, last)]
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise.
        raise ValueError(f"{name}: cannot read the sheet {page.title!r}: {error}") from None


def _cell_text(cell: object, mark: str) -> str:
    if isinstance(cell, float) and not cell.is_integer():
        # The exponent keeps 1.234 from ever being read as thousands.
        return (repr(cell) if "e" in repr(cell) else f"{cell!r}e0").replace(".", mark)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime):
        # Filling a column of times down in a spreadsheet drifts by milliseconds.
        nudged = cell + datetime.timedelta(milliseconds=20)
        return str(nudged.replace(microsecond=0) if nudged.microsecond < 40_000 else cell)
    text = "" if cell is None else " ".join(str(cell).splitlines())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
