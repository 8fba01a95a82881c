"""Parsing of a column of time stamps: in ISO form, in a given format, or in free form."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mec_gym.traces import dates, daylight_saving
from mec_gym.traces.column import Column
from mec_gym.traces.rows import DAY, SECOND, Times

_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_ISO_ROWS = 2**16  # The rows parsed at a time, so that temporary arrays stay small.


def from_iso(column: Column) -> Times | None:
    """Parse ISO stamps, the commonest form, quickly. Return None unless every cell is valid."""
    if not _ISO.fullmatch(column.text(0)) or column.cells.itemsize != len(column.text(0)):
        return None
    characters = np.ascontiguousarray(column.cells).view(np.uint8).reshape(len(column.cells), -1)
    wall = np.empty(len(characters), np.int64)
    for start in range(0, len(wall), _ISO_ROWS):
        seconds = _iso_seconds(characters[start : start + _ISO_ROWS], characters[0])
        if seconds is None:
            return None
        wall[start : start + _ISO_ROWS] = seconds * SECOND
    return Times("date", wall)


def _iso_seconds(characters: np.ndarray, model: np.ndarray) -> np.ndarray | None:
    """Return the seconds since 1970 of ISO stamps shaped like `model`, or None if one is invalid.

    NumPy's cast to datetime64 would do this, but it crashes on a date such as 30 February.
    """
    is_digit = np.isin(model, list(b"0123456789"))
    digits = characters[:, is_digit] - np.uint8(ord("0"))
    if digits.max() > 9 or (characters[:, ~is_digit] != model[~is_digit]).any():
        return None
    pairs = (10 * digits[:, ::2] + digits[:, 1::2]).T.astype(np.int64)
    century, year, month, day, hour, minute = pairs[:6]
    second = pairs[6] if len(pairs) > 6 else 0
    months = ((100 * century + year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    is_date = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    if not (is_date & (hour < 24) & (minute < 60) & (second < 60)).all():
        return None
    return days.astype(np.int64) * 86400 + hour * 3600 + minute * 60 + second


def from_format(column: Column, layout: str) -> Times:
    """Parse stamps by a `strptime` format. The hour may be 24, and month names may be foreign."""
    codes, rows = column.groups()
    texts = np.array([column.text(row) for row in rows], object)
    has_date = re.search("%[dmbBjyYGx]", layout)
    lacks_year = bool(has_date) and not re.search("%[yYGx]", layout)
    if lacks_year:
        utc, wall, ends_day = _parse_leniently("1990 " + texts, "%Y " + layout)
        if np.isnat(wall).any():  # The series may have a leap day.
            utc, wall, ends_day = _parse_leniently("1992 " + texts, "%Y " + layout)
    else:
        utc, wall, ends_day = _parse_leniently(texts, layout)
    problem = f"does not have the time_format {layout!r}"
    if re.search("%[bB]", layout):
        problem += f"; months need numbers, or names in {dates.LANGUAGES}"
    column.refuse(np.isnat(wall)[codes], problem)

    mark_end = bool(ends_day.any())
    if not has_date:
        time = np.where(ends_day, DAY, wall.astype(np.int64) % DAY)
        return Times("time of day", time[codes], mark_end=mark_end)
    offset = (wall - utc).astype(np.int64)[codes] if "%z" in layout.lower() else None
    return Times("date", wall.astype(np.int64)[codes], offset, mark_end, typical=lacks_year)


def _parse_leniently(texts: np.ndarray, layout: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Parse as `_by_format` does, but also accept foreign month names and 24:00.

    Return UTC, the local time, and a mask of the stamps that had to be read as 24:00.
    """
    utc, wall = _by_format(texts, layout)
    if np.isnat(wall).any() and re.search("%[bB]", layout):
        texts = np.array([dates.with_numbered_months(text) for text in texts], object)
        layout = re.sub(r"%[bB]\.?", "%m", layout)
        utc, wall = _by_format(texts, layout)
    unread = np.isnat(wall)
    if unread.any() and "%H" in layout:
        early_utc, early = _by_format(texts[unread], layout.replace("%H", "24"))
        early[early != early.astype("M8[D]")] = np.datetime64("NaT")  # 24:30 is not a valid time.
        utc[unread] = early_utc + np.timedelta64(1, "D")
        wall[unread] = early + np.timedelta64(1, "D")
    return utc, wall, unread


