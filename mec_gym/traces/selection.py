"""Stage 3: from a `Table` to the `Selection` of rows and columns that the series needs."""

import re
from typing import Any, NamedTuple

import numpy as np

from mec_gym.traces import dates, limits, names, numerals, time_columns, weather
from mec_gym.traces.column import Column
from mec_gym.traces.options import EVERY_COLUMN, Options
from mec_gym.traces.rows import Origin
from mec_gym.traces.table import Table, pieces

_ROW_NUMBER = re.compile(r"(index|idx|id|row|no|nr|n|#|)\.?|unnamed: \d+|\d+ \(no name\)")


class Selection(NamedTuple):
    values: list[Column]
    time: dict[str, Column]  # by the part of the time that each holds
    preview: list[Column]  # the first rows of all the table's columns
    unused: list[int]  # positions in `preview`
    table: Table


def select(table: Table, options: Options, notes: list[str]) -> Selection:
    """Decide from the first rows what each column is for, and then read those that are needed."""
    every = list(range(len(table.names)))
    preview = read_columns(table, every, options, [], most=3000)
    parts, about_time = time_columns.find(preview, options, table.label)
    selecting = {names.find(name, table.names, table.label) for name in options.where or {}}
    taken = about_time | selecting | {at for at in every if "(pandas index)" in table.names[at]}
    free = [at for at in every if at not in taken]
    hours = {} if options.column or options.events else _hour_columns(preview, free, parts)
    chosen = list(hours) or _value_columns(table, preview, free, options)
    if not options.where:  # The thousand lines allow for titles and footers.
        limits.check_samples(sum(t.rows - 1000 for t in table.texts) * len(chosen), table.label)
    wanted = [*parts.values(), *chosen]
    try:  # pandas reads the plain numbers of a large file far faster, if all of them are plain.
        large = table.texts[0].size > 2**22 and not (hours or options.missing or options.decimal)
        plain = large and all("." in map(numerals.marks, preview[at].sample()) for at in chosen)
        columns = read_columns(table, wanted, options, notes, floats=len(chosen) * plain)
    except ValueError:
        columns = read_columns(table, wanted, options, notes)
    time, values = dict(zip(parts, columns, strict=False)), columns[len(parts) :]
    if hours:  # A row for each day becomes a row for each hour.
        cells = np.column_stack([column.cells for column in values])
        empty = np.isin(cells, [b"", b"-", b"NaN"])  # A few are hours that the day does not have.
        row, hour = np.nonzero(~empty | (empty.sum(axis=1, keepdims=True) > len(hours) // 12))
        values = [Column("hours", cells[row, hour], values[0].origin.take(row))]
        time = {part: column.take(row) for part, column in time.items()}
        time["period"] = values[0]._replace(cells=np.char.encode(list(hours.values()))[hour])
    return Selection(values, time, preview, sorted({*every} - {*wanted, *selecting}), table)


def read_columns(
    table: Table, columns: list[int], options: Options, notes: Any, most: int = 0, floats: int = 0
) -> list[Column]:
    """Return these columns of the rows that `where` keeps."""
    where, kept, count = options.where or {}, [], 0
    labels = {name: dict[bytes, None]() for name in where}
    selecting = [names.find(name, table.names, table.label) for name in where]
    for piece in pieces(table, selecting + columns, floats, notes):
        for at, (name, wanted) in enumerate(where.items()):
            labels[name] |= (present := dict.fromkeys(piece[at].tolist()))
            hits = np.array([cell for cell in present if names.selects(wanted, cell)], "S")
            rows = np.isin(piece[at], hits)
            piece = [cells[rows] for cells in piece]
        kept.append(piece[len(where) :])
        limits.check_samples(count := count + len(piece[0]), table.label)
        if most and (count >= most or count * len(columns) > 100 * most):
            break
    else:
        for name, one in ((key, own) for key in where for own in names.several(where[key])):
            if not any(names.selects(one, label) for label in labels[name]):
                known = [label.decode(errors="ignore") for label in labels[name]][:5000]
                start = f"{table.label}: no row has {name!r} equal to"
                raise names.unknown(str(one), known, start, "its values are")
    if not count:
        raise ValueError(f"{table.label}: the file has a header but no data")
    *cells, file, line = (
        np.concatenate(parts)[: most or None] for parts in zip(*kept, strict=True)
    )
    origin = Origin(table.label, table.files, file, line)
    return [Column(table.names[at], own, origin) for at, own in zip(columns, cells, strict=True)]


def _value_columns(
    table: Table, preview: list[Column], free: list[int], options: Options
) -> list[int]:
    """Return the columns that hold the series, and refuse to guess between several."""
    form, wanted = table.layouts[0].weather_form, names.several(options.column)
    standard = weather.standard_names(form, table.names)
    takes_all = wanted == [EVERY_COLUMN] and EVERY_COLUMN not in table.names
    if options.events == "count":
        return []
    if form and (takes_all or not wanted):
        usual = weather.DEFAULT_COLUMNS[options.weather or "solar"]
        wanted, takes_all = [next((name for name in usual if name in standard), usual[0])], False
    if wanted and not takes_all:
        known = [standard if form and names.fold(n) in standard else table.names for n in wanted]
        return [names.find(n, among, table.label) for n, among in zip(wanted, known, strict=True)]

    columns = {at: preview[at] for at in free}
    if late := [at for at in free if not preview[at].sample()]:
        columns |= zip(late, read_columns(table, late, options, []), strict=True)
    numeric = [at for at in free if _holds_numbers(columns[at])]
    takes_all |= not table.files and numeric == free  # A frame of numbers has one for each node.
    numbering = [at for at in numeric if _ROW_NUMBER.fullmatch(names.fold(table.names[at]))]
    numbering = [at for at in numbering if all(map(str.isdigit, columns[at].sample()))]
    numeric = [at for at in numeric if at not in numbering] or numeric
    if len(numeric) == 1 or (numeric and takes_all) or len(free) == len(preview) == 1:
        return numeric or free
    if not numeric:
        fact = f"{preview[0].origin.at(0)}: no column of numbers among {names.listing(table.names)}"
        raise ValueError(f"{fact}; set column, or {names.EVENTS}")
    hint = ", or decimal to ',' if the commas are decimal marks" if standard == ["1", "2"] else ""
    choices = names.listing(table.names[at] for at in numeric) + hint
    raise ValueError(f"{table.label}: several columns hold numbers; set column to one of {choices}")


def _holds_numbers(column: Column) -> bool:
    """Count a damaged column too, so that its neighbour is not read in its place."""
    cells = column.sample(300) or column.take(column.groups()[1]).sample()
    with_unit = sum(numerals.is_number(cell.split()[0].rstrip("%")) for cell in cells)
    return any(map(numerals.is_number, cells)) or 2 * with_unit > len(cells)


def _hour_columns(preview: list[Column], free: list[int], parts: dict[str, int]) -> dict[int, str]:
    """Return the hour or the period that each column stands for, if together they make a day."""
    stems = [names.stem(column.name) for column in preview]
    if len(hours := {at: stems[at] for at in free if dates.is_time_of_day(stems[at])}) > 20:
        hours |= {} if dates.time_of_day(hours[max(hours)]) else {max(hours): "24:00"}
    else:
        hours = {at: match[1] for at in free if (match := dates.NUMBERED.fullmatch(stems[at]))}
        if not dates.period_length(np.array([0, *hours.values()][-len(hours) :], float)):
            return {}
    dated = [preview[at] for at in parts.values() if not time_columns.COUNTER.fullmatch(stems[at])]
    if not dated and preview[0].origin.files and not stems[min(hours)].isdigit():
        raise ValueError(f"{preview[0].origin.label}: one column for each hour needs a time_column")
    daily = dated and "hour" not in parts and not dated[0].mostly(dates.has_time)
    return hours if daily else {}
