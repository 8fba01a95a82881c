"""Find the columns that give a table's time, and read them."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from mec_gym.traces import clock, names, stamps, weather
from mec_gym.traces.decimals import is_missing, is_number
from mec_gym.traces.origin import Origin
from mec_gym.traces.source import Source
from mec_gym.traces.stamps import DAY, HOUR, SECOND, Stamps
from mec_gym.traces.table import Table

_END_WORDS = frozenset(["end", "ending", "ende", "to", "until", "bis", "fin", "he", "stop"])
_UTC_WORDS = frozenset(["utc", "gmt"])
_DATE = re.compile(
    r"((utc|gmt|local|unix|start|end) )?"
    r"(date ?time|time ?stamp|date|datum|time|zeit|zeitstempel|epoch|unix|ts|ds)"
    r"( (utc|gmt|local|s|ms|start|end))?"
)
_COUNTER = re.compile(r"t|(time ?)?(slot|step)|sample|period|interval|hours?|minutes?|seconds?|day")
_HOUR = re.compile(r"(delivery )?(hour|hr|stunde|heure|hora|ora)( (ending|beginning|end))?|he")
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_EXCEL_EPOCH_DAYS = 25569


def _plain(name: str) -> str:
    return " ".join(names.stem(name).replace("_", " ").split())


def _mostly(cells: np.ndarray, test: Callable[[str], bool]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(test, present)) > len(present)


def time_columns(table: Table, source: Source) -> tuple[list[int], set[int]]:
    """Return the columns to take the stamps from, and every column that is about time."""
    sample, plain = table.sample(100), [_plain(name) for name in table.names]
    asked = [source.column] if isinstance(source.column, str) else source.column or []
    every = [at for at, name in enumerate(plain) if name not in map(_plain, asked)]
    dates = [at for at in every if _mostly(sample[:, at], stamps.is_stamp)]
    clocks = [at for at in every if _mostly(sample[:, at], stamps.is_time_of_day)]
    named = [at for at in every if _DATE.fullmatch(plain[at]) and at not in dates + clocks]
    hours = [at for at in every if _HOUR.fullmatch(plain[at]) and at not in clocks]
    counters = [at for at in every if _COUNTER.fullmatch(plain[at]) and at not in dates + clocks]
    parts = [plain.index(part) for part in _PARTS if part in plain]
    about_time = {*dates, *clocks, *named, *hours, *counters, *parts} & {*every}

    if source.time_column is False:
        return [], about_time
    if source.time_column is not None:
        wanted = [source.time_column] if isinstance(source.time_column, str) else source.time_column
        chosen = [names.find(name, table.names, table.origin.label) for name in wanted]
        return chosen, about_time | set(chosen)
    if full := [at for at in dates if any(map(stamps.has_time, sample[:, at]))]:
        return [_one_of(table, full)], about_time
    if not dates and [plain[at] for at in parts[:3]] == list(_PARTS[:3]):
        return parts + clocks[:1] * (len(parts) == 3), about_time
    date = dates or [at for at in named if "dat" in plain[at] or not clocks][:1]
    time = clocks or hours or [at for at in named if at not in date and "dat" not in plain[at]]
    if date and time:
        minute = [at for at in parts if plain[at] == "minute" and not clocks]
        return [_one_of(table, date), _one_of(table, time), *minute], about_time
    lone = date or clocks or (counters if len(counters) == 1 else [])
    return ([_one_of(table, lone)] if lone else []), about_time


def _one_of(table: Table, columns: list[int]) -> int:
    """Prefer an interval's start to its end, and local time to UTC."""
    for unwanted in (_END_WORDS, _UTC_WORDS):
        columns = [at for at in columns if not names.words(table.names[at]) & unwanted] or columns
    if len(columns) > 1:
        raise ValueError(
            f"{table.origin.label}: several columns hold times; set time_column to one of "
            f"{names.listing(table.names[at] for at in columns)}"
        )
    return columns[0]


