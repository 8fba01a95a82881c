"""Stage 4: turn the selected time columns into the `Times` of the rows."""

import re
from functools import reduce

import numpy as np
import pandas as pd

from mec_gym.traces import dates, daylight_saving, names, periods, stamps
from mec_gym.traces.column import Column
from mec_gym.traces.numerals import is_number
from mec_gym.traces.options import UNITS_S, Options
from mec_gym.traces.rows import DAY, HOUR, SECOND, Times, usual_step

_SPREADSHEET_1970 = 25569  # 1 January 1970, as a spreadsheet's day number.
_UNIT_IN_NAME = re.compile(r"\b(ns|us|ms|s|min|h|d)(ec(onds?)?|utes?|ours?|ays?)?\b")


def read_times(
    parts: dict[str, Column], options: Options, form: str | None, notes: list[str]
) -> Times | None:
    """Return the time of each row, or None if the columns give no usable time."""
    first = next(iter(parts.values()))
    title = " ".join(column.name for column in parts.values())
    layout = options.time_format or ""
    if re.search("%[HIX]", layout) or layout.count(" ") > first.text(0).count(" "):
        joined = reduce(np.char.add, [np.char.add(own.cells, b" ") for own in parts.values()])
        parts = {"date": first._replace(cells=np.char.strip(joined))}

    day = periods.read(parts, options, form)
    choices = _dates(parts, options, notes)
    if not choices:
        return None
    if "hour" in parts or "period" in parts:
        choices = [choice._replace(wall=choice.wall + day.time) for choice in choices]
    found = choices[0] if len(choices) == 1 else stamps.settle(choices[0], choices[1], first)
    found = found._replace(
        mark_end=_marks_end(found, day, title, form), typical=found.typical or bool(form)
    )

    if found.kind == "time of day":
        new_day = np.diff(found.wall, prepend=found.wall[0]) < -DAY // 2
        found = found._replace(wall=found.wall + np.cumsum(new_day) * DAY)
    elif day.period and not form:
        numbers_hours = day.period == HOUR or ("hour" in parts and "period" in parts)
        found = daylight_saving.from_numbered(found, day.time, numbers_hours, options, notes)
    if day.period and (day.period != HOUR or form in ("EPW", "TMY2")):
        found = found._replace(wall=found.wall - day.period, mark_end=False)

    # Stamps that come from a frame, and not from a file, get no time zone unless one is set.
    stays_naive = not first.origin.files and not options.timezone
    if _is_utc(title, form) and found.kind == "date" and found.offset is None and not stays_naive:
        found = found._replace(offset=np.zeros_like(found.wall))
    return found


def _marks_end(found: Times, day: periods.DayPart, title: str, form: str | None) -> bool | None:
    """Return whether the stamps end their intervals, or None if nothing in the file tells."""
    if found.mark_end or form == "TMY3" or DAY in day.time:
        return True
    if day.period and day.time.max() >= 23 * HOUR:
        return True
    if names.START_WORDS.intersection(names.words(title)):
        return False
    return True if names.END_WORDS.intersection(names.words(title)) else None


def _is_utc(title: str, form: str | None) -> bool:
    is_shifted = re.search(r"[-+] ?\d|BST", title)  # as in UTC+1, or GMT/BST
    return form == "PVGIS" or bool(
        names.UTC_WORDS.intersection(names.words(title)) and not is_shifted
    )


def _dates(parts: dict[str, Column], options: Options, notes: list[str]) -> list[Times]:
    """Return each way in which the date, or whatever stands in for it, can be read."""
    if "date" not in parts:
        if parts.keys() & {"year", "month", "day", "day_of_year"}:
            return [_from_date_parts(parts)]
        return [Times("time of day", np.zeros(1, np.int64))]
    date = parts["date"]
    if layout := options.time_format or dates.other_format(date.sample()):
        return [stamps.from_format(date, layout)]
    if date.mostly(dates.is_time_of_day):
        return [Times("time of day", periods.from_clock(date).time)]
    if date.mostly(is_number) and not dates.COMPACT.fullmatch(date.text(0)):
        found = _from_numbers(date, options, len(parts) > 1, notes)
        return [found] if found else []
    found = stamps.from_iso(date)
    return [found] if found else stamps.from_text(date, options.day_first)


