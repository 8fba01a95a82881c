"""Which columns give a table's time, and which part of it each one holds."""

import re
from typing import NamedTuple

import numpy as np

from mec_gym.traces import dates, names
from mec_gym.traces.column import Column
from mec_gym.traces.numerals import is_number
from mec_gym.traces.options import Options
from mec_gym.traces.table import Table

# Maps each part of the time, named as in `Options.time_column`, to the position of its column.
Parts = dict[str, int]
_DATE = re.compile(
    r"((utc|gmt|local|unix|start|end|elapsed) ?)?"
    r"(date ?time|time ?stamp|date|datum|time|zeit|zeitstempel|epoch|unix|ts|ds|elapsed)"
    r"( (utc|gmt|local|s|sec|ms|us|ns|min|h|start|end))?"
)
COUNTER = re.compile(r"t|(time ?)?(slot|step)|sample|period|interval|hours?|minutes?|seconds?|day")
_OWNER = "id|customer|user|client|house(hold)?|turbine|inverter|machine|server|unit|plant"
_DAYS = {"year": 372, "month": 31, "day": 1}
_FINER = ("hour", "minute", "second")
_RANGES = {"year": (1900, 2100), "month": (1, 12), "day": (1, 31), "day_of_year": (1, 366)}
_RANGES |= {"hour": (0, 25), "minute": (0, 60), "second": (0, 60)}


class _Candidates(NamedTuple):
    """The positions of the columns that may give the time."""

    stamps: list[int]  # Columns that hold dates.
    clocks: list[int]  # Columns that hold times of day.
    rest: list[int]  # Columns that hold neither. The fields below are chosen from these.
    named: list[int]  # Columns named as a date or a time.
    hours: list[int]  # Columns named as an hour.
    counters: list[int]  # Columns named as a slot, a step or the like.
    by_name: Parts  # Columns named as a year, a month or another part of the time.


def find(
    table: Table, columns: list[Column], options: Options, notes: list[str]
) -> tuple[Parts, set[int]]:
    """Return the column for each part of the time, and all time-related columns, used or not."""
    found = _candidates(table, columns, options)
    if options.time_column is not None:
        parts = _given(columns, found.by_name, options, table.label)
        if table.is_frame:  # Apart from the named time columns, a frame's numbers are all values.
            return parts, {*found.stamps, *parts.values()}
    else:
        parts = {} if found.stamps else _date_parts(columns, found.rest, found.by_name)
        if not (found.stamps or parts or any(_is_unix_time(columns[at]) for at in found.named)):
            found = found._replace(stamps=_other_dates(table, columns, found.rest))
        parts = _choose(columns, found, parts, notes)
    about_time = {*found.stamps, *found.clocks, *found.named, *found.hours, *found.counters}
    return parts, about_time | {*found.by_name.values(), *parts.values()}


def _candidates(table: Table, columns: list[Column], options: Options) -> _Candidates:
    asked = [names.stem(name) for name in names.several(options.column)]
    stems = [names.stem(column.name) for column in columns]
    every = [at for at, stem in enumerate(stems) if stem not in asked]
    is_alone = len(columns) == table.index_columns + 1
    if is_alone and columns[-1].mostly(is_number) and not options.events:
        # A table's only column of numbers holds the values, whatever its name is.
        every = [at for at in every if at < table.index_columns]
    stamps = [at for at in every if columns[at].mostly(dates.STAMP.fullmatch)]
    clocks = [at for at in every if columns[at].mostly(dates.is_time_of_day)]
    rest = [at for at in every if at not in stamps + clocks]
    named = [at for at in rest if _DATE.fullmatch(stems[at])]
    hours = [at for at in rest if names.HOUR.fullmatch(stems[at])]
    counters = [at for at in rest if COUNTER.fullmatch(stems[at])]
    if table.is_frame:
        doubtful = [at for at in counters if at >= table.index_columns and stems[at] == "t"]
        counters = [at for at in counters if at not in doubtful or counts(columns[at], True)]
    by_name = {re.sub("doy|day of year|jday", "day_of_year", stems[at]): at for at in rest}
    by_name = {part: at for part, at in by_name.items() if part in _RANGES}
    return _Candidates(stamps, clocks, rest, named, hours, counters, by_name)


def may_be_a_quantity(column: Column) -> bool:
    """Return whether a column is named `t`, `n` or `no`, which need not mean a counter.

    These names may also mean a temperature, a number of things or Norway.
    """
    return names.stem(column.name) in ("t", "n", "no")


