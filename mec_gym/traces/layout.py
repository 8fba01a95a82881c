"""Detection of the table in a file's lines: its delimiter, its header and its footer."""

import csv
import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mec_gym.traces import dates, weather, workbook
from mec_gym.traces.numerals import is_missing, is_number
from mec_gym.traces.options import Options
from mec_gym.traces.text import Text

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[kmg]?(wh?|j|va?r?)|[hmsa%]|hr|min|ts|rn|avg|smp|(°|deg ?)[cft]?|[$€£]|eur"
    r"|#?yr|mo|dy|mn|usd|gbp|utc|[hk]?pa|\S{1,6}/[a-z]{1,4}\^?[2²]?|.*(yyyy|hh:mm).*"
)
_DAMAGED_NUMBER = re.compile(
    r"(?i)[-+]?inf(inity)?|#[a-z/0]+[!?]|\d+(\.\d+){2,}|(about |ca\.? |[<>~] ?)[-\d.,]+"
    r"|-?\d+[.,]\d+\D+"
)
_MARKUP = re.compile(r'\s*(\{|\[\s*([\[{"]|[-\d.]+\s*,|$)|<[?!a-z])')
_SUMMARY = re.compile(r"(?i)(grand total|totals?|sum|summe|gesamt|mean|average|min|max)\b")


class Layout(NamedTuple):
    delimiter: str
    names: list[str]
    positions: list[int]  # The position of each named column in a row.
    width: int  # The number of columns. A number beyond them was cut in two by a delimiter.
    first_line: int
    header: set[str]  # The header's lines, which recur in files that were concatenated.
    profile: str  # The kind of each cell in a typical row, as `_kind` gives it.
    weather_form: str | None


class _Top(NamedTuple):
    """The first rows of a file, padded to the same length."""

    rows: list[list[str]]
    kinds: list[str]  # For each of the first rows, the letters that `_kind` gives its cells.
    profile: str


def find(
    lines: list[str], numbers: np.ndarray, text: Text, options: Options, notes: list[str]
) -> Layout:
    """Detect the table's layout from the first rows of a file."""
    if not lines:
        raise ValueError(f"{text.name}, line 1: the file is empty")
    if _MARKUP.match(lines[0]) and not text.delimiter:
        raise ValueError(f"{text.name}: the file is JSON, XML or HTML; export it as CSV or .xlsx")
    if options.header_line and options.header_line not in numbers:
        raise ValueError(f"{text.name}, line {options.header_line}: header_line is an empty line")
    given = int(np.searchsorted(numbers, options.header_line or 0))
    comments = len(list(takewhile(lambda line: line[0] == "#", lines)))
    start = max(comments - 1, 0)  # The last comment may be the header.
    delimiter = text.delimiter or options.delimiter or _delimiter(lines[start:][:200], options)
    top = _top(lines[: start + given + 1000], delimiter, start, given)
    if not top.profile:
        raise ValueError(f"{text.name}, line {numbers[-1]}: the file has no row of numbers")

    form = None
    if found := weather.locate(top.rows):
        form, header, above = found
    elif options.header_line is None:
        header, above = _header(top, notes)
    elif options.header_line == 0:
        header, above = [], range(0)
    else:
        header, above = _names_and_units(top, given)
    data = [row for row in top.rows[above.stop :] if row[0][:2] != "# "]
    if not data:
        raise ValueError(f"{text.name}, line {numbers[-1]}: the file has a header but no data")

    names, positions, width = _columns(header, data)
    if form:  # Weather files have more columns than names.
        width = len(top.profile)
    again = {lines[row] for row in above if re.search(r"[^\d\W]|^,", lines[row])}
    return Layout(delimiter, names, positions, width, numbers[above.stop], again, top.profile, form)


def _top(lines: list[str], delimiter: str, start: int, header_row: int) -> _Top:
    rows = [_split(line, delimiter) for line in lines]
    widest = max(map(len, rows))
    rows = [row + [""] * (widest - len(row)) for row in rows]
    kinds = [_kinds(row) for row in rows[: max(start, header_row) + 200]]
    return _Top(rows, kinds, _usual(kinds[start:]) or _usual([_kinds(row) for row in rows[-50:]]))


def _columns(header: list[str], data: list[list[str]]) -> tuple[list[str], list[int], int]:
    """Return a distinct name and the position of each column in use, and the table's width."""
    filled = np.mean([[cell != "" for cell in row] for row in data], axis=0)
    given = {at: " ".join(name.split()) for at, name in enumerate(header) if name.strip()}
    width = int(max(given or np.flatnonzero(filled >= 0.5), default=0)) + 1
    expected = given if header else range(width)
    positions = [at for at, share in enumerate(filled) if share or at in expected]
    unnamed = " (no name)" if given else ""
    labels = [given.get(at, f"{at + 1}{unnamed}") for at in positions]
    twice = {name for name, count in Counter(labels).items() if count > 1}
    names = [
        f"{name} ({labels[: at + 1].count(name)})" if name in twice else name
        for at, name in enumerate(labels)
    ]
    return names, positions, width


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    # The csv module takes no cell beyond 128 KiB.
    return [cell.strip() for cell in (next(reader) if len(line) < 2**17 else line.split(delimiter))]


