"""Which columns give a table's time, and which part of it each one holds."""

import re

import numpy as np

from mec_gym.traces import dates, names
from mec_gym.traces.column import Column
from mec_gym.traces.numerals import is_number
from mec_gym.traces.options import Options

Parts = dict[str, int]  # From a part of the time, as `Options.time_column` has them, to its column.

_DATE = re.compile(
    r"((utc|gmt|local|unix|start|end|elapsed) ?)?"
    r"(date ?time|time ?stamp|date|datum|time|zeit|zeitstempel|epoch|unix|ts|ds|elapsed)"
    r"( (utc|gmt|local|s|sec|ms|us|ns|min|h|start|end))?"
)
_COUNTER = re.compile(r"t|(time ?)?(slot|step)|sample|period|interval|hours?|minutes?|seconds?|day")
_DAYS = {"year": 372, "month": 31, "day": 1}
_FINER = ("hour", "minute", "second")
_RANGES = {"year": (1900, 2100), "month": (1, 12), "day": (1, 31), "day_of_year": (1, 366)}
_RANGES |= {"hour": (0, 25), "minute": (0, 60), "second": (0, 60)}


def is_counter(column: Column) -> bool:
    return bool(_COUNTER.fullmatch(names.stem(column.name)))


def find(columns: list[Column], options: Options, label: str) -> tuple[Parts, set[int]]:
    """Return the parts of the time, and all the columns that are about time, used or not."""
    asked = [names.stem(name) for name in names.several(options.column)]
    plain = {at: names.stem(column.name) for at, column in enumerate(columns)}
    only_values = len(columns) == 1 and columns[0].mostly(is_number) and not options.events
    plain = {at: name for at, name in plain.items() if name not in asked and not only_values}
    stamps = [at for at in plain if columns[at].mostly(dates.STAMP.fullmatch)]
    clocks = [at for at in plain if columns[at].mostly(dates.is_time_of_day)]
    rest = [at for at in plain if at not in stamps + clocks]
    named = [at for at in rest if _DATE.fullmatch(plain[at])]
    hours = [at for at in rest if names.HOUR.fullmatch(plain[at])]
    counters = [at for at in rest if is_counter(columns[at])]
    by_name = {re.sub("doy|day of year|jday", "day_of_year", plain[at]): at for at in rest}
    by_name = {part: at for part, at in by_name.items() if part in _RANGES}
    about_time = {*stamps, *clocks, *named, *hours, *counters, *by_name.values()}
    if options.time_column is not None:
        parts = _given(columns, by_name, options, label)
        return parts, about_time | set(parts.values())

    parts = {} if stamps else _date_parts(columns, rest, by_name)
    if not (stamps or parts or any(_is_unix_time(columns[at]) for at in named)):
        stamps = [at for at in rest if dates.are_other_dates(columns[at].sample(), first=at == 0)]
    date = stamps or [at for at in named if "dat" in plain[at] or not clocks][:1]
    full = [at for at in date if any(map(dates.has_time, columns[at].sample()))]
    time = clocks or hours or [at for at in named if at not in date and "dat" not in plain[at]]
    lone = full or date or clocks or [at for at in rest if _is_unix_time(columns[at])]
    if not parts and (lone or len(counters) == 1):
        parts = {"date": _one_of(columns, lone or counters, label)}
    in_days = stamps or any("dat" in plain[at] and not _is_unix_time(columns[at]) for at in date)
    if (in_days and not full) or {"day", "day_of_year"} & parts.keys():
        parts |= {"hour": _one_of(columns, time, label)} if time else {}
        parts = parts if clocks else _with_finer_parts(columns, rest, parts, by_name)
    return parts, about_time | {*stamps, *parts.values()}


