"""Parse time stamps. Each distinct date and each distinct time of day is parsed once."""

import calendar
import datetime
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from mec_gym.traces.origin import Origin

SECOND = 10**6
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_MONTH = f"(?:{'|'.join(_MONTHS)})"
_YEAR = r"(?:\d{4}|\d\d)"
_STAMP = re.compile(
    r"\s*'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?"
    rf"|\d\d?[-/]\d\d?[-/]{_YEAR}|\d\d?\. ?\d\d?\. ?{_YEAR}"
    r"|(?:19|20)\d{6}(?=[T:_ ]\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]{_MONTH}[-., /]+{_YEAR}"
    rf"|{_MONTH}[-. ]+\d\d?(?:st|nd|rd|th)?[-, ]+{_YEAR})"
    r"(?:[T\s,_:]+|$)(?:(.*?)(?:\s+[-\u2013]\s.*|/\d{4}-.*)?)\s*",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.]?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:(z|\(?utc\)?|gmt(?=[-+]))?\s*(?:([-+])(\d\d?):?(\d\d)?)?|\(?[a-z]{3,4}\)?)",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"\s*(\d\d?:\d\d.*?)(?:\s+[-\u2013]\s.*)?\s*")
_EPOCH = datetime.date(1970, 1, 1).toordinal()


class Stamps(NamedTuple):
    """Clock readings in microseconds since 1970."""

    wall: np.ndarray  # (rows,) as the file shows them
    offset: np.ndarray | None = None  # (rows,) wall minus UTC, where the file gives it
    mark_end: bool = False
    dated: bool = True  # False for a time of day alone
    timed: bool = True  # False for a counter, whose unit is unknown
    typical: bool = False  # True for a weather file, which may mix years or omit 29 February


def is_stamp(cell: str) -> bool:
    """Say whether a cell starts with a date."""
    return _STAMP.fullmatch(cell) is not None


def is_time_of_day(cell: str) -> bool:
    """Say whether a cell holds a time of day without a date."""
    return _TIME_OF_DAY.fullmatch(cell) is not None


def has_time(cell: str) -> bool:
    """Say whether a cell holds a date and a time other than midnight."""
    match = _STAMP.fullmatch(cell)
    return match is not None and bool(match[2].strip("0:"))


def _day_number(text: str, day_first: bool) -> int | None:
    """Return days since 1970, or None for a date that does not exist in this order."""
    numbers = re.findall(r"\d+", text)
    named = re.search(_MONTH, text, re.IGNORECASE)
    if named:
        day, month, year = numbers[0], str(_MONTHS[named[0][:3].lower()]), numbers[1]
    elif len(numbers) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    full_year = century + int(year)
    if not (1 <= int(month) <= 12 and full_year >= 1):
        return None
    if not 1 <= int(day) <= calendar.monthrange(full_year, int(month))[1]:
        return None
    return datetime.date(full_year, int(month), int(day)).toordinal() - _EPOCH


