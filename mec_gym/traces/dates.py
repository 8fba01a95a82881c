"""Parsing of a single date or time of day, in the many forms that people write."""

import re

import numpy as np
import pandas as pd

from mec_gym.traces import numerals
from mec_gym.traces.rows import DAY, MINUTE, SECOND

LANGUAGES = "English, German, Dutch, French, Spanish, Italian or Portuguese"
# The first letters of each month in those languages. March excludes "marr", since the Finnish
# marraskuu is November.
_MONTHS = (
    "(j[aä]n|ene|gen)|(f[eé][bv])|(m[aä]r(?!r)|mrz|maa|mrt)|(a[pvb]r)|(ma[iyg]|mei)|(jui?n|giu)"
    "|(jui?l|lug)|(aug|ao[uû]|ago)|(se[pt])|(o[ckut]t)|(nov)|(d[eéi][cz])"
)
_MONTH = "(?:" + re.sub(r"\((?!\?)", "(?:", _MONTHS) + ")[a-zçé]{0,7}"
_YEAR = r"(?:\d{4}|(?<! )\d\d|\d\d(?!:))"  # The 22 in "Feb 15 22:00" is not a year.
STAMP = re.compile(
    r"(?i)\s*'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{4}(?:[-/.年]|[.년] )\d\d?(?:[-/.月]|[.월] )\d\d?[日일]?"
    rf"|\d\d?[-/]\d\d?[-/]{_YEAR}|\d\d?\. ?\d\d?\. ?{_YEAR}"
    r"|(?:\d\d \d\d \d{4}|\d{4} \d\d \d\d)(?=$| \d\d?:)|(?:19|20)\d{6}(?=[T:_ ]\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_MONTH}[-., /]*{_YEAR}"
    rf"|{_MONTH}[-. ]+\d\d?(?:st|nd|rd|th)?[-, ]+{_YEAR})"
    r"(?:[T\s,_:]+|$)(?:(.*?)(?:\s+[-\u2013]\s.*|/\d{4}-.*)?)\s*"
)
COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[012])(?!00)[0-3]\d)((?:[0-2]\d(?:\d\d){0,2})?)")
_CLOCK = re.compile(
    r"(?i)(\d\d?)(?:[:.]?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:(z|\(?utc\)?|gmt(?=[-+]))?\s*(?:([-+])(\d\d?):?(\d\d)?)?|\(?[a-z]{3,4}\)?)"
)
_TIME_OF_DAY = re.compile(r"\s*(?:(\d+) days?,? )?(\d\d?:\d\d.*?)(?:\s+[-\u2013]\s.*)?\s*")
_HOUR_RANGE = re.compile(r"\s*(\d\d?)h?\s*[-\u2013]\s*(\d\d?) ?h?\s*")
NUMBERED = re.compile(r"(?i)(?:h[er]?|hour|p(?:eriod)?|t|) ?(\d+)([abhx*時时시]| utc|)")
_OTHER_FORMATS = "%Y-%m|%Y/%m|%YM%m|%m/%Y|%b %Y|%B %Y|%b-%Y|%a %b %d %H:%M:%S %Y"


def spans(cell: str) -> np.ndarray:
    """Return the byte offsets at which a stamp's date and its time start and stop.

    All four are zero if the cell is not a time stamp.
    """
    match = COMPACT.fullmatch(cell) or STAMP.fullmatch(cell)
    places = (*match.span(1), *match.span(2)) if match else (0, 0, 0, 0)
    return np.array([len(cell[:place].encode()) for place in places], np.uint8)


def is_time_of_day(cell: str) -> bool:
    return _TIME_OF_DAY.fullmatch(cell) is not None or not np.isnan(time_of_day(cell))


def has_time(cell: str) -> bool:
    """Return whether a cell holds a date and a time other than midnight."""
    match = STAMP.fullmatch(cell) or COMPACT.fullmatch(cell)
    return match is not None and bool(match[2].strip("0:"))


def other_format(cells: list[str]) -> str | None:
    """Return the `strptime` format of cells such as `2024-01`, or None if no format fits.

    These formats give only a year and a month, or put the year after the time.
    """
    layouts = _OTHER_FORMATS.split("|") if cells and not numerals.is_number(cells[0]) else []
    fit = (f for f in layouts if not pd.to_datetime(cells, format=f, errors="coerce").hasnans)
    return next(fit, None)