def _given(columns: list[Column], by_name: Parts, options: Options, label: str) -> Parts:
    """Return the parts that `time_column` names. A list has the date first."""
    wanted, every = options.time_column, [column.name for column in columns]
    if isinstance(wanted, dict):
        return {part: names.find(name, every, label) for part, name in wanted.items()}
    chosen = [names.find(name, every, label) for name in names.several(wanted or None)]
    by_name = {part: at for part, at in by_name.items() if at in chosen}
    parts = {} if options.time_format else _date_parts(columns, chosen, by_name)
    is_hour = len(chosen) == 1 and len(columns[0].cells) > 26 and _fits(columns[chosen[0]], "hour")
    parts = parts or ({"date": chosen[0]} if chosen and not is_hour else {})
    for part, at in zip(_FINER, (at for at in chosen if at not in parts.values()), strict=False):
        parts["period" if names.PERIOD.search(names.fold(every[at])) else part] = at
    return parts


def _one_of(columns: list[Column], choices: list[int], label: str) -> int:
    """Prefer an interval's start to its end, and local time to UTC."""
    for unwanted in (names.END_WORDS, names.UTC_WORDS):
        wanted = [at for at in choices if unwanted.isdisjoint(names.words(columns[at].name))]
        choices = wanted or choices
    if len(choices) > 1:
        listed = names.listing(columns[at].name for at in choices)
        raise ValueError(f"{label}: several columns hold times; set time_column to one of {listed}")
    return choices[0]


def _is_unix_time(column: Column) -> bool:
    """Frequencies in hertz are as large, but they do not run on in short steps."""
    if not (unit := dates.unix_unit_s(numbers := column.numbers())):
        return False
    steps = (steps := np.diff(numbers))[steps != 0]
    named, even = names.TIME.search(names.fold(column.name)), len(set(steps)) < len(steps) / 2
    return bool((named or even) and _one_way(steps) and all(abs(steps[:1]) * unit < 32 * 86400))


def _one_way(steps: np.ndarray) -> bool:
    return bool(abs(np.sign(steps).sum()) >= 0.8 * np.count_nonzero(steps))


def _fits(column: Column, part: str) -> bool:
    return bool(np.isin(column.numbers(), range(_RANGES[part][0], _RANGES[part][1] + 1)).all())


def _date_parts(columns: list[Column], among: list[int], by_name: Parts) -> Parts:
    """Find the columns of a date by their names, or else as a year beside a month and a day."""
    for together in ("year month day", "year day_of_year", "month day"):
        if set(together.split()) <= by_name.keys():
            return {part: by_name[part] for part in together.split()}
    for place in (place for place, at in enumerate(among) if _fits(columns[at], "year")):
        found, beside = [], {other - place: at for other, at in enumerate(among)}
        for month, day in ((1, 2), (2, 3), (-1, -2), (-2, -1)):
            parts = {"year": beside[0], "month": beside.get(month, -1), "day": beside.get(day, -1)}
            if all(at >= 0 and _fits(columns[at], part) for part, at in parts.items()):
                days = sum(columns[at].numbers() * _DAYS[part] for part, at in parts.items())
                found += [parts] if _one_way(np.diff(days)) else []
        if len(found) == 1 or (found and found[0]["day"] in among[place:]):
            return found[0]  # Before the year, a day and a month that fit both ways are no date.
    return {p: by_name[p] for p in ("year", "month")} if {"year", "month"} <= by_name.keys() else {}


def _with_finer_parts(
    columns: list[Column], among: list[int], parts: Parts, by_name: Parts
) -> Parts:
    """Add the columns that tell apart the rows of one day."""
    parts = parts | {part: by_name[part] for part in _FINER if part in by_name and "hour" in parts}
    for at in (at for at in among if at not in parts.values() and "period" not in parts):
        column, part = columns[at], next((own for own in _FINER if own not in parts), "")
        known = [columns[own].cells for own in parts.values()]
        same = np.all([cells[1:] == cells[:-1] for cells in known], axis=0)
        if not part or 3 * same.sum() <= len(same) or names.is_place(column.name):
            continue
        steps = np.diff(column.numbers())[same]
        beside = at - 1 == max(parts.values()) and ("date" not in parts or part != "hour")
        if names.PERIOD.search(names.fold(column.name)) and np.nansum(abs(steps)):
            parts["period"] = at
        elif at < len(columns) - 1 and _one_way(steps):
            all_day = part == "hour" and dates.period_length(column.numbers())
            parts |= {part: at} if all_day or (beside and _fits(column, part)) else {}
    return parts
