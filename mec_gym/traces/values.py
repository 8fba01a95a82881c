"""Stage 5: turn the selected columns of text into numbers, and infer their decimal mark."""

import re

import numpy as np

from mec_gym.traces import numerals, weather
from mec_gym.traces.column import Column
from mec_gym.traces.options import Options
from mec_gym.traces.selection import Selection

_FILLERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)
_BOTH_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SMALL_INTEGER = re.compile(r"[-+]?[1-9]\d{0,2}")


def read_values(selection: Selection, options: Options, notes: list[str]) -> np.ndarray:
    """Return the values as floats of shape (rows, columns), with NaN where one is missing."""
    if not selection.values:  # Each event counts once.
        return np.ones((len(next(iter(selection.time.values())).cells), 1))
    form, columns = selection.table.layouts[0].weather_form, []
    standard = weather.standard_names(form, [column.name for column in selection.values])
    words = {word.casefold() for word in options.missing if isinstance(word, str)}
    for column, name in zip(selection.values, standard, strict=True):
        if words:
            blank = column.map(lambda cell: cell.casefold() in words)
            column = column._replace(cells=np.where(blank, b"", column.cells))
        if (numbers := column.cells).dtype != float:
            numbers = _numbers(column, options.decimal or _decimal_mark(column, selection, notes))
        column.refuse(np.isinf(numbers), "is too large")
        markers = [*options.missing, weather.missing_marker(form, name)]
        numbers[np.isin(numbers, [own for own in markers if isinstance(own, float)])] = np.nan
        for filler in np.unique(numbers[np.isin(numbers, _FILLERS)]):
            advice = f"if it marks a gap, set missing=[{filler:g}]"
            notes.append(f"{filler:g} in column {column.name!r} is read as a value; {advice}")
        numbers += 0.0  # This turns the -0.0 that PVGIS writes into 0.0.
        columns.append(numbers)
    return np.column_stack(columns)


def _numbers(column: Column, mark: str) -> np.ndarray:
    blank = np.isin(column.cells, [b"", b"-", b"NA", b"NaN"])
    plain = column._replace(cells=np.where(blank, b"0", column.cells))
    unusual = plain.cells.tobytes().translate(None, f"0123456789eE+-{mark}\0".encode())
    numbers = np.where(blank, np.nan, np.nan if unusual else plain.numbers())
    if (rest := np.isnan(numbers) & ~blank).any():  # Python reads these, far slower than NumPy.
        numbers[rest] = column.take(rest).map(lambda cell: numerals.parse(cell, mark))
        unread = column.take(np.isnan(numbers))
        bad = ~unread.map(numerals.is_missing).astype(bool)
        if bad.any() and numerals.is_number(unread.text(np.argmax(bad))):
            unread.refuse(bad, f"does not use the decimal mark {mark!r}")
        unread.refuse(bad, "is not a number; correct it, or list it in the option missing")
    return numbers


def _decimal_mark(column: Column, selection: Selection, notes: list[str]) -> str:
    """Return a column's decimal mark, or raise a `ValueError` if it stays ambiguous.

    A number that can be read in only one way settles the mark. The column itself is searched for
    such a number first, and then the other columns.
    """
    for some in (column.take(slice(1000)), column):
        marked = np.char.find(some.cells, b".") + np.char.find(some.cells, b",") > -2
        for marks in map(numerals.marks, some.take(marked).distinct()):
            if len(marks) == 1:
                return marks
    texts = [numerals.tidy(cell) for cell in column.distinct()] if marked.any() else []
    unsure = list(filter(_BOTH_WAYS.fullmatch, texts))
    if not unsure:
        return "."
    mark, delimiter = unsure[0][-4], selection.table.layouts[0].delimiter
    integers = list(filter(_SMALL_INTEGER.fullmatch, texts))
    # A file that writes 987 without decimals would not pad the fraction in 1.230 with a zero.
    grouped = bool(integers) and any(text.endswith("0") for text in unsure)
    doubtful = grouped or any(abs(int(text)) >= 100 for text in integers)
    beside = {numerals.marks(c) for own in selection.preview for c in own.sample(50)} & {".", ","}
    usual, thousands = "," if delimiter == ";" else ".", mark == "," == delimiter
    if all(text[-4] == mark for text in unsure):
        if len(beside) == 1 and not (grouped and mark in beside):
            return beside.pop()
        if len(beside) != 1 and (thousands or (mark == usual and not doubtful)):
            if not grouped and (mark == "," or delimiter in ";\t| "):
                fact = f"numbers such as {unsure[0]} in column {column.name!r} are read with"
                notes.append(f"{fact} the decimal mark {usual!r}; set decimal to confirm that")
            return usual
    first = column.map(lambda cell: numerals.tidy(cell) == unsure[0])
    column.refuse(first, "reads as a decimal or as thousands; set decimal to '.' or ','")
    return usual