def read_stamps(table: Table, columns: list[int], source: Source) -> Stamps | None:
    """Return the time of each row, or None where the rows' order is all there is."""
    if not columns:
        return None
    found = None
    if table.weather_form and source.time_column is None:
        found = weather.pvlib_stamps(table.weather_form, table.cells)
    found = found or _from_columns(table, columns, source)
    if found is None:
        return None
    said = set().union(*(names.words(table.names[at]) for at in columns))
    if found.offset is None and (said & _UTC_WORDS or table.weather_form == "PVGIS"):
        plain_utc = not any(re.search(r"[-+] ?\d|bst", table.names[at].lower()) for at in columns)
        found = found._replace(offset=np.zeros_like(found.wall)) if plain_utc else found
    return found._replace(
        mark_end=found.mark_end or bool(said & _END_WORDS), typical=bool(table.weather_form)
    )


def _from_columns(table: Table, columns: list[int], source: Source) -> Stamps | None:
    origin, first = table.origin, table.cells[:, columns[0]]
    sample = table.sample(100)
    rest = columns[1:]
    if len(columns) >= 3 and _plain(table.names[columns[0]]) == "year":
        year, month, day = (_numbers(table, at).astype(int) for at in columns[:3])
        dates = [f"{y:04}-{m}-{d}" for y, m, d in zip(year, month, day, strict=True)]
        first, rest = np.array(dates, dtype=object), columns[3:]
    elif _mostly(sample[:, columns[0]], stamps.is_time_of_day):
        return _from_times_of_day(stamps.times_of_day(first, origin))
    elif _mostly(sample[:, columns[0]], is_number):
        numbers = _numbers(table, columns[0])
        if not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d(\d\d){0,2})?", first[0].strip()):
            return _from_numbers(numbers, table, columns)
        compact = [cell.strip() for cell in first]
        first = np.array([f"{cell[:8]}T{cell[8:] or 0}" for cell in compact], dtype=object)
    elif not _mostly(sample[:, columns[0]], stamps.is_stamp):
        raise ValueError(
            f"{origin.at(0)}: {first[0][:60]!r} in column {table.names[columns[0]]!r} is not a "
            "time stamp; set time_column to another column, or to false to keep the rows' order"
        )
    time = _time_of_day(table, rest) if rest else None
    if time is not None and table.weather_form == "EPW":
        minutes = _numbers(table, rest[1]).astype(np.int64)
        time = np.where(minutes == 0, time, time - HOUR)  # hour 1, minute 30 ends at 00:30
    found = parse_dates(first, origin, source, time)
    if time is not None and len(rest) == 1 and time.min() == HOUR and not (time % HOUR).any():
        wall = clock.from_numbered_hours(found.wall - time, time, source.timezone)
        return found._replace(wall=wall, mark_end=bool(time.max() >= 23 * HOUR))
    return found


def _numbers(table: Table, column: int) -> np.ndarray:
    cells = table.cells[:, column]
    numbers = pd.to_numeric(pd.Series(cells).str.replace(",", "."), errors="coerce").to_numpy(float)
    bad = ~(np.abs(numbers) < 9e18)
    if bad.any():
        row = np.argmax(bad)
        raise ValueError(
            f"{table.origin.at(row)}: {cells[row][:60]!r} in column {table.names[column]!r} "
            "is not a time; correct it, or set time_column"
        )
    return numbers


def _time_of_day(table: Table, columns: list[int]) -> np.ndarray:
    """Return microseconds after midnight, from a clock column or from hour, minute and second."""
    if _mostly(table.sample(100)[:, columns[0]], stamps.is_time_of_day):
        return stamps.times_of_day(table.cells[:, columns[0]], table.origin)
    parts = [_numbers(table, column) for column in columns[:3]]
    hours = parts[0]
    # 12.30 is more likely half past twelve than 12.3 hours.
    impossible = (hours < 0) | (hours > 25) | (hours % 0.25 != 0)
    if impossible.any():
        row = np.argmax(impossible)
        raise ValueError(f"{table.origin.at(row)}: {hours[row]:g} is not an hour of the day")
    units = (HOUR, 60 * SECOND, SECOND)
    total = sum(part * unit for part, unit in zip([hours, *parts[1:]], units, strict=False))
    return np.rint(total).astype(np.int64)


