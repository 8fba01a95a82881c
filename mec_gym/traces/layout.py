"""Where the table is in a file's lines: its delimiter, its header and its footer."""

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
_SUMMARY = re.compile(r"(?i)(grand total|totals?|sum|summe|gesamt|mean|average|min|max)\b")


class Layout(NamedTuple):
    delimiter: str
    names: list[str]
    positions: list[int]  # of those columns in a row
    width: int  # A number beyond it shows that a delimiter has cut one in two.
    first_line: int
    header: set[str]  # its lines, which come again in files that were joined end to end
    profile: str  # the kinds of the cells in a usual row
    weather_form: str | None


def find(
    lines: list[str], numbers: np.ndarray, text: Text, options: Options, notes: list[str]
) -> Layout:
    """Make out the table from the first rows of a file."""
    if not lines:
        raise ValueError(f"{text.name}, line 1: the file is empty")
    if re.match(r'\s*(\{|\[\s*([\[{"]|[-\d.]+\s*,|$)|<[?!a-z])', lines[0]) and not text.delimiter:
        raise ValueError(f"{text.name}: the file is JSON, XML or HTML; export it as CSV or .xlsx")
    skip = max(len(list(takewhile(lambda line: line[0] == "#", lines))) - 1, 0)
    delimiter = text.delimiter or options.delimiter or _delimiter(lines[skip:][:200], options)
    rows = [_split(line, delimiter) for line in lines[: skip + (options.header_line or 0) + 1000]]
    widest = max(map(len, rows))
    rows = [row + [""] * (widest - len(row)) for row in rows]
    if options.header_line and options.header_line not in numbers[: len(rows)]:
        raise ValueError(f"{text.name}, line {options.header_line}: header_line is an empty line")
    given = int(np.searchsorted(numbers, options.header_line or -9, "right")) - 1
    kinds = ["".join(map(_kind, row)) for row in rows[: max(skip, given) + 200]]
    profile = _usual(kinds[skip:]) or _usual(["".join(map(_kind, row)) for row in rows[-50:]])
    if not profile:
        raise ValueError(f"{text.name}, line {numbers[-1]}: the file has no row of numbers")
    row = None if options.header_line is None else given
    form, header, above = weather.locate(rows) or (None, *_header(rows, kinds, profile, row, notes))
    if not (data := [row for row in rows[above.stop :] if row[0][:2] != "# "]):
        raise ValueError(f"{text.name}, line {numbers[-1]}: the file has a header but no data")

    header = [" ".join(name.split()) for name in header] + [""] * (widest - len(header))
    named, filled = np.array(header) != "", np.mean([list(map(bool, row)) for row in data], axis=0)
    expected = np.flatnonzero(named if named.any() else filled >= 0.5)
    width = widest if form else int(expected.max(initial=0)) + 1
    positions = [at for at in range(widest) if header[at] or filled[at] or not above and at < width]
    labels = [header[at] or f"{at + 1}{' (no name)' if named.any() else ''}" for at in positions]
    twice = {name for name, count in Counter(labels).items() if count > 1}
    names = [f"{n} ({labels[: i + 1].count(n)})" if n in twice else n for i, n in enumerate(labels)]
    again = {lines[row] for row in above if re.search(r"[^\d\W]|^,", lines[row])}
    return Layout(delimiter, names, positions, width, numbers[above.stop], again, profile, form)


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    # The csv module takes no cell beyond 128 KiB.
    return [cell.strip() for cell in (next(reader) if len(line) < 2**17 else line.split(delimiter))]


def _delimiter(lines: list[str], options: Options) -> str:
    """Return the delimiter that cuts most lines into numbers and stamps."""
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
    """Tell a column such as `1,5`, `1 500` or `2024-01-13 22:00` from two columns."""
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
    is_time = dates.STAMP.fullmatch(cell) or dates.is_time_of_day(cell)
    return "." if is_missing(cell) else "S" if is_time else "T"


def _usual(kinds: list[str]) -> str | None:
    """Return the commonest pattern of cells among the rows with numbers; later rows win ties."""
    counts = Counter(kind for kind in reversed(kinds) if "N" in kind)
    counts = counts or Counter(kind for kind in reversed(kinds) if "S" in kind)
    return max(counts, key=lambda kind: (counts[kind], -kind.count(".")), default=None)