def counts(column: Column, in_frame: bool) -> bool:
    """Return whether a column counts in even steps.

    In a frame, a counter must begin at 0 or 1, unless it is named `t`.
    """
    numbers = column.numbers()
    numbers = numbers[~np.isnan(numbers)]
    if not len(numbers) or dates.unix_unit_s(numbers):
        return False
    if in_frame and column.name != "t" and numbers.min() not in (0, 1):
        return False
    in_order = np.sort(numbers)
    is_shuffled = len(np.unique(np.diff(in_order))) == 1
    steps = np.diff(in_order if is_shuffled else numbers)
    steps = steps[steps != 0]
    if not len(steps):
        return True
    step = np.median(steps)
    if names.stem(column.name) in ("n", "no") and abs(step) != 1:
        return False
    return bool(np.isclose(steps, step).mean() > 0.5)


def _other_dates(table: Table, columns: list[Column], among: list[int]) -> list[int]:
    """Find the columns with dates such as 20240113.

    A column whose value never changes counts only if it is the first column.
    """
    return [
        at
        for at in among
        if dates.are_other_dates(columns[at].sample(), may_be_constant=at <= table.index_columns)
    ]


def _choose(columns: list[Column], found: _Candidates, parts: Parts, notes: list[str]) -> Parts:
    """Choose the date's column unless `parts` has it, and add the columns for the time of day."""
    called_date = [at for at in found.named if "dat" in names.stem(columns[at].name)]
    date = found.stamps or (called_date if found.clocks else found.named)[:1]
    with_time = [at for at in date if any(map(dates.has_time, columns[at].sample()))]
    if not parts:
        choices = with_time or date or found.clocks
        choices = choices or [at for at in found.rest if _is_unix_time(columns[at])]
        if not choices and len(found.counters) == 1:
            choices = found.counters
        parts = {"date": _one_of(columns, choices)} if choices else {}

    is_date = found.stamps or any(
        at in called_date and not _is_unix_time(columns[at]) for at in date
    )
    in_whole_days = (is_date and not with_time) or "day" in parts or "day_of_year" in parts
    if not in_whole_days:
        return parts
    called_time = [at for at in found.named if at not in date + called_date]
    time = found.clocks or found.hours or called_time
    if "date" in parts and 3 < len(columns[0].cells) == len(columns[date[0]].distinct()):
        # In a table with one row per day, a time of day may be a value, such as the sunrise.
        time = [at for at in time if _is_called_the_time(columns[at])]
    if time:
        parts = parts | {"hour": _one_of(columns, time)}
    return parts if found.clocks else _refine(columns, found, parts, notes)


def _is_called_the_time(column: Column) -> bool:
    stem = names.stem(column.name)
    return bool(_DATE.fullmatch(stem) or names.HOUR.match(stem))


def _given(columns: list[Column], by_name: Parts, options: Options, label: str) -> Parts:
    """Return the parts that `time_column` names."""
    every = [column.name for column in columns]
    if isinstance(options.time_column, dict):
        return {part: names.find(name, every, label) for part, name in options.time_column.items()}
    if not options.time_column:
        return {}
    chosen = [names.find(name, every, label) for name in names.several(options.time_column)]
    parts = {}
    if not options.time_format:
        chosen.sort(key=lambda at: columns[at].mostly(dates.is_time_of_day))  # The date goes first.
        parts = _date_parts(columns, chosen, {p: at for p, at in by_name.items() if at in chosen})
        if not parts and len(chosen) == 2 and _fits(columns[chosen[0]], "year"):
            return {"year": chosen[0], "month": chosen[1]}
    # More rows than a day has hours, all within 0 to 25, are hours that start again each day.
    is_hour = len(chosen) == 1 and len(columns[0].cells) > 26 and _fits(columns[chosen[0]], "hour")
    if not parts and not is_hour:
        parts = {"date": chosen[0]}
    rest = [at for at in chosen if at not in parts.values()]
    for part, at in zip((*_FINER, "day", "month", "year"), rest, strict=False):
        parts["period" if names.PERIOD.search(names.fold(every[at])) else part] = at
    return parts


def _one_of(columns: list[Column], choices: list[int]) -> int:
    """Choose one time column, preferring an interval's start to its end and local time to UTC."""
    for unwanted in (names.END_WORDS, names.UTC_WORDS):
        choices = [c for c in choices if not unwanted & {*names.words(columns[c].name)}] or choices
    if len(choices) > 1:
        listed = names.listing(columns[at].name for at in choices)
        fact = f"{columns[0].origin.label}: several columns hold times"
        raise ValueError(f"{fact}; set time_column to one of {listed}")
    return choices[0]


def _is_unix_time(column: Column) -> bool:
    """Return whether a column holds Unix times.

    Frequencies in hertz are as large, but they do not move one way in short steps.
    """
    numbers = column.numbers()
    unit = dates.unix_unit_s(numbers)
    if not unit:
        return False
    steps = np.diff(numbers)
    steps = steps[steps != 0]
    if len(steps) and abs(steps[0]) * unit >= 32 * 86400:
        return False
    is_even = len(set(steps)) < len(steps) / 2
    return bool(is_even or names.TIME.search(names.fold(column.name))) and _one_way(steps)