def _from_times_of_day(time: np.ndarray) -> Stamps:
    midnights = np.cumsum(np.diff(time, prepend=time[0]) < -DAY // 2)
    return Stamps(time + midnights * DAY, mark_end=bool((time == DAY).any()), dated=False)


def _from_numbers(numbers: np.ndarray, table: Table, columns: list[int]) -> Stamps | None:
    """Read Unix time, a spreadsheet's day numbers, or a counter."""
    name, lowest = _plain(table.names[columns[0]]), numbers.min()
    for per_second in (1, 10**3, 10**6, 10**9) if _DATE.fullmatch(name) else ():
        if 3e8 * per_second <= lowest <= numbers.max() < 5e9 * per_second:
            wall = np.rint(numbers / per_second * 1000).astype(np.int64) * 1000
            return Stamps(wall, np.zeros_like(wall))
    if _DATE.fullmatch(name) and _EXCEL_EPOCH_DAYS < lowest <= numbers.max() < 73_000:
        fractions = (numbers % 1 != 0).any()
        if "dat" in name or (fractions and np.ptp(numbers) < len(numbers) / 2):
            wall = np.rint((numbers - _EXCEL_EPOCH_DAYS) * 86400).astype(np.int64) * SECOND
            time = _time_of_day(table, columns[1:]) if columns[1:] else 0
            return Stamps(wall + time, mark_end=bool(np.any(time == DAY)))
    steps = np.diff(numbers)
    # An hour of the day starts again and again, so it cannot put rows in order.
    cycles = (steps != 0).all() and len(pd.unique(numbers)) < len(numbers)
    # A column T of fractions that rise and fall is a temperature.
    if (steps < 0).any() and (cycles or (name == "t" and (numbers % 1).any())):
        return None
    if np.ptp(numbers) > 1e12:
        raise ValueError(f"{table.origin.label}: cannot read {name!r} as a time; set time_column")
    return Stamps(np.rint((numbers - lowest) * SECOND).astype(np.int64), dated=False, timed=False)


def parse_dates(
    cells: np.ndarray, origin: Origin, source: Source, time: np.ndarray | None = None
) -> Stamps:
    """Parse dates, and settle whether the day comes first from evidence alone."""
    readings = stamps.readings(cells, origin, source.day_first, time)
    options = list(readings.values())
    for evidence in (_named_in_file, _runs_on, _fits_clock_change) if len(options) > 1 else ():
        fitting = [option for option in options if evidence(option, origin)]
        if len(fitting) == 1:
            return fitting[0]
    if len(options) == 1:
        return options[0]
    row = np.argmax(readings[True].wall != readings[False].wall)
    day_first, month_first = (_date(readings[order].wall[row]) for order in (True, False))
    raise ValueError(
        f"{origin.at(row)}: the date in {cells[row][:60]!r} reads both ways; set day_first to "
        f"true for {day_first} or to false for {month_first}"
    )


def _date(wall: np.integer) -> str:
    return str(np.datetime64(int(wall // DAY), "D"))


def _named_in_file(found: Stamps, origin: Origin) -> bool:
    files, first_rows = np.unique(origin.file, return_index=True)
    return bool(origin.files) and all(
        re.search(_date(found.wall[row]).replace("-", "[-_.]?"), Path(origin.files[file]).name)
        for file, row in zip(files, first_rows, strict=True)
    )


def _runs_on(found: Stamps, origin: Origin) -> bool:
    """Say whether samples taken several times a day cover consecutive days."""
    days = np.unique(found.wall // DAY)
    several_a_day = len(pd.unique(found.wall)) >= 2 * len(days)
    return len(days) > 1 and several_a_day and days[-1] - days[0] == len(days) - 1


def _fits_clock_change(found: Stamps, origin: Origin) -> bool:
    """Say whether the one hour that is skipped or repeated falls on a day when clocks change."""
    changes = clock.infer_changes(found, np.ones(len(found.wall), bool))
    return changes is not None and (np.diff(np.sort(found.wall)) == 0).mean() < 0.4