def _delimiter(lines: list[str], options: Options) -> str:
    """Return the first delimiter that splits most lines into numbers and time stamps."""
    body = [line[:20_000] for line in lines if re.search(r"\d", line) and line[:2] != "# "]
    body = body[len(body) // 2 :]
    for mark in ";|, " if all(re.search("[;,]\t", line) for line in body) else "\t;|, ":
        rows = [_split(line, mark) for line in body]
        cut = sum(len(row) > 1 and any(_kind(cell) in "NS" for cell in row) for row in rows)
        if 2 * cut > len(rows) or (cut and mark != " " and all(mark in line for line in lines)):
            single = mark in ", " and _is_one_column(lines, mark, options.decimal)
            return workbook.DELIMITER if single else mark
    return workbook.DELIMITER


def _is_one_column(lines: list[str], mark: str, decimal: str | None) -> bool:
    """Return whether lines such as `1,5`, `1 500` or `2024-01-13 22:00` are one column, not two."""
    whole = [at for at, line in enumerate(lines) if is_number(line)]
    if not whole or 2 * len(whole) < sum(line.strip()[:1].isdigit() for line in lines):
        return bool(mark == " " and re.fullmatch(r"\S+ \d+:\S+", lines[-1]))
    rest = (line.strip() for line in lines[whole[0] :] if not re.search("[A-Za-z]", line))
    if any(mark in line and not is_number(line) for line in rest):
        return False
    widths = {len(_split(lines[at], mark)) for at in whole}
    header = len(_split(lines[whole[0] - 1], mark)) if whole[0] else None
    if mark == " " and any(not lines[at].replace(" ", "").isdigit() for at in whole):
        return header in (None, 1) or header != max(widths) or len(widths) > 1
    return decimal == mark or header == 1 or (header != max(widths) if header else len(widths) > 1)


def _kind(cell: str) -> str:
    """Classify a cell as empty (.), number (N), stamp (S) or text (T)."""
    if cell.replace(".", "", 1).isdecimal() or is_number(cell):
        return "N"
    if is_missing(cell):
        return "."
    return "S" if dates.STAMP.fullmatch(cell) or dates.is_time_of_day(cell) else "T"


def _kinds(row: list[str]) -> str:
    return "".join(map(_kind, row))


def _usual(kinds: list[str]) -> str:
    """Return the commonest pattern of cells among the rows with numbers; later rows win ties."""
    counts = Counter(kind for kind in reversed(kinds) if "N" in kind)
    counts = counts or Counter(kind for kind in reversed(kinds) if "S" in kind)
    return max(counts, key=lambda kind: (counts[kind], -kind.count(".")), default="")


def _data_columns(profile: str) -> list[int]:
    return [at for at, kind in enumerate(profile) if kind in "NS"]


def _anchor(profile: str) -> int:
    """Return the column that best tells data from text: the first of stamps, or else of numbers."""
    return profile.index("S" if "S" in profile else "N")


def holds_data(line: str, own: Layout) -> bool:
    """Return whether a line has a typical row's stamps and numbers. Some may be missing."""
    kinds = _kinds(_split(line, own.delimiter))
    columns = _data_columns(own.profile)
    if len(kinds) <= columns[-1] or len(kinds) == 1 < len(own.profile):
        return False
    is_blank = all(kinds[at] == "." for at in columns)
    return not is_blank and all(kinds[at] in (own.profile[at], ".") for at in columns)


def _header(top: _Top, notes: list[str]) -> tuple[list[str], range]:
    """Return the column names, and the range of the rows that hold the names and their units.

    The data begin where that range ends.
    """
    columns = _data_columns(top.profile)
    above_data = list(
        takewhile(lambda kinds: any(kinds[at] != top.profile[at] for at in columns), top.kinds)
    )
    row = _row_of_names(top, len(above_data))
    if row is not None:
        return _names_and_units(top, row)
    if _is_pandas_header(top.rows, notes):
        return _names_and_units(top, 0)
    titles = 0
    for cells, kinds in zip(top.rows, above_data, strict=False):
        is_short = "T" in kinds and kinds.endswith("..") and top.profile[-1] != "."
        if not is_short and not _is_title(cells[0], kinds):
            break
        titles += 1
    return [], range(titles, titles)


def _row_of_names(top: _Top, first_usual_row: int) -> int | None:
    """Return the last row above the data that can name the columns, and holds no units."""
    anchor = _anchor(top.profile)
    possible = [row for row in range(first_usual_row) if _may_be_names(top, row)]
    # Columns may be named by numbers, such as years, but a row of words is the likelier header.
    worded = [row for row in possible if "N" not in top.kinds[row]]
    if not worded:
        worded = [at for at in possible if _is_title(top.rows[at][anchor], top.kinds[at][anchor])]
    if not worded:
        return None
    row = worded[-1]
    if len(top.profile) > 1:  # Above a single column, a word such as kW is its name.
        while row - 1 in worded and top.kinds[row - 1][anchor] == "T" and _holds_units(top, row):
            row -= 1
    return row


def _may_be_names(top: _Top, row: int) -> bool:
    """Return whether a row may be the header, and is neither a title nor a damaged row of data."""
    cells, kinds = top.rows[row], top.kinds[row]
    anchor, columns = _anchor(top.profile), _data_columns(top.profile)
    names_hours = sum(map(dates.is_time_of_day, cells)) > 20
    if kinds[anchor] in "NS" or ("S" in kinds and not names_hours):
        return False
    if any(_DAMAGED_NUMBER.fullmatch(cells[at]) for at in columns):
        return False
    is_wide = 2 * len(kinds.replace(".", "")) >= len(top.profile.replace(".", ""))
    of_values = [at for at in columns if at != anchor] or columns
    return is_wide and any(kinds[at] != "." for at in of_values)


def _holds_units(top: _Top, row: int) -> bool:
    if row >= len(top.kinds) or re.search("[NS]", top.kinds[row]):
        return False
    anchor = _anchor(top.profile)
    if top.profile[anchor] == "S" and top.kinds[row][anchor] == ".":  # Stamps have no unit.
        return True
    cells = [cell for cell in top.rows[row] if not is_missing(cell)]
    units = [cell for cell in cells if _UNIT.fullmatch(cell)]
    return 2 * len(units) > len(cells) or top.rows[row].count("-") > 2


def _names_and_units(top: _Top, row: int) -> tuple[list[str], range]:
    """Return a row's names with their units, and the range of the header's rows (at most four)."""
    end = row + 1
    while end < row + 4 and _holds_units(top, end):
        end += 1
    header = list(top.rows[row])
    if end > row + 1:
        for at, cell in enumerate(top.rows[row + 1]):
            unit = cell.strip(" ()[]")
            if header[at] and unit:
                header[at] += f" ({unit})"
    header[0] = header[0].lstrip("# ")
    return header, range(row, end)


def _is_title(cell: str, kind: str) -> bool:
    return kind.rstrip(".") == "T" and not cell[0].isdigit() and not _DAMAGED_NUMBER.fullmatch(cell)


def _is_pandas_header(rows: list[list[str]], notes: list[str]) -> bool:
    """Return whether the first row is a header that pandas wrote for unnamed columns.

    pandas names such columns 0, 1, 2 and so on, and writes no name over the index.
    """
    named = list(filter(None, rows[0]))
    below = [row[-1] for row in rows[1:]]
    if not below or rows[0][-len(named) :] != [str(number) for number in range(len(named))]:
        return False
    if not rows[0][0]:
        return True
    # In a file that writes 40.0, a first value of zero would be 0.0. So a bare 0 is a name.
    if any(cell.endswith(".0") for cell in below) and not any(map(str.isdigit, below)):
        notes.append(
            "the first row is read as the header that pandas writes; else set header_line=0"
        )
        return True
    notes.append("the first row is read as data, but may be a header; else set header_line=1")
    return False


def end_of_data(lines: list[str], own: Layout) -> int:
    """Return the index of the line at which the footer of totals and remarks begins."""
    end = len(lines)
    while end > 1 and _is_footer(_split(lines[end - 1], own.delimiter), own):
        end -= 1
    return end


def _is_footer(row: list[str], own: Layout) -> bool:
    """Return whether a row is a total or a remark, and not a row of data, even a damaged one."""
    if own.weather_form == "PVGIS":
        return not re.fullmatch(r"\d{8}:\d{4}", row[0])
    cells = list(filter(None, row)) or [""]
    has_stamps = "S" in own.profile
    stamp = row[min(own.profile.index("S"), len(row) - 1)] if has_stamps else row[-1]
    if _kind(stamp) != "S" and _SUMMARY.match(cells[0]):
        return True
    if has_stamps or len(row) == 1 < len(own.profile):
        return _is_title(stamp, _kind(stamp)) and not any(map(is_number, row))
    return len(cells) == 1 and bool(re.match(r"(?=.* )(?=.*:)\D", row[0]))
