"""Turn clock readings into elapsed time: clock changes, typical years and order."""

import datetime
import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from mec_gym.traces.grid import usual_step
from mec_gym.traces.origin import Origin
from mec_gym.traces.stamps import DAY, HOUR, SECOND, Stamps

# One zone for each rule in wide use. Zones with the same rule change at the same local time.
_ZONES = (
    "Europe/Berlin",
    "America/New_York",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_TYPICAL_YEAR = 1990


class Change(NamedTuple):
    """The clock readings from `start` up to `stop` are skipped, or shown twice."""

    start: int
    stop: int
    forward: bool


class Timeline(NamedTuple):
    """Rows in the order of time."""

    rows: np.ndarray  # positions in the table
    elapsed: np.ndarray  # (rows,) microseconds, never falling
    stamps: Stamps
    changes: int


@functools.lru_cache(maxsize=1024)
def _changes_in_year(zone: str, year: int) -> tuple[Change, ...]:
    def offsets(utc: np.ndarray) -> np.ndarray:
        index = pd.DatetimeIndex(utc.astype("M8[us]"), tz="UTC")
        return index.tz_convert(zone).tz_localize(None).asi8 - utc

    days = np.arange(str(year), np.datetime64(f"{year + 1}-01-02"), dtype="M8[D]").astype(np.int64)
    changes = []
    for day in days[np.flatnonzero(np.diff(offsets(days * DAY)))]:
        utc = day * DAY + np.arange(0, DAY + 1, HOUR // 4)
        offset = offsets(utc)
        at = np.flatnonzero(np.diff(offset))[0]
        before, after = (int(utc[at + 1] + shift) for shift in offset[at : at + 2])
        changes.append(Change(min(before, after), max(before, after), after > before))
    return tuple(changes)


def _changes(zone: str, wall: np.ndarray, late: int) -> list[Change]:
    """Return a zone's changes within the stamps. `late` moves them for stamps that end hours."""
    low, high = wall.min(), wall.max()
    first, last = np.array([low, high], "M8[us]").astype("M8[Y]").astype(int) + 1970
    return [
        Change(change.start + late, change.stop + late, change.forward)
        for year in range(max(first, 1970), min(last, 2100) + 1)
        for change in _changes_in_year(zone, year)
        if low < change.stop + late and change.start + late <= high
    ]


def _support(changes: list[Change], wall: np.ndarray, present: np.ndarray, step: int) -> int:
    """Count the oddities of sorted stamps that the changes explain; -1 for a contradiction."""
    shown = 0
    for change in changes:
        low, high = np.searchsorted(wall, [change.start, change.stop])
        if not change.forward:
            # Overlapping files repeat the neighbouring hours too, which shows no change.
            beside = [wall[at] for at in (low - 1, high) if 0 <= at < len(wall)]
            copies = np.searchsorted(wall, beside, "right") - np.searchsorted(wall, beside)
            usual = int(copies.min()) if beside else 1
            shown += max(0, high - low - usual * len(np.unique(wall[low:high])))
        elif present[low:high].any():
            return -1
        elif low and high < len(wall):
            shown += wall[high] - wall[low - 1] - (change.stop - change.start) <= 1.5 * step
    return int(shown)


def infer_changes(
    stamps: Stamps, present: np.ndarray, zone: str | None = None
) -> list[Change] | None:
    """Return the clock changes of the rule that the stamps follow, or None if they show none.

    An hour counts as skipped or repeated only on a date and at a time when real clocks change.
    """
    order = np.argsort(stamps.wall, kind="stable")
    wall, present = stamps.wall[order], present[order]
    step = usual_step(wall)
    if step is None or step > HOUR:
        return None
    even = (np.diff(wall) == step).all() and present.all()
    if even and zone is None:
        return None
    rules = [
        _changes(name, wall, late)
        for name in ([zone] if zone else _ZONES)
        for late in ((0, 1) if stamps.mark_end else (0,))
    ]
    support = [_support(rule, wall, present, step) for rule in rules]
    return rules[int(np.argmax(support))] if zone or max(support) > 0 else None


def from_numbered_hours(midnight: np.ndarray, hour: np.ndarray, zone: str | None) -> np.ndarray:
    """Return clock readings for hours counted from 1, up to 23 or 25 when the clocks change."""
    wall = midnight + hour
    last = pd.Series(hour).groupby(midnight).transform("max").to_numpy() // HOUR
    for day in np.unique(midnight[(last == 23) | (last == 25)]):
        rows = midnight == day
        forward = last[rows][0] == 23
        bounds = np.array([day, day + DAY])
        found = (c for name in ([zone] if zone else _ZONES) for c in _changes(name, bounds, 0))
        change = next((change for change in found if change.forward == forward), None)
        if change and forward and (wall[rows] == change.stop).any():
            wall[rows & (wall > change.start)] += HOUR
        elif change and not forward:
            wall[rows & (wall > change.stop)] -= HOUR
    return wall


def _second_pass(wall: np.ndarray) -> np.ndarray:
    """Say which readings of a repeated hour, in the file's order, come after the change."""
    falls = np.flatnonzero(np.diff(wall) <= 0)
    if len(falls) == 1:
        return np.arange(len(wall)) > falls[0]
    return pd.Series(wall).groupby(wall).cumcount().to_numpy() % 2 == 1


def _forward_order(wall: np.ndarray, file: np.ndarray) -> np.ndarray:
    """Return the rows with each newest-first file turned round."""
    parts = np.split(np.arange(len(wall)), np.flatnonzero(np.diff(file)) + 1)
    return np.concatenate(
        [rows[::-1] if np.sign(np.diff(wall[rows])).sum() < 0 else rows for rows in parts]
    )


def _in_one_year(wall: np.ndarray, mark_end: bool) -> np.ndarray | None:
    """Return a typical year's stamps moved into one year, or None for an ordinary series."""
    inside = (wall - mark_end).astype("M8[us]")
    months = inside.astype("M8[M]")
    month_steps = np.diff(months.astype(int))
    jumps = (month_steps != 0) & (month_steps != 1)
    if not jumps.any() or (month_steps[jumps] % 12 != 1).any():
        return None
    if np.diff(np.unique(months).astype(int)).max() == 1:
        return None  # one unbroken period, only out of order
    month = months.astype(int) % 12
    year = _TYPICAL_YEAR - 1970 + np.cumsum(np.diff(month, prepend=month[0]) < 0)
    within = (inside - months).astype(np.int64)
    leap_day = (month == 1) & (within >= 28 * DAY)
    if leap_day.sum() > 1:
        year += 2
    else:
        # pvlib stamps the last hour of a leap year's 28 February as 1 March.
        within -= leap_day * DAY
    moved = (year * 12 + month).astype("M8[M]").astype("M8[us]").astype(np.int64) + within
    return moved + mark_end if (np.diff(moved)[jumps] <= DAY).all() else None


def _omitted_leap_days(wall: np.ndarray) -> np.ndarray:
    """Return for each row the time to take off because the file leaves out 29 February."""
    step = usual_step(np.sort(wall)) or 0
    after = pd.DatetimeIndex(wall[1:].astype("M8[us]"))
    omitted = (np.diff(wall) == DAY + step) & after.is_leap_year & (after.day_of_year == 61)
    return np.concatenate([[0], np.cumsum(omitted)]) * DAY


def timeline(
    stamps: Stamps, present: np.ndarray, origin: Origin, zone: str | None, notes: list[str]
) -> Timeline:
    """Put the rows in order. `present` marks the rows that hold a value."""
    rows = _forward_order(stamps.wall, origin.file)
    wall = stamps.wall[rows]
    moved = _in_one_year(wall, stamps.mark_end) if stamps.dated else None
    if moved is None and stamps.dated and not stamps.typical:
        moved = _in_one_year(wall, not stamps.mark_end)
    if moved is not None:
        wall = moved
        if not stamps.typical:
            notes.append("its months come from different years, and are joined as a typical year")
    elapsed = wall.copy()
    changes: list[Change] = []
    if stamps.typical:
        elapsed -= _omitted_leap_days(wall)
    if stamps.offset is not None:
        elapsed -= stamps.offset[rows]
    elif stamps.dated and not stamps.typical and moved is None:
        changes = infer_changes(stamps._replace(wall=wall), present[rows], zone) or []

    exists = np.ones(len(rows), bool)
    for change in changes:
        within = np.flatnonzero((wall >= change.start) & (wall < change.stop))
        length = change.stop - change.start
        elapsed[wall >= change.stop] += -length if change.forward else length
        if not change.forward:
            elapsed[within[_second_pass(wall[within])]] += length
        elif present[rows[within]].any():
            place = origin.at(rows[within[np.argmax(present[rows[within]])]])
            raise ValueError(f"{place}: the clocks of {zone} skip this time; check timezone")
        else:
            exists[within] = False

    order = np.flatnonzero(exists)[np.argsort(elapsed[exists], kind="stable")]
    offset = None if stamps.offset is None else stamps.offset[rows[order]]
    ordered = stamps._replace(wall=wall[order], offset=offset)
    return Timeline(rows[order], elapsed[order], ordered, len(changes))


def as_index(stamps: Stamps, zone: str | None) -> pd.Index:
    """Return the stamps as the file shows them, with a time zone only where it gives offsets."""
    if not stamps.timed:
        return pd.RangeIndex(len(stamps.wall))
    if not stamps.dated:
        return pd.TimedeltaIndex(stamps.wall.astype("m8[us]"), name="time")
    if stamps.offset is None:
        return pd.DatetimeIndex(stamps.wall.astype("M8[us]"), name="time")
    utc = pd.DatetimeIndex((stamps.wall - stamps.offset).astype("M8[us]"), name="time", tz="UTC")
    fixed = int(stamps.offset[0] // SECOND) if np.ptp(stamps.offset) == 0 else 0
    return utc.tz_convert(zone or datetime.timezone(datetime.timedelta(seconds=fixed)))