def are_other_dates(cells: list[str], may_be_constant: bool) -> bool:
    varies = len(set(cells)) > (0 if may_be_constant else 1)
    return varies and (all(map(COMPACT.fullmatch, cells)) or other_format(cells) is not None)


def day_numbers(dates: list[str], day_first: bool) -> np.ndarray:
    """Return each date as days since 1970, or NaN if it is invalid under `day_first`."""
    iso = [_iso(date, day_first) for date in dates]
    days = pd.to_datetime(iso, format="%Y-%m-%d", errors="coerce").to_numpy().astype("M8[D]")
    return np.where(np.isnat(days), np.nan, days.astype(np.int64))


def _iso(date: str, day_first: bool) -> str:
    numbers = re.findall(r"\d+", date)
    if word := re.search(_MONTHS, date.lower()):
        day, month, year = numbers[0], str(word.lastindex), numbers[1]
    elif len(numbers[0]) >= 4:
        year, month, day = numbers if numbers[1:] else re.findall(r"^\d{4}|\d\d", numbers[0])
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    century = "" if len(year) == 4 else "20" if int(year) < 69 else "19"
    return f"{century}{year}-{month}-{day}"


def clock(text: str) -> tuple[float, float]:
    """Return the time of day and the UTC offset in microseconds. Each is NaN if there is none."""
    if not (match := _CLOCK.fullmatch(text.strip() or "0")):
        return np.nan, np.nan
    hour, minute, second, half, utc, sign, zone_hour, zone_minute = match.groups()
    hour, minute, second = int(hour), int(minute or 0), float((second or "0").replace(",", "."))
    real = minute < 60 and second < 60 and (hour <= 12 or not half)
    hour = hour % 12 + 12 * (half.lower() == "p") if half else hour
    time = round((hour * 3600 + minute * 60 + second) * SECOND)
    ahead = (int(zone_hour or 0) * 60 + int(zone_minute or 0)) * MINUTE
    offset = (-ahead if sign == "-" else ahead) if sign or utc else np.nan
    return (time if real and time <= DAY else np.nan), offset


def time_of_day(cell: str) -> float:
    """Return the microseconds from midnight to the time in a cell, or NaN if it holds none.

    The forms are `13:30`, `13:30 - 13:45`, `13 - 14` and `2 days 13:30`. An interval gives its
    start.
    """
    hours = _HOUR_RANGE.fullmatch(cell)
    if hours and (int(hours[2]) - int(hours[1])) % 24 == 1:
        return clock(hours[1])[0]
    match = _TIME_OF_DAY.fullmatch(cell)
    return int(match[1] or 0) * DAY + clock(match[2])[0] if match else np.nan


def is_unix_time(numbers: np.ndarray, unit_s: float) -> bool:
    """Return whether numbers in this unit are Unix times between 1979 and 2128."""
    return bool(3e8 <= numbers.min() * unit_s <= numbers.max() * unit_s < 5e9)


def unix_unit_s(numbers: np.ndarray) -> float | None:
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if is_unix_time(numbers, unit)), None)


def are_hours_and_minutes(numbers: np.ndarray) -> bool:
    """Return whether the numbers are times of day such as 930 and 1300."""
    return bool(100 <= numbers.max() <= 2400 and numbers.min() >= 0 and (numbers % 100 < 60).all())


def period_length(numbers: np.ndarray) -> int | None:
    """Return a period's length in microseconds, if the numbers count the periods of a day.

    The day may be an hour short or long. Other numbers give None.
    """
    count = len(np.unique(numbers))
    counting = are_hours_and_minutes(numbers) or 0 <= numbers.min() <= numbers.max() <= count / 0.9
    lengths = (DAY // n for n in (24, 48, 96, 144, 288, 1440) if abs(count - n) <= n / 24)
    return next(lengths, None) if counting and not (numbers % 1).any() else None


def count(cell: str) -> float:
    """Return the number in `7`, `H7`, `7B` or `July`, or else NaN."""
    if match := NUMBERED.fullmatch(cell):
        return float(match[1])
    return _month_number(cell) or numerals.parse(cell, ".")


def _month_number(word: str) -> int | None:
    month = re.match(_MONTHS, word.lower())
    return month.lastindex if month and re.fullmatch(_MONTH, word.lower()) else None


def with_numbered_months(cell: str) -> str:
    """Write `13 févr. 2024` as `13 02 2024`."""

    def numbered(word: re.Match[str]) -> str:
        number = _month_number(word[1])
        return f"{number:02}" if number else word[0]

    return re.sub(r"([^\W\d_]+)\.?", numbered, cell)
