"""Stage 3: reduce a `Table` to the `Selection` of rows and columns that the series needs."""

import re
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from mec_gym.traces import dates, limits, names, numerals, time_columns, weather
from mec_gym.traces.column import Column
from mec_gym.traces.options import EVERY_COLUMN, Options
from mec_gym.traces.table import NotPlain, Table, pieces

_ROW_NUMBER = re.compile(rf"(index|idx|id|row|no|nr|n|#|)\.?|{names.UNNAMED.pattern}")
_PREVIEW_ROWS = 3000
_LARGE_BYTES = 2**22


class Selection(NamedTuple):
    values: list[Column]
    time: dict[str, Column]  # The keys are the parts of the time, such as "date" or "hour".
    preview: list[Column]  # The first rows of all the table's columns.
    unused: list[int]  # The positions in `preview` of the columns that are not used.
    table: Table


def select(table: Table, options: Options, notes: list[str]) -> Selection:
    """Decide from the first rows what each column is for, and then read the needed columns."""
    every = list(range(len(table.names)))
    preview = read_columns(table, every, options, [], most=_PREVIEW_ROWS)
    parts, about_time = time_columns.find(table, preview, options, notes)
    selecting = _selecting(table, options)
    taken = {*range(table.index_columns), *about_time, *selecting}
    free = [at for at in every if at not in taken]
    hours = {} if options.column or options.events else _hour_columns(preview, free, parts)
    chosen = list(hours) or _value_columns(table, preview, free, options)
    if not options.where:  # The thousand lines allow for titles and footers.
        rows = sum(text.rows - 1000 for text in table.texts)
        limits.check_samples(rows * len(chosen), table.label)
    if table.is_frame and not options.column and options.time_column is None:
        left_out = [at for at in every[table.index_columns :] if at not in chosen + selecting]
        _note_counters([preview[at] for at in left_out], notes)

    wanted = [*parts.values(), *chosen]
    is_plain = not hours and _are_large_and_plain(table, [preview[at] for at in chosen], options)
    try:
        columns = read_columns(table, wanted, options, notes, floats=len(chosen) if is_plain else 0)
    except NotPlain:
        columns = []  # Read again outside this block, since the error keeps the data alive.
    columns = columns or read_columns(table, wanted, options, notes)
    time = dict(zip(parts, columns, strict=False))
    values = columns[len(parts) :]
    if hours:
        if all(names.stem(preview[at].name).isdigit() for at in hours) and "1" in hours.values():
            notes.append("its numbered columns are read as the parts of a day; set column if not")
        time, values = _a_row_for_each_hour(time, values, list(hours.values()))
    unused = [at for at in every if at not in wanted and at not in selecting]
    return Selection(values, time, preview, unused, table)


def _selecting(table: Table, options: Options) -> list[int]:
    return [names.find(name, table.names, table.label) for name in options.where or {}]


def _are_large_and_plain(table: Table, columns: list[Column], options: Options) -> bool:
    """Return whether pandas should try to read these columns as floats, which is far faster."""
    if table.texts[0].size <= _LARGE_BYTES or options.missing or options.decimal:
        return False
    return all("." in numerals.marks(cell) for column in columns for cell in column.sample())


def _note_counters(left_out: list[Column], notes: list[str]) -> None:
    for column in left_out:
        if time_columns.may_be_a_quantity(column) and time_columns.counts(column, in_frame=True):
            advice = "set column to a list of those that hold values"
            notes.append(f"column {column.name!r} is taken for a counter; {advice}")


def read_columns(
    table: Table,
    columns: list[int],
    options: Options,
    notes: list[str],
    most: int | None = None,
    floats: int = 0,
) -> list[Column]:
    """Return these columns of the rows that `where` keeps, or of the first `most` such rows."""
    where = options.where or {}
    labels: dict[str, dict[bytes, None]] = {
        name: {} for name in where
    }  # These keep the file's order.
    arrays: list[np.ndarray] = []
    with closing(pieces(table, _selecting(table, options) + columns, floats, notes)) as blocks:
        for piece in blocks:
            _append(arrays, _selected_rows(piece, where, labels))
            count = len(arrays[0])
            limits.check_samples(count, table.label)
            if most and (count >= most or count * len(columns) > 100 * most):
                break
        else:
            _refuse_absent_labels(where, labels, table.label)
    if not count:
        raise ValueError(f"{table.label}: the file has a header but no data")
    *cells, file, line = (array[:most] for array in arrays)
    origin = table.origin(file, line)
    return [Column(table.names[at], own, origin) for at, own in zip(columns, cells, strict=True)]


def _selected_rows(
    piece: list[np.ndarray], where: dict[str, Any], labels: dict[str, dict[bytes, None]]
) -> list[np.ndarray]:
    """Filter a block's rows by its leading `where` columns, and return the other columns.

    The values found in the `where` columns are added to `labels`.
    """
    for name, wanted in where.items():
        present = dict.fromkeys(piece[0].tolist())
        labels[name] |= present
        hits = np.array([label for label in present if names.selects(wanted, label)], "S")
        rows = np.isin(piece[0], hits)
        piece = [cells[rows] for cells in piece[1:]]
    return piece


def _append(arrays: list[np.ndarray], piece: list[np.ndarray]) -> None:
    """Lengthen the arrays in place. Joining all pieces at the end would take twice the memory."""
    if not arrays:
        arrays.extend(np.empty(0, cells.dtype) for cells in piece)
    for at, cells in enumerate(piece):
        if cells.itemsize > arrays[at].itemsize:
            arrays[at] = arrays[at].astype(cells.dtype)
        start = len(arrays[at])
        arrays[at].resize(start + len(cells), refcheck=False)
        arrays[at][start:] = cells


