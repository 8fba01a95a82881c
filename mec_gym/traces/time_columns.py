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
COUNTER = re.compile(r"t|(time ?)?(slot|step)|sample|period|interval|hours?|minutes?|seconds?|day")
_OWNER = "id|customer|user|client|house(hold)?|turbine|inverter|machine|server|unit|plant"
_DAYS = {"year": 372, "month": 31, "day": 1}
_FINER = ("hour", "minute", "second")
_RANGES = {"year": (1900, 2100), "month": (1, 12), "day": (1, 31), "day_of_year": (1, 366)}
_RANGES |= {"hour": (0, 25), "minute": (0, 60), "second": (0, 60)}


def find(columns: list[Column], options: Options, label: str) -> tuple[Parts, set[int]]:
    """Return the parts of the time, and all the columns that are about time, used or not."""
    asked = [names.stem(name) for name in names.several(options.column)]
    is_frame = not columns[0].origin.files  # Its first column is its index.
    if len(columns) == 1 + is_frame and columns[-1].mostly(is_number) and not options.events:
        columns = columns[:-1]  # The only column holds the values, whatever its name.
    plain = {at: n for at, own in enumerate(columns) if (n := names.stem(own.name)) not in asked}
    stamps = [at for at in plain if columns[at].mostly(dates.STAMP.fullmatch)]
    clocks = [at for at in plain if columns[at].mostly(dates.is_time_of_day)]
    rest = [at for at in plain if at not in stamps + clocks]
    named = [at for at in rest if _DATE.fullmatch(plain[at])]
    hours = [at for at in rest if names.HOUR.fullmatch(plain[at])]
    counters = [at for at in rest if COUNTER.fullmatch(plain[at])]
    by_name = {re.sub("doy|day of year|jday", "day_of_year", plain[at]): at for at in rest}
    by_name = {part: at for part, at in by_name.items() if part in _RANGES}
    about_time = {*stamps, *clocks, *named, *hours, *counters, *by_name.values()}
    if options.time_column is not None:
        parts = _given(columns, by_name, options, label)
        return parts, {*(stamps if is_frame else about_time), *parts.values()}

    parts = {} if stamps else _date_parts(columns, rest, by_name)
    if not (stamps or parts or any(_is_unix_time(columns[at]) for at in named)):
        stamps = [at for at in rest if dates.are_other_dates(columns[at].sample(), at <= is_frame)]
    date = stamps or [at for at in named if "dat" in plain[at] or not clocks][:1]
    full = [at for at in date if any(map(dates.has_time, columns[at].sample()))]
    time = clocks or hours or [at for at in named if at not in date and "dat" not in plain[at]]
    lone = full or date or clocks or [at for at in rest if _is_unix_time(columns[at])]
    if not parts and (lone or len(counters) == 1):
        parts = {"date": _one_of(columns, lone or counters, label)}
    in_days = stamps or any("dat" in plain[at] and not _is_unix_time(columns[at]) for at in date)
    if (in_days and not full) or {"day", "day_of_year"} & parts.keys():
        # Beside a row for each day, a clock may be the time of sunrise.
        if "date" in parts and 3 < len(columns[0].cells) == len(columns[date[0]].distinct()):
            time = [at for at in time if _DATE.fullmatch(plain[at]) or names.HOUR.match(plain[at])]
        parts |= {"hour": _one_of(columns, time, label)} if time else {}
        parts = parts if clocks else _refine(columns, rest, parts, by_name)
    return parts, about_time | {*stamps, *parts.values()}


def _given(columns: list[Column], by_name: Parts, options: Options, label: str) -> Parts:
    """Return the parts that `time_column` names."""
    wanted, every = options.time_column, [column.name for column in columns]
    if isinstance(wanted, dict):
        return {part: names.find(name, every, label) for part, name in wanted.items()}
    chosen = [names.find(name, every, label) for name in names.several(wanted or None)]
    if not options.time_format:  # A time of day may be named before its date.
        chosen.sort(key=lambda at: columns[at].mostly(dates.is_time_of_day))
    by_name = {part: at for part, at in by_name.items() if at in chosen}
    parts = {} if options.time_format else _date_parts(columns, chosen, by_name)
    first = next((p for p in ("year", "hour") if chosen and _fits(columns[chosen[0]], p)), "")
    if not parts and first == "year" and len(chosen) == 2 and not options.time_format:
        return {"year": chosen[0], "month": chosen[1]}
    if not parts and chosen and (first != "hour" or chosen[1:] or len(columns[0].cells) <= 26):
        parts = {"date": chosen[0]}
    rest = [at for at in chosen if at not in parts.values()]
    for part, at in zip((*_FINER, "day", "month", "year"), rest, strict=False):
        parts["period" if names.PERIOD.search(names.fold(every[at])) else part] = at
    return parts


def _one_of(columns: list[Column], choices: list[int], label: str) -> int:
    """Prefer an interval's start to its end, and local time to UTC."""
    for unwanted in (names.END_WORDS, names.UTC_WORDS):
        choices = [c for c in choices if not unwanted & {*names.words(columns[c].name)}] or choices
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
    for together in ({"year", "month", "day"}, {"year", "day_of_year"}):
        if together <= by_name.keys():
            return {part: at for part, at in by_name.items() if part in together}
    for place in (place for place, at in enumerate(among) if _fits(columns[at], "year")):
        found, beside = [], {other - place: at for other, at in enumerate(among)}
        for month, day in ((1, 2), (2, 3), (-1, -2), (-2, -1)):
            parts = {"year": beside[0], "month": beside.get(month, -1), "day": beside.get(day, -1)}
            if all(at >= 0 and _fits(columns[at], part) for part, at in parts.items()):
                days = sum(columns[at].numbers() * _DAYS[part] for part, at in parts.items())
                found += [parts] if _one_way(np.diff(days)) else []
        if len(found) == 1 or (found and found[0]["day"] in among[place:]):
            return found[0]  # Before the year, a day and a month that fit both ways are no date.
    two = {p: at for p, at in by_name.items() if p in _DAYS and _fits(columns[at], p)}
    return two if "month" in two and ("day" in two or by_name.keys() == {"year", "month"}) else {}


def _refine(columns: list[Column], among: list[int], parts: Parts, by_name: Parts) -> Parts:
    """Add the columns that tell apart the rows of one day."""
    parts = parts | {part: by_name[part] for part in _FINER if part in by_name and "hour" in parts}
    for at in (at for at in among if at not in parts.values() and "period" not in parts):
        column, part = columns[at], next((own for own in _FINER if own not in parts), "")
        known = [columns[own].cells for own in parts.values()]
        same = np.all([cells[1:] == cells[:-1] for cells in known], axis=0)
        if not part or 3 * same.sum() <= len(same) or names.is_place(column.name, also=_OWNER):
            continue
        steps = np.diff(numbers := column.numbers())[same]
        fills = numbers.max() >= 30 or len(set(numbers)) == len(numbers)  # as minutes do
        beside = at - 1 == max(parts.values()) and (fills if "hour" in parts else "day" in parts)
        if names.PERIOD.search(names.fold(column.name)) and np.nansum(abs(steps)):
            parts["period"] = at
        elif at < len(columns) - 1 and _one_way(steps):
            all_day = part == "hour" and dates.period_length(numbers)
            parts |= {part: at} if all_day or (beside and _fits(column, part)) else {}
    return parts