def _header(
    rows: list[list[str]], kinds: list[str], profile: str, row: int | None, notes: list[str]
) -> tuple[list[str], range]:
    """Return the names, and the rows with them and their units. `row` is -1 for no header."""
    anchor = profile.index("S" if "S" in profile else "N")
    data = [at for at, kind in enumerate(profile) if kind in "NS"]
    usual = (at for at, kind in enumerate(kinds) if all(kind[c] == profile[c] for c in data))
    first = next(usual, len(kinds))

    def holds_units(at: int) -> bool:
        if at >= len(kinds) or re.search("[NS]", kinds[at]):
            return False
        units = [bool(_UNIT.fullmatch(cell)) for cell in rows[at] if not is_missing(cell)]
        blank = profile[anchor] + kinds[at][anchor] == "S." or rows[at].count("-") > 2
        return 2 * sum(units) > len(units) or blank

    wide = [
        at
        for at, kind in enumerate(kinds[:first])
        if kind[anchor] in "T."
        and ("S" not in kind or sum(map(dates.is_time_of_day, rows[at])) > 20)
        and 2 * (len(kind) - kind.count(".")) >= len(profile) - profile.count(".")
        and any(kind[c] != "." for c in [c for c in data if c != anchor] or data)
        and not any(_DAMAGED_NUMBER.fullmatch(rows[at][c]) for c in data)
    ]
    # Columns may be named by numbers, such as years, but a row of words is the likelier header.
    worded = [at for at in wide if "N" not in kinds[at]]
    worded = worded or [at for at in wide if _is_title(rows[at][anchor], kinds[at][anchor])]
    if row is None and worded:
        row, above = worded[-1], [at for at in worded if kinds[at][anchor] == "T" and profile[1:]]
        while row - 1 in above and holds_units(row):
            row -= 1
    elif row is None and not _is_pandas_header(rows, notes):
        short = ["T" in kind and kind.endswith("..") and profile[-1] != "." for kind in kinds]
        is_data = (not (short[at] or _is_title(rows[at][0], kinds[at])) for at in range(first))
        return [], range(titles := [*is_data, True].index(True), titles)
    if (row := row or 0) < 0:
        return [], range(0)
    below = len(list(takewhile(holds_units, range(row + 1, row + 4))))
    units = [unit.strip(" ()[]") if below else "" for unit in rows[row + (below > 0)]]
    header = [f"{n} ({u})" if n and u else n for n, u in zip(rows[row], units, strict=True)]
    return [header[0].lstrip("# "), *header[1:]], range(row, row + 1 + below)


def _is_title(cell: str, kind: str) -> bool:
    return kind.rstrip(".") == "T" and not cell[0].isdigit() and not _DAMAGED_NUMBER.fullmatch(cell)


def _is_pandas_header(rows: list[list[str]], notes: list[str]) -> bool:
    """pandas writes the names 0, 1, 2 over columns that have none, and no name over the index."""
    named, below = list(filter(None, rows[0])), [row[-1] for row in rows[1:]]
    if not below or rows[0][-len(named) :] != [str(number) for number in range(len(named))]:
        return False
    # Whoever writes 40.0 would have written a first value as 0.0.
    floats = any(cell.endswith(".0") for cell in below) and not any(map(str.isdigit, below))
    if rows[0][0]:
        taken = "the header that pandas writes" if floats else "data, but may be a header"
        notes.append(f"the first row is read as {taken}; else set header_line={int(not floats)}")
    return floats or not rows[0][0]


def end_of_data(lines: list[str], numbers: np.ndarray, own: Layout, notes: list[str]) -> int:
    """Return where the totals and remarks at the end begin. A damaged row of data is not one."""
    for end in range(len(lines), 0, -1):
        row, at = _split(lines[end - 1], own.delimiter), own.profile.find("S")
        cells, stamp = list(filter(None, row)) or [""], row[min(at, len(row) - 1)]
        if own.weather_form == "PVGIS":
            footer = not re.fullmatch(r"\d{8}:\d{4}", row[0])
        elif at >= 0 or len(row) == 1 < len(own.profile):
            footer = _is_title(stamp, _kind(stamp)) and not any(map(is_number, row))
        else:
            footer = len(cells) == 1 and bool(re.match(r"(?=.* )(?=.*:)\D", row[0]))
        if not footer and (_kind(stamp) == "S" or not _SUMMARY.match(cells[0])):
            break
    if end < len(lines) and own.weather_form != "PVGIS":
        notes.append(f"the rows from line {numbers[end]} on are skipped as a footer")
    return end