def _by_format(texts: np.ndarray, layout: str) -> tuple[np.ndarray, np.ndarray]:
    """Return UTC and the local time, with NaT for a text that does not fit."""

    def parse(own: str, exact: bool) -> np.ndarray:
        found = pd.to_datetime(texts, format=own, exact=exact, errors="coerce", utc=True)
        return found.tz_localize(None).to_numpy().astype("M8[us]")

    utc = parse(layout, exact=True)
    if not layout.endswith(("%z", "%Z")):
        return utc, utc.copy()
    return utc, np.where(np.isnat(utc), utc, parse(layout[:-2], exact=False))


def from_text(column: Column, day_first: bool | None) -> list[Times]:
    """Parse free-form stamps, and return the one or two valid readings.

    If there are two, the first has the day before the month, and the second the month first.
    """
    date_start, date_stop, time_start, time_stop = column.map(dates.spans, by_shape=True).T
    advice = "set time_format, or time_column to another column or to False"
    column.refuse(date_stop == 0, f"is not a time stamp; {advice}")
    time, offset = column.part(time_start, time_stop).map(dates.clock).T
    column.refuse(np.isnan(time), f"has no valid time of day; correct it, or {advice}")
    zoned = ~np.isnan(offset)
    # In 03:00-04:00, what follows the dash is the interval's end if it moves with the clock.
    if zoned.any() and len(np.unique(offset)) > 2 and np.mean(-offset > time) > 0.7:
        zoned[:] = False
    column.refuse(zoned != zoned[0], "mixes stamps with and without a UTC offset")
    offset = offset.astype(np.int64) if zoned[0] else None
    time = time.astype(np.int64)
    midnights = _midnights(column, column.part(date_start, date_stop), day_first)
    return [Times("date", own + time, offset, bool(time.max() == DAY)) for own in midnights]


def _midnights(column: Column, date: Column, day_first: bool | None) -> list[np.ndarray]:
    codes, rows = date.groups()
    texts = [date.text(row) for row in rows]
    orders = [True, False] if day_first is None else [day_first]
    days = {order: dates.day_numbers(texts, order) for order in orders}
    best = min(orders, key=lambda order: np.isnan(days[order]).sum())
    problem = f"is not a date when the {'day' if best else 'month'} comes first"
    column.refuse(np.isnan(days[best])[codes], problem)
    valid = [own for own in days.values() if not np.isnan(own).any()]
    # No locale writes the month first with dots.
    if np.array_equal(valid[0], valid[-1]) or "." in texts[0]:
        valid = valid[:1]
    return [(own.astype(np.int64) * DAY)[codes] for own in valid]


def settle(day_first: Times, month_first: Times, column: Column) -> Times:
    """Choose the day-first or the month-first reading, by the first evidence that favours one."""
    if said := re.search(r"(dd\W?mm)|mm\W?dd", column.name.lower()):
        return day_first if said[1] else month_first
    for_day = _evidence(day_first, column)
    for_month = _evidence(month_first, column)
    if for_day == for_month:
        differ = day_first.wall != month_first.wall
        day = np.datetime64(int(day_first.wall[differ.argmax()]) // DAY, "D")
        month = np.datetime64(int(month_first.wall[differ.argmax()]) // DAY, "D")
        advice = f"set day_first to true for {day} or to false for {month}"
        column.refuse(differ, f"reads both ways; {advice}")
    return month_first if for_month > for_day else day_first


def _evidence(found: Times, column: Column) -> tuple[bool, bool, bool]:
    """Return three kinds of evidence for a reading of the dates, strongest first.

    They are whether the files' names contain the dates, whether the days are consecutive, and
    whether a clock change fits.
    """
    files = column.origin.files
    named_in_file = bool(files) and all(
        re.search(f"{pd.Timestamp(found.wall[row], unit='us'):%Y.?%m.?%d}", Path(files[file]).name)
        for file, row in zip(*np.unique(column.origin.file, return_index=True), strict=True)
    )
    days = np.unique(found.wall // DAY)
    distinct = len(pd.unique(found.wall))
    days_run_on = 1 < len(days) == days[-1] - days[0] + 1 and distinct >= 2 * len(days)
    shown, _ = daylight_saving.infer(found, np.ones(len(found.wall), bool), None)
    return named_in_file, bool(days_run_on), bool(shown > 0 and distinct > 0.6 * len(found.wall))
