"""Checks of the columns that are not read, and advice on the option that would help."""

import re
from itertools import pairwise

import numpy as np

from mec_gym.traces import dates, names, time_columns
from mec_gym.traces.column import Column
from mec_gym.traces.numerals import is_number
from mec_gym.traces.options import Options
from mec_gym.traces.selection import Selection, read_columns


def check_time(selection: Selection, options: Options, timed: bool, notes: list[str]) -> None:
    """Warn of an unused column that looks like time.

    Raise a `ValueError` instead if that column shows gaps or disorder, and the rows have no other
    time (`timed` is false).
    """
    unused = [selection.preview[at] for at in selection.unused]
    for column in unused if timed else [*selection.time.values(), *unused]:
        if not column.mostly(is_number):
            is_time, out_of_order = _judge_text(column)
        elif not timed:
            is_time, out_of_order = _judge_numbers(column, selection, options)
        else:
            continue
        if not is_time:
            continue
        fact = f"column {column.name!r} looks like time but is not used; set time_column to it"
        message = f"{fact}, with time_format, time_unit or step, or to False to keep the order"
        if out_of_order and not timed:
            raise ValueError(f"{column.origin.label}: the rows are not evenly in order: {message}")
        notes.append(message)


def _judge_numbers(column: Column, selection: Selection, options: Options) -> tuple[bool, bool]:
    """Return whether a column of numbers looks like time, and whether it surely runs backwards."""
    numbers = column.numbers()
    steps = np.diff(numbers)
    steps = steps[steps != 0]
    rising, even = _shares(steps)
    name = names.fold(column.name)
    named = bool(names.TIME.search(name) or names.HOUR.fullmatch(name))
    enough = len(steps) > (1 if column.name in selection.table.names[:2] else 10)
    # A column that always steps by 1 holds row numbers, which say nothing about time.
    counts = even > 0.5 and (steps != 1).any() and not options.where
    shaped = enough and bool(counts or dates.unix_unit_s(numbers))
    return abs(rising - 0.5) >= 0.4 and (named or shaped), named and rising < 0.5


def _judge_text(column: Column) -> tuple[bool, bool]:
    """Return whether a text column looks like time, and whether it runs backwards or unevenly."""
    steps = _steps_in(column)
    rising, even = _shares(steps[steps != 0])
    named = names.TIME.search(names.fold(column.name))
    written = column.mostly(re.compile(r"(?<!\d)(19|20)\d\d|\d:\d\d").search)
    return bool(named or written) and len(column.distinct()) > 1, even < 0.9 or rising < 0.5


def _shares(steps: np.ndarray) -> tuple[float, float]:
    """Return the share of the steps that rise, and the share that have the usual size."""
    if not len(steps):
        return 0.5, 1.0
    return float(np.mean(steps > 0)), float(np.mean(steps == np.median(steps)))


def _steps_in(column: Column) -> np.ndarray:
    """Return the changes between consecutive rows whose text differs in only one number."""
    rows = pairwise(re.split(rb"(\d{1,9})", cell) for cell in column.cells)
    changes = ([(a, b) for a, b in zip(*pair, strict=False) if a != b] for pair in rows)
    single = [own[0] for own in changes if len(own) == 1]
    return np.array([int(b) - int(a) for a, b in single if a.isdigit() and b.isdigit()])


def check_places(selection: Selection, options: Options) -> None:
    """Refuse a table that holds a series for each of several zones, nodes or sites."""
    for at in (at for at in selection.unused if names.is_place(selection.table.names[at])):
        cells, said = selection.preview[at].sample(), set(names.words(selection.table.names[at]))
        # In a wide table, a column named `Zone A` holds values and not labels.
        numbered = said & {"id", "ptid", "index"} or (len(said) == 1 and not selection.time)
        if not any(map(is_number, cells)) or (numbered and all(map(str.isdigit, cells))):
            (column,) = read_columns(selection.table, [at], options, [])
            labels = set(map(names.fold, column.distinct()[:5000])) - {""}
            if 1 < len(labels) <= len(column.cells) / 2:
                raise ValueError(f"{column.origin.label}: {_choose(column)}")


def _choose(column: Column) -> str:
    labels = list(filter(None, column.distinct()))
    return (
        f"the table holds several series; set where to one value of {column.name!r}, such as "
        f"where={{{column.name!r}: {labels[0]!r}}}; its values are {names.listing(labels)}"
    )


def for_repeats(selection: Selection, time_names: list[str], options: Options) -> str:
    """Return advice for rows that have the same time but different values.

    It names the column that tells such rows apart, as a label or a finer part of the time, if there
    is one.
    """
    table = selection.table
    used = [name for name in time_names if name in table.names]
    others = range(len(table.names)) if table.is_frame else selection.unused
    # A frame's unnamed index only numbers the rows.
    others = [at for at in others if table.names[at] != names.INDEX]
    others = [at for at in others if not selection.preview[at].mostly(re.compile(r"\d*\.\d").match)]
    columns = read_columns(table, [*map(table.names.index, used), *others], options, [])
    time, rows = columns[: len(used)], len(columns[0].cells)

    def repeats(*beside: Column) -> int:
        return rows - len(time[0].groups(*time[1:], *beside)[1])

    # A column of labels has about as many distinct values as there are rows with the same time.
    # A column of measurements has more.
    most, all_repeats = np.bincount(time[0].groups(*time[1:])[0]).max(), repeats()
    labels = [own for own in columns[len(used) :] if len(own.groups()[1]) <= 2 * most]
    labels = [own for own in labels if all_repeats > rows / (3 if own.mostly(is_number) else 50)]
    if not labels or repeats(*labels) > all_repeats / 10:
        advice = "remove one, set time_column (to False for none), or timezone for a clock change"
        return f"{advice}; {names.EVENTS}" if all_repeats > 1 else advice
    best = min(labels, key=lambda own: (repeats(own), own.mostly(is_number), len(own.distinct())))
    finer = f"add {best.name!r} to time_column, with a step or time_format, if it is time"
    if names.says_time(best.name):
        return finer
    may_be_time = "1" in best.distinct() or time_columns.counts(best, in_frame=False)
    return f"{finer}; otherwise {_choose(best)}" if may_be_time else _choose(best)