def _one_way(steps: np.ndarray) -> bool:
    return bool(abs(np.sign(steps).sum()) >= 0.8 * np.count_nonzero(steps))


def _fits(column: Column, part: str) -> bool:
    lowest, highest = _RANGES[part]
    return bool(np.isin(column.numbers(), range(lowest, highest + 1)).all())


def _date_parts(columns: list[Column], among: list[int], by_name: Parts) -> Parts:
    """Find a date's columns by their names, or else as a year next to a month and a day."""
    for together in ({"year", "month", "day"}, {"year", "day_of_year"}):
        if together <= by_name.keys():
            return {part: at for part, at in by_name.items() if part in together}
    for place, at in enumerate(among):
        if _fits(columns[at], "year") and (parts := _beside_year(columns, among, place)):
            return parts
    two = {part: at for part, at in by_name.items() if part in _DAYS and _fits(columns[at], part)}
    return two if "month" in two and ("day" in two or by_name.keys() == {"year", "month"}) else {}


def _beside_year(columns: list[Column], among: list[int], place: int) -> Parts:
    """Find a month and a day next to the year in `among[place]`, whose dates move one way."""

    def date_at(month: int, day: int) -> Parts:
        if not 0 <= min(month, day) <= max(month, day) < len(among):
            return {}
        parts = {"year": among[place], "month": among[month], "day": among[day]}
        if not all(_fits(columns[at], part) for part, at in parts.items()):
            return {}
        days = sum(columns[at].numbers() * _DAYS[part] for part, at in parts.items())
        return parts if _one_way(np.diff(days)) else {}

    if after := date_at(place + 1, place + 2) or date_at(place + 2, place + 3):
        return after
    day_first, month_first = date_at(place - 1, place - 2), date_at(place - 2, place - 1)
    return {} if day_first and month_first else day_first or month_first


def _refine(columns: list[Column], found: _Candidates, parts: Parts, notes: list[str]) -> Parts:
    """Add the columns that tell apart the rows of one day."""
    parts = dict(parts)
    if "hour" in parts:
        parts |= {part: found.by_name[part] for part in _FINER if part in found.by_name}
    guessed = None
    for at in found.rest:
        part = next((own for own in _FINER if own not in parts), None)
        if part is None or "period" in parts:
            break
        if at in parts.values() or names.is_place(columns[at].name, also=_OWNER):
            continue
        if at == 0 and names.UNNAMED.fullmatch(names.fold(columns[at].name)):  # the rows' numbers
            continue
        known = [columns[own].cells for own in parts.values()]
        same_time = np.all([cells[1:] == cells[:-1] for cells in known], axis=0)
        if 3 * same_time.sum() <= len(same_time):
            break
        steps = np.diff(columns[at].numbers())[same_time]
        if names.PERIOD.search(names.fold(columns[at].name)) and np.nansum(abs(steps)):
            parts["period"] = at
        elif at < len(columns) - 1 and _one_way(steps) and _is_next_part(columns, at, part, parts):
            parts[part] = at
            guessed = part
    if guessed and "period" not in parts:
        _note_guess(columns, parts, guessed, notes)
    return parts


def _is_next_part(columns: list[Column], at: int, part: str, parts: Parts) -> bool:
    """Return whether a column holds the next finer part of the time.

    It does if its numbers count through a whole day, or if they are in that part's range and the
    column comes right after the other parts.
    """
    numbers = columns[at].numbers()
    follows = at == max(parts.values()) + 1 and _fits(columns[at], part)
    if part == "hour":
        if numbers.min() >= 100 and np.ptp(numbers) < 60:  # 101 to 124 are not times of day.
            return False
        return bool(dates.period_length(numbers)) or (follows and "day" in parts)
    return follows and (numbers.max() >= 30 or len(set(numbers)) == len(numbers))


def _note_guess(columns: list[Column], parts: Parts, part: str, notes: list[str]) -> None:
    """Warn that a column was read as a part of the day on the evidence of its values alone.

    The numbers of 24 meters look just like hours, so only the column's name can tell them apart.
    """
    column = columns[parts[part]]
    if names.says_time(column.name):
        return
    numbers = column.numbers()
    # Values that reach 2300 are clock times, and minutes or seconds count from 0.
    if numbers.max() >= 2300 or (part != "hour" and numbers.min() == 0):
        return
    whole = {own: columns[at].name for own, at in parts.items()}
    without = {own: name for own, name in whole.items() if own != part}
    notes.append(
        f"column {column.name!r} is read as a part of the day; set time_column={whole} to "
        f"confirm that, or time_column={without} if it is a label"
    )
