"""A table once its text is parsed: the numbers, their times, and the lines that they came from."""

import datetime
import zoneinfo
from typing import Literal, NamedTuple

import numpy as np

SECOND, MINUTE, HOUR, DAY = (10**6 * seconds for seconds in (1, 60, 3600, 86400))


class Origin(NamedTuple):
    """The file and line of every row, for error messages and warnings."""

    label: str
    files: tuple[str, ...]  # Empty if the numbers were given directly.
    file: np.ndarray  # (rows,) Positions in `files`.
    line: np.ndarray  # (rows,) Line numbers, or positions in the given numbers.

    def at(self, row: int | np.integer) -> str:
        if not self.files:
            return f"{self.label}[{self.line[row]}]"
        return f"{self.files[self.file[row]]}, line {self.line[row]}"

    def take(self, rows: np.ndarray | slice) -> "Origin":
        return self._replace(file=self.file[rows], line=self.line[rows])


class Times(NamedTuple):
    """The time of every row, in microseconds.

    The kind "count" has no unit, and each count is stored as one `SECOND`.
    """

    kind: Literal["date", "time of day", "elapsed", "count"]
    wall: np.ndarray  # (rows,) The time as the file shows it. Dates count from 1970.
    offset: np.ndarray | None = None  # (rows,) `wall` minus UTC, if the file gives it.
    mark_end: bool | None = None  # Whether the stamps end their intervals, or None if unknown.
    typical: bool = False  # Whether it is a typical year, which may mix years or omit 29 February.
    again: np.ndarray | None = None  # (rows,) Marks numbered periods after the clocks went back.

    def take(self, rows: np.ndarray | slice) -> "Times":
        offset = None if self.offset is None else self.offset[rows]
        again = None if self.again is None else self.again[rows]
        return self._replace(wall=self.wall[rows], offset=offset, again=again)

    def first_on_clock(self, zone: str | None) -> int:
        if not zone or self.offset is None:
            return int(self.wall[0])
        utc = int(self.wall[0] - self.offset[0])
        return utc + utc_offset(zone, utc)


class Rows(NamedTuple):
    names: list[str]
    values: np.ndarray  # (rows, columns), NaN where missing
    times: Times
    origin: Origin
    weather_form: str | None = None
    wind_speeds: bool = False

    def take(self, rows: np.ndarray | slice) -> "Rows":
        return self._replace(
            values=self.values[rows], times=self.times.take(rows), origin=self.origin.take(rows)
        )


def utc_offset(zone: str, utc: int) -> int:
    ahead = datetime.datetime.fromtimestamp(utc // SECOND, zoneinfo.ZoneInfo(zone)).utcoffset()
    return round(ahead.total_seconds()) * SECOND if ahead else 0


def usual_step(times: np.ndarray) -> int | None:
    """Return the usual distance between sorted times, or None if no two of them differ.

    That is the commonest distance if most distances equal it. For irregular times it may be the
    median, or a round number of seconds near the median.
    """
    steps = np.diff(times)
    if len(steps) and steps[0] > 0 and 2 * np.count_nonzero(steps == steps[0]) > len(steps):
        return int(steps[0])  # Most series need no sorting, which takes time and memory.
    steps = steps[steps > 0]
    if not len(steps):
        return None
    distinct, counts = np.unique(steps, return_counts=True)
    commonest = int(distinct[np.argmax(counts)])
    if 2 * counts.max() > len(steps):
        return commonest
    middle = int(np.sort(steps)[(len(steps) - 1) // 2])
    round_s = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 86400])
    nearest = int(round_s[np.argmin(np.abs(np.log(round_s * SECOND / middle)))]) * SECOND
    if abs(nearest - middle) <= 0.1 * middle:
        return nearest
    return commonest if 3 * counts.max() >= len(steps) and counts.max() > 1 else middle