def _refuse_absent_labels(
    where: dict[str, Any], labels: dict[str, dict[bytes, None]], place: str
) -> None:
    for name, wanted in where.items():
        for one in names.several(wanted):
            if not any(names.selects(one, label) for label in labels[name]):
                known = [label.decode(errors="ignore") for label in labels[name]][:5000]
                start = f"{place}: no row has {name!r} equal to"
                raise names.unknown(str(one), known, start, "its values are")


def _value_columns(
    table: Table, preview: list[Column], free: list[int], options: Options
) -> list[int]:
    """Return the columns that hold the series, and refuse to guess between several."""
    if options.events == "count":
        return []
    wanted = names.several(options.column)
    takes_all = wanted == [EVERY_COLUMN] and EVERY_COLUMN not in table.names
    if table.layouts[0].weather_form:
        return _weather_columns(table, [] if takes_all else wanted, options)
    if wanted and not takes_all:
        return [names.find(name, table.names, table.label) for name in wanted]

    columns = {at: preview[at] for at in free}
    if begin_late := [at for at in free if not preview[at].sample()]:
        columns |= zip(begin_late, read_columns(table, begin_late, options, []), strict=True)
    numeric = [at for at in free if _holds_numbers(columns[at])]
    if table.is_frame and numeric == free:  # A frame of numbers has a column for each node.
        takes_all = True
    numeric = [at for at in numeric if not _numbers_rows(columns[at], table.is_frame)] or numeric
    if len(numeric) == 1 or (numeric and takes_all) or len(free) == len(preview) == 1:
        return numeric or free
    if not numeric:
        fact = f"{preview[0].origin.at(0)}: no column of numbers among {names.listing(table.names)}"
        raise ValueError(f"{fact}; set column, or {names.EVENTS}")
    choices = names.listing(table.names[at] for at in numeric)
    if table.names == ["1", "2"]:
        choices += ", or decimal to ',' if the commas are decimal marks"
    raise ValueError(f"{table.label}: several columns hold numbers; set column to one of {choices}")


def _weather_columns(table: Table, wanted: list[str], options: Options) -> list[int]:
    """Find a weather file's columns by the file's own names or by pvlib's.

    If no name is given, take the default column for the option `weather`.
    """
    standard = weather.standard_names(table.layouts[0].weather_form, table.names)
    usual = weather.DEFAULT_COLUMNS[options.weather or "solar"]
    wanted = wanted or [next((name for name in usual if name in standard), usual[0])]
    return [
        names.find(name, standard if names.fold(name) in standard else table.names, table.label)
        for name in wanted
    ]


def _numbers_rows(column: Column, in_frame: bool) -> bool:
    if not _ROW_NUMBER.fullmatch(names.fold(column.name)):
        return False
    if time_columns.may_be_a_quantity(column) and not time_columns.counts(column, in_frame):
        return False
    return all(map(str.isdigit, column.sample()))


def _holds_numbers(column: Column) -> bool:
    """Return whether a column holds numbers.

    A damaged column counts too, so that its neighbour is not read in its place.
    """
    cells = column.sample(300) or column.take(column.groups()[1]).sample()
    with_unit = sum(numerals.is_number(cell.split()[0].rstrip("%")) for cell in cells)
    return any(map(numerals.is_number, cells)) or 2 * with_unit > len(cells)


def _hour_columns(preview: list[Column], free: list[int], parts: dict[str, int]) -> dict[int, str]:
    """Return the hour or the period that each column stands for, if together they make a day."""
    stems = [names.stem(column.name) for column in preview]
    hours = {at: stems[at] for at in free if dates.is_time_of_day(stems[at])}
    if len(hours) > 20:
        last = max(hours)
        if dates.time_of_day(hours[last]) == 0:  # This midnight ends the day.
            hours[last] = "24:00"
    else:
        hours = {at: match[1] for at in free if (match := dates.NUMBERED.fullmatch(stems[at]))}
        if not hours or not dates.period_length(np.array(list(hours.values()), float)):
            return {}
    dated = [preview[at] for at in parts.values() if not time_columns.COUNTER.fullmatch(stems[at])]
    if not dated and preview[0].origin.files and not stems[min(hours)].isdigit():
        raise ValueError(f"{preview[0].origin.label}: one column for each hour needs a time_column")
    daily = dated and "hour" not in parts and not dated[0].mostly(dates.has_time)
    return hours if daily else {}


def _a_row_for_each_hour(
    time: dict[str, Column], values: list[Column], hours: list[str]
) -> tuple[dict[str, Column], list[Column]]:
    """Reshape a table with a row per day and a column per hour into one column of values."""
    cells = np.column_stack([column.cells for column in values])
    empty = np.isin(cells, [b"", b"-", b"NaN"])
    # A few empty cells are hours that the day does not have. More of them are missing values.
    many_empty = empty.sum(axis=1, keepdims=True) > len(hours) // 12
    row, hour = np.nonzero(~empty | many_empty)
    origin = values[0].origin.take(row)
    time = {part: column.take(row) for part, column in time.items()}
    time["period"] = Column("hours", np.char.encode(hours)[hour], origin)
    return time, [Column("hours", cells[row, hour], origin)]