def _clock(text: str) -> tuple[float, float]:
    """Return the time of day and the UTC offset in microseconds, each NaN where there is none."""
    match = _CLOCK.fullmatch(text or "0")
    if match is None:
        return np.nan, np.nan
    hour, minute, second, half, utc, sign, zone_hour, zone_minute = match.groups()
    hour, minute, second = int(hour), int(minute or 0), float((second or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (half and hour > 12):
        return np.nan, np.nan
    if half:
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    clock = round((hour * 3600 + minute * 60 + second) * SECOND)
    offset = 0.0 if utc else np.nan
    if sign:
        offset = int(sign + "1") * (int(zone_hour) * 60 + int(zone_minute or 0)) * 60 * SECOND
    return (clock if clock <= DAY else np.nan), offset


class _Texts(NamedTuple):
    """A column of text, with each distinct entry held once."""

    codes: np.ndarray  # (rows,) positions in `distinct`
    distinct: list[str]

    @classmethod
    def of(cls, texts: Iterable[str]) -> "_Texts":
        numbering: defaultdict[str, int] = defaultdict(itertools.count().__next__)
        return cls(np.fromiter(map(numbering.__getitem__, texts), np.int64), list(numbering))

    def parse(self, parse: Callable[[str], object]) -> np.ndarray:
        return np.array([parse(text) for text in self.distinct], dtype=float)[self.codes]


def _split_at_one_place(cells: np.ndarray) -> tuple[_Texts, _Texts] | None:
    """Return dates and times if all dates are equally long, which spares a match for each row."""
    first = _STAMP.fullmatch(cells[0])
    if first is None:
        return None
    cut = first.end(1)
    heads = _Texts.of(map(itemgetter(slice(cut)), cells))
    dates = [_STAMP.fullmatch(head + cells[0][cut:]) for head in heads.distinct]
    if not all(match and match.end(1) == cut for match in dates):
        return None
    tails = _Texts.of(map(itemgetter(slice(cut, None)), cells))
    clocks = [_STAMP.fullmatch(cells[0][:cut] + tail) for tail in tails.distinct]
    if not all(match and match.end(1) == cut for match in clocks):
        return None
    times = _Texts.of(match[2] for match in clocks if match)
    return (
        _Texts(heads.codes, [match[1] for match in dates if match]),
        _Texts(times.codes[tails.codes], times.distinct),
    )


def _split_each(cells: np.ndarray, origin: Origin) -> tuple[_Texts, _Texts]:
    dates: list[str] = []
    clocks: list[str] = []
    for match in map(_STAMP.fullmatch, cells):
        if match is None:
            row = len(dates)
            raise ValueError(f"{origin.at(row)}: {cells[row][:60]!r} is not a time stamp")
        dates.append(match[1])
        clocks.append(match[2])
    return _Texts.of(dates), _Texts.of(clocks)


def _refuse(bad: np.ndarray, cells: np.ndarray, origin: Origin, problem: str) -> None:
    if bad.any():
        row = np.argmax(bad)
        raise ValueError(f"{origin.at(row)}: {cells[row][:60]!r} {problem}")


def times_of_day(cells: np.ndarray, origin: Origin) -> np.ndarray:
    """Return microseconds after midnight for cells such as `13:30` or `13:30 - 13:45`."""

    def parse(cell: str) -> float:
        match = _TIME_OF_DAY.fullmatch(cell)
        return _clock(match[1])[0] if match else np.nan

    clock = _Texts.of(cells).parse(parse)
    _refuse(np.isnan(clock), cells, origin, "is not a time of day")
    return clock.astype(np.int64)


def readings(
    cells: np.ndarray, origin: Origin, day_first: bool | None, clock: np.ndarray | None = None
) -> dict[bool, Stamps]:
    """Return the stamps under each possible value of `day_first`, once if they agree.

    `clock` adds the time of day from another column.
    """
    dates, clocks = _split_at_one_place(cells) or _split_each(cells, origin)
    own_clock, offset = clocks.parse(_clock).T
    _refuse(np.isnan(own_clock), cells, origin, "has no valid time of day")
    # In 03:00-04:00, what follows the dash is the interval's end if it moves with the clock.
    if len(np.unique(offset)) > 2 and np.mean(-offset > own_clock) > 0.7:
        offset = np.full(len(offset), np.nan)
    zoned = ~np.isnan(offset)
    _refuse(zoned != zoned[0], cells, origin, "mixes stamps with and without a UTC offset")
    time = own_clock.astype(np.int64) + (0 if clock is None else clock)

    days = {
        order: dates.parse(partial(_day_number, day_first=order))
        for order in ((True, False) if day_first is None else (day_first,))
    }
    valid = [order for order in days if not np.isnan(days[order]).any()]
    if not valid:
        order = min(days, key=lambda order: np.isnan(days[order]).sum())
        problem = f"is not a date when the {'day' if order else 'month'} comes first"
        _refuse(np.isnan(days[order]), cells, origin, problem)
    # No locale writes the month first with dots.
    if len(valid) == 2 and (np.array_equal(days[True], days[False]) or "." in dates.distinct[0]):
        valid = [True]
    return {
        order: Stamps(
            days[order].astype(np.int64) * DAY + time,
            offset.astype(np.int64) if zoned[0] else None,
            mark_end=bool((time == DAY).any()),
        )
        for order in valid
    }
