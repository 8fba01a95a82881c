"""Reading the time of day from columns of its own: a clock, hours and minutes, or periods."""

from typing import NamedTuple

import numpy as np

from mec_gym.traces import dates, names
from mec_gym.traces.column import Column
from mec_gym.traces.options import Options
from mec_gym.traces.rows import HOUR, MINUTE, SECOND


class DayPart(NamedTuple):
    time: np.ndarray  # (rows,) Microseconds after midnight.
    period: int | None = None  # A period's length, if `time` holds the ends of numbered periods.


def read(parts: dict[str, Column], options: Options, form: str | None) -> DayPart:
    column = parts.get("hour") or parts.get("period")
    if column is None:
        return DayPart(np.zeros(1, np.int64))
    if column.mostly(dates.is_time_of_day):
        return from_clock(column)
    numbers = column.times(most=86400)
    if dates.are_hours_and_minutes(numbers):
        return DayPart((numbers // 100 * HOUR + numbers % 100 * MINUTE).astype(np.int64))
    if "hour" in parts and "period" in parts:
        return _from_periods_of_hours(numbers, parts["period"].times(most=60))
    length = _length(column, numbers, "hour" in parts, options)
    if length != HOUR and "minute" not in parts:
        from_one = numbers + 1 if numbers.min() == 0 else numbers
        return DayPart((from_one * length).astype(np.int64), length)
    # 12.30 is more likely half past twelve than 12.3 hours.
    odd = (numbers < 0) | (numbers > 25) | (numbers % 0.25 != 0)
    column.refuse(odd, "is not an hour of the day; correct it, or set time_format")
    return _from_hours(numbers, parts, form)


def from_clock(column: Column) -> DayPart:
    time = column.map(dates.time_of_day)
    column.refuse(np.isnan(time), "is not a time of day")
    numbers_hours = time.min() == HOUR and not (time % HOUR).any()  # 01:00, 02:00 and so on
    return DayPart(time.astype(np.int64), HOUR if numbers_hours else None)


def _from_periods_of_hours(hours: np.ndarray, periods: np.ndarray) -> DayPart:
    length = HOUR // int(np.ptp(periods) + 1)
    if hours.min() == 1 or 24 in hours:
        hours = hours - 1
    from_one = periods - periods.min() + 1
    return DayPart((hours * HOUR + from_one * length).astype(np.int64), length)


def _length(column: Column, numbers: np.ndarray, as_hour: bool, options: Options) -> int:
    """Return the length of one numbered hour or period, in microseconds."""
    if as_hour and numbers.max() <= 25 and names.HOUR.fullmatch(names.stem(column.name)):
        return HOUR
    if options.step:
        return round(options.step * SECOND)
    length = dates.period_length(numbers)
    if length is None and not as_hour:
        column.refuse(numbers >= 0, "numbers a period; set step, such as '30min', or time_column")
    return length or HOUR


def _from_hours(hours: np.ndarray, parts: dict[str, Column], form: str | None) -> DayPart:
    minutes = parts["minute"].times(most=60) if "minute" in parts else np.zeros(1)
    seconds = parts["second"].times(most=60) if "second" in parts else np.zeros(1)
    from_one = hours.min() == 1 or (hours.min() > 1 and hours.max() == 25)
    if form == "EPW" and np.ptp(minutes):  # Hour 1 with minute 30 ends at 00:30.
        hours = hours - np.sign(minutes)
    elif form in ("EPW", "TMY2") or ("minute" not in parts and from_one):
        return DayPart((hours * HOUR).astype(np.int64), None if (hours % 1).any() else HOUR)
    return DayPart(np.rint(hours * HOUR + minutes * MINUTE + seconds * SECOND).astype(np.int64))