def _from_date_parts(parts: dict[str, Column]) -> Times:
    column = parts.get("day") or next(iter(parts.values()))

    def numbers(part: str, most: int) -> np.ndarray:
        return parts[part].times(most) if part in parts else np.ones(len(column.cells))

    month = numbers("month", 9999)
    day = numbers("day", 9999)
    day_of_year = numbers("day_of_year", 366)
    if "year" in parts:
        year = numbers("year", 9999)
        year[year < 100] += 2000
    else:  # A new year begins after each December. Years start at 1990, or put a leap day in 1992.
        year = np.cumsum(np.trunc(np.diff(month, prepend=month[0]) / -11))
        in_leap_year = ((month == 2) & (day == 29)) | (day_of_year == 366)
        year += 1992 - year[in_leap_year.argmax()] if in_leap_year.any() else 1990
    found = pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")
    days = pd.DatetimeIndex(found).as_unit("us")
    column.refuse(days.isna(), "is no part of a real date; check time_column")
    wall = days.asi8 + (day_of_year.astype(np.int64) - 1) * DAY
    return Times("date", wall, typical="year" not in parts)


def _from_numbers(
    column: Column, options: Options, has_day_part: bool, notes: list[str]
) -> Times | None:
    """Read a column of numbers as Unix time, a spreadsheet's days, elapsed time or a counter."""
    numbers = column.times()
    unit_s = UNITS_S[options.time_unit] if options.time_unit else dates.unix_unit_s(numbers)
    if not unit_s and has_day_part:
        unit_s = UNITS_S["d"]
    if unit_s and unit_s != UNITS_S["d"] and dates.is_unix_time(numbers, unit_s):
        wall = np.rint(numbers * (unit_s * 1000)).astype(np.int64) * 1000
        return Times("date", wall, np.zeros_like(wall))
    if _are_spreadsheet_days(column, numbers, unit_s):
        seconds = np.rint((numbers - _SPREADSHEET_1970) * 86400)
        return Times("date", seconds.astype(np.int64) * SECOND)
    if not unit_s and _cannot_give_order(column, numbers):
        return None
    column.refuse(abs(numbers) * (unit_s or 1) > 1e12, "is no known time; set time_unit")

    count = np.rint((numbers - numbers.min()) * SECOND).astype(np.int64)
    if not unit_s and column.name:
        if column.name == "T" and options.time_column is None and (np.diff(numbers) != 1).any():
            notes.append(
                "column 'T' is read as time; if it is a temperature, set time_column=False"
            )
        if not options.step:
            unit_s = _unit_s(column, (usual_step(np.sort(count)) or SECOND) / SECOND, notes)
    if unit_s:
        return Times("elapsed", np.rint(numbers * unit_s * SECOND).astype(np.int64))
    return Times("count", count)


def _are_spreadsheet_days(column: Column, numbers: np.ndarray, unit_s: float | None) -> bool:
    if not _SPREADSHEET_1970 < numbers.min() <= numbers.max() < 73_000:
        return False
    if unit_s:
        return unit_s == UNITS_S["d"]
    name = names.fold(column.name)
    several_a_day = (numbers % 1).any() and np.ptp(numbers) < len(numbers) / 2
    return "dat" in name or bool(several_a_day and name != "t")


def _cannot_give_order(column: Column, numbers: np.ndarray) -> bool:
    """Return whether a column's numbers cannot give the order of the rows.

    An hour of the day starts over every day, and a column T with fractions that sometimes falls is
    a temperature.
    """
    steps = np.diff(numbers)
    if not (steps < 0).any():
        return False
    cycles = steps.all() and len(pd.unique(numbers)) < len(numbers)
    return bool(cycles or (names.words(column.name) == ["t"] and (numbers % 1).any()))


def _unit_s(column: Column, step: float, notes: list[str]) -> float | None:
    """Return the seconds in one unit of elapsed time, if the column's name or its step shows it."""
    name = " ".join(names.words(column.name))
    if step == 1 and not names.TIME.search(name):
        return None
    said = _UNIT_IN_NAME.search(name)
    if said and (step != 1 or said[0] != name):  # A bare `hour` of 1, 2, 3 is only a counter.
        return UNITS_S[said[1]]
    is_seconds = step % 60 == 0 and 86400 % step == 0
    effect = "is read as seconds" if is_seconds else "gives order and gaps, but has no unit"
    notes.append(f"column {column.name!r} {effect}; set time_unit or slots_per_sample")
    return 1.0 if is_seconds else None
