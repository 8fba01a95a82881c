"""Stage 4: from the selected columns of time to the `Times` of the rows."""

import contextlib
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from mec_gym.traces import dates, daylight_saving, names
from mec_gym.traces.column import Column
from mec_gym.traces.numerals import is_number
from mec_gym.traces.options import UNITS_S, Options
from mec_gym.traces.rows import DAY, HOUR, MINUTE, SECOND, Times, usual_step


def read_times(
    parts: dict[str, Column], options: Options, form: str | None, notes: list[str]
) -> Times | None:
    """Return the time of each row, or None where the rows' order is all there is."""
    first, title = next(iter(parts.values())), " ".join(own.name for own in parts.values())
    layout = options.time_format or ""
    if re.search("%[HIX]", layout) or layout.count(" ") > first.text(0).count(" "):
        cells = reduce(np.char.add, [np.char.add(own.cells, b" ") for own in parts.values()])
        parts = {"date": first._replace(cells=np.char.strip(cells))}
    time, period = _time_of_day(parts, options, form)
    if not (choices := _dates(parts, options, notes)):
        return None
    found = _settle([choice._replace(wall=choice.wall + time) for choice in choices], first)
    wall, starts = found.wall, (said := set(names.words(title))) & names.START_WORDS
    if found.kind == "time of day":
        wall = wall + np.cumsum(np.diff(wall, prepend=wall[0]) < -DAY // 2) * DAY
    elif period and not form:
        wall = daylight_saving.from_numbered(wall - time, time, period, options.timezone)
    ends = found.mark_end or time.max() == DAY or (period and time.max() >= 23 * HOUR)
    ends = bool(ends or (said & names.END_WORDS and not starts) or form == "TMY3")
    mark_end = ends if ends or starts else None
    if period and (period != HOUR or form in ("EPW", "TMY2")):
        wall, mark_end = wall - period, False
    in_utc = form == "PVGIS" or (said & names.UTC_WORDS and not re.search(r"[-+] ?\d|BST", title))
    zoned = first.origin.files or options.timezone  # A frame's stamps stay as naive as they were.
    if in_utc and zoned and found.kind == "date" and found.offset is None:
        found = found._replace(offset=np.zeros_like(wall))
    return found._replace(wall=wall, mark_end=mark_end, typical=found.typical or bool(form))


def _numbers(column: Column, most: float = 9e18) -> np.ndarray:
    numbers = column.numbers()
    column.refuse(~(np.abs(numbers) <= most), "is not a time; correct it, or set time_column")
    return numbers


def _time_of_day(
    parts: dict[str, Column], options: Options, form: str | None
) -> tuple[np.ndarray, int | None]:
    """Return the time after midnight, and a period's length if the time ends numbered periods."""
    if (column := parts.get("hour") or parts.get("period")) is None:
        return np.zeros(1, np.int64), None
    if column.mostly(dates.is_time_of_day):
        column.refuse(np.isnan(time := column.map(dates.time_of_day)), "is not a time of day")
        return time.astype(np.int64), HOUR if time.min() == HOUR and not any(time % HOUR) else None
    numbers, step = _numbers(column, 86400), round((options.step or 0) * SECOND)
    if dates.are_hours_and_minutes(numbers):
        return (numbers // 100 * HOUR + numbers % 100 * MINUTE).astype(np.int64), None
    if "hour" in parts and "period" in parts:  # The periods count within the hour.
        within = _numbers(parts["period"], 60)
        step = HOUR // int(np.ptp(within) + 1)
        hours = numbers - (numbers.min() == 1 or 24 in numbers)
        return (hours * HOUR + (within - within.min() + 1) * step).astype(np.int64), step
    if "hour" in parts and numbers.max() <= 25 and names.HOUR.fullmatch(names.stem(column.name)):
        step = HOUR
    if not (step := step or dates.period_length(numbers) or ("period" not in parts) * HOUR):
        column.refuse(numbers >= 0, "numbers a period; set step, such as '30min', or time_column")
    if step != HOUR and "minute" not in parts:
        return ((numbers + (numbers.min() == 0)) * step).astype(np.int64), step
    # 12.30 is more likely half past twelve than 12.3 hours.
    odd = (numbers < 0) | (numbers > 25) | (numbers % 0.25 != 0)
    column.refuse(odd, "is not an hour of the day; correct it, or set time_format")
    minutes, seconds = (_numbers(parts[p], 60) if p in parts else 0 for p in ("minute", "second"))
    if form == "EPW" and np.ptp(minutes):  # Hour 1 with minute 30 ends at 00:30.
        numbers = numbers - np.sign(minutes)
    elif form in ("EPW", "TMY2") or ("minute" not in parts and numbers.min() == 1):
        return (numbers * HOUR).astype(np.int64), None if any(numbers % 1) else HOUR
    return np.rint(numbers * HOUR + minutes * MINUTE + seconds * SECOND).astype(np.int64), None


def _dates(parts: dict[str, Column], options: Options, notes: list[str]) -> list[Times]:
    """Return each way in which the date, or whatever stands in for it, can be read."""
    if (date := parts.get("date")) is None:
        dated = parts.keys() & {"year", "month", "day", "day_of_year"}
        return [_from_date_parts(parts) if dated else Times("time of day", np.zeros(1, np.int64))]
    if layout := options.time_format or dates.other_format(date.sample()):
        return [_from_format(date, layout)]
    if date.mostly(dates.is_time_of_day):
        return [Times("time of day", _time_of_day({"hour": date}, options, None)[0])]
    if date.mostly(is_number) and not dates.COMPACT.fullmatch(date.text(0)):
        return _from_numbers(date, options, len(parts) > 1, notes)
    iso = re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", date.text(0))
    if iso and (np.char.str_len(date.cells) == iso.end()).all():
        halves = np.array(date.cells if iso[1] else np.char.add(date.cells, b":00"), "S19")
        days, clocks = (date._replace(cells=halves.view("S11, S8")[f]) for f in ("f0", "f1"))
        with contextlib.suppress(ValueError):  # The commonest form needs no search for its parts.
            time = clocks.map(lambda cell: np.datetime64(f"1970-01-01T{cell}", "us")).view(int)
            return [Times("date", days.map(lambda d: np.datetime64(d[:10], "us")).view(int) + time)]
    return _from_stamps(date, options.day_first)


def _from_date_parts(parts: dict[str, Column]) -> Times:
    given = {p: _numbers(parts[p], 9999) for p in parts.keys() & {"year", "month", "day"}}
    ones = np.ones(len((column := parts.get("day") or [*parts.values()][0]).cells))
    month, day = given.get("month", ones), given.get("day", ones)
    later = _numbers(parts["day_of_year"], 366) if "day_of_year" in parts else ones
    # Without years, a new one begins after each December: from 1990, or with a leap day in 1992.
    years = np.cumsum(np.trunc(np.diff(month, prepend=month[0]) / -11))
    leap = (month == 2) & (day == 29) | (later == 366)
    year = given.get("year", years + (1992 - years[leap.argmax()] if leap.any() else 1990))
    date = {"year": year + 2000 * (year < 100), "month": month, "day": day}
    days = pd.DatetimeIndex(pd.to_datetime(date, errors="coerce")).as_unit("us")
    column.refuse(days.isna(), "is no part of a real date; check time_column")
    return Times("date", days.asi8 + (later.astype(int) - 1) * DAY, typical="year" not in given)


def _from_format(column: Column, layout: str) -> Times:
    codes, rows = column.groups()
    texts, times = [column.text(row) for row in rows], []
    for own in dict.fromkeys([layout, re.sub("%[zZ]$", "", layout)]):  # UTC, then the local time
        found = pd.to_datetime(texts, format=own, exact=own == layout, errors="coerce", utc=True)
        column.refuse(found.isna()[codes], f"does not have the time_format {layout!r}")
        times.append(found.as_unit("us").asi8[codes])
    if not re.search("%[dmbBjyYGx]", layout):
        return Times("time of day", times[-1] % DAY)
    return Times("date", times[-1], times[-1] - times[0] if "%z" in layout.lower() else None)


def _from_numbers(column: Column, options: Options, in_days: bool, notes: list[str]) -> list[Times]:
    """Read Unix time, a spreadsheet's days (25569 is 1970), elapsed time or a counter."""
    numbers, name = _numbers(column), " ".join(names.words(column.name))
    unit = UNITS_S.get(options.time_unit or "") or dates.unix_unit_s(numbers) or 86400 * in_days
    if unit != 86400 and 3e8 <= numbers.min() * unit <= numbers.max() * unit < 5e9:
        wall = np.rint(numbers * (unit * 1000)).astype(np.int64) * 1000
        return [Times("date", wall, np.zeros_like(wall))]
    fractions, steps = (numbers % 1).any(), np.diff(numbers)
    in_days = "dat" in name or (fractions and np.ptp(numbers) < len(numbers) / 2 and name != "t")
    if (unit == 86400 if unit else in_days) and 25569 < numbers.min() <= numbers.max() < 73_000:
        return [Times("date", np.rint((numbers - 25569) * 86400).astype(np.int64) * SECOND)]
    # An hour of the day starts again and again, and a column T that falls is a temperature.
    cycles = steps.all() and len(pd.unique(numbers)) < len(numbers)
    if (steps < 0).any() and (cycles or (name == "t" and fractions)) and not unit:
        return []
    column.refuse(abs(numbers) * (unit or 1) > 1e12, "is no known time; set time_unit")
    count = Times("count", np.rint((numbers - numbers.min()) * SECOND).astype(np.int64))
    step = (usual_step(np.sort(count.wall)) or SECOND) / SECOND
    if name and not unit and not options.step and (step != 1 or names.TIME.search(name)):
        said = re.search(r"\b(ns|us|ms|s|min|h|d)(ec(onds?)?|utes?|ours?|ays?)?\b", name)
        unit = UNITS_S[said[1]] if said and (step != 1 or said[0] != name) else 0
        if not unit:
            unit = float(step % 60 == 0 == 86400 % step)
            effect = "is read as seconds" if unit else "gives order and gaps, but has no unit"
            notes.append(f"column {column.name!r} {effect}; set time_unit or slots_per_sample")
    return [Times("elapsed", np.rint(numbers * unit * SECOND).astype(np.int64)) if unit else count]


def _from_stamps(column: Column, day_first: bool | None) -> list[Times]:
    """Return the stamps with the day first and with the month first, as far as they exist."""
    spans = column.map(dates.spans, by_shape=True)
    advice = "set time_format, or time_column to another column or to False"
    column.refuse(spans[:, 1] == 0, f"is not a time stamp; {advice}")
    time, offset = column.part(*spans.T[2:]).map(dates.clock).T
    column.refuse(np.isnan(time), f"has no valid time of day; correct it, or {advice}")
    zoned = ~np.isnan(offset)
    # In 03:00-04:00, what follows the dash is the interval's end if it moves with the clock.
    if zoned.any() and len(np.unique(offset)) > 2 and np.mean(-offset > time) > 0.7:
        zoned[:] = False
    column.refuse(zoned != zoned[0], "mixes stamps with and without a UTC offset")
    codes, rows = (date := column.part(*spans.T[:2])).groups()
    texts = [date.text(row) for row in rows]
    days = {own: dates.day_numbers(texts, own) for own in (True, False) if day_first in (None, own)}
    best = min(days, key=lambda first: np.isnan(days[first]).sum())
    problem = f"is not a date when the {'day' if best else 'month'} comes first"
    column.refuse(np.isnan(days[best])[codes], problem)
    valid = [own.astype(np.int64) * DAY for own in days.values() if not np.isnan(own).any()]
    # No locale writes the month first with dots.
    valid = valid[:1] if np.array_equal(valid[0], valid[-1]) or "." in texts[0] else valid
    zone, ends = offset.astype(np.int64) if zoned[0] else None, bool(time.max() == DAY)
    return [Times("date", own[codes] + time.astype(np.int64), zone, ends) for own in valid]


def _settle(choices: list[Times], column: Column) -> Times:
    """Choose between the day first and the month first, by the first evidence that can."""
    if len(choices) == 1:
        return choices[0]
    if said := re.search(r"(dd\W?mm)|mm\W?dd", column.name.lower()):
        return choices[not said[1]]
    evidence = [_evidence(choice, column) for choice in choices]
    if evidence[0] == evidence[1]:
        differ = choices[0].wall != choices[1].wall
        day, month = (np.datetime64(int(own.wall[differ.argmax()]) // DAY, "D") for own in choices)
        advice = f"set day_first to true for {day} or to false for {month}"
        column.refuse(differ, f"reads both ways; {advice}")
    return choices[evidence[1] > evidence[0]]


def _evidence(found: Times, column: Column) -> tuple[bool, bool, bool]:
    files, days = column.origin.files, np.unique(found.wall // DAY)
    named_in_file = bool(files) and all(
        re.search(f"{pd.Timestamp(found.wall[row], unit='us'):%Y.?%m.?%d}", Path(files[file]).name)
        for file, row in zip(*np.unique(column.origin.file, return_index=True), strict=True)
    )
    distinct = len(pd.unique(found.wall))
    days_run_on = 1 < len(days) == days[-1] - days[0] + 1 and distinct >= 2 * len(days)
    shown, _ = daylight_saving.infer(found, np.ones(len(found.wall), bool), None)
    return named_in_file, bool(days_run_on), bool(shown > 0 and distinct > 0.6 * len(found.wall))
