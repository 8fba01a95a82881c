"""The hours that clocks skip or repeat for daylight saving time.

A missing or repeated hour counts as a clock change only at a date and time when real clocks change.
"""

import functools
from typing import NamedTuple

import numpy as np

from mec_gym.traces.options import Options
from mec_gym.traces.rows import DAY, HOUR, Times, usual_step, utc_offset

# One zone for each rule in wide use. Zones with the same rule change at the same local time.
_ZONES = ["Europe/Berlin", "America/New_York", "Europe/London", "Europe/Helsinki"]
_ZONES += ["Australia/Sydney", "Pacific/Auckland"]


class Change(NamedTuple):
    """A clock change. The local times from `start` up to `stop` are skipped, or occur twice."""

    start: int
    stop: int
    forward: bool


@functools.lru_cache(maxsize=1024)
def _changes_in_year(zone: str, year: int) -> list[Change]:
    first, last = (int(np.datetime64(str(y), "us").astype(np.int64)) for y in (year, year + 1))
    changes = []
    for day in range(first, last, DAY):
        low, high = sorted(both := [utc_offset(zone, day), utc_offset(zone, day + DAY)])
        if low != high:
            moments = range(day, day + DAY + 1, HOUR // 4)
            utc = next(moment for moment in moments if utc_offset(zone, moment) == both[1])
            changes.append(Change(utc + low, utc + high, forward=both[1] == high))
    return changes


def _changes(zone: str, low: int, high: int, late: int = 0) -> list[Change]:
    """Return a zone's clock changes between the local times `low` and `high`.

    `late` delays each change by that many microseconds, for stamps that end their intervals.
    """
    first, last = np.array([low, high], "M8[us]").astype("M8[Y]").astype(int) + 1970
    return [
        Change(change.start + late, change.stop + late, change.forward)
        for year in range(max(first, 1970), min(last, 2100) + 1)
        for change in _changes_in_year(zone, year)
        if low < change.stop + late and change.start + late <= high
    ]


def _support(changes: list[Change], wall: np.ndarray, present: np.ndarray, step: int) -> int:
    """Count the gaps and repeats in sorted stamps that these clock changes explain.

    Return -1 if a row has a value at a time that the clocks skip.
    """
    shown = 0
    for change in changes:
        low, high = np.searchsorted(wall, [change.start, change.stop])
        if not change.forward:
            # Overlapping files repeat the neighbouring hours too, so such repeats are no evidence.
            beside = [wall[at] for at in (low - 1, high) if 0 <= at < len(wall)]
            copies = np.searchsorted(wall, beside, "right") - np.searchsorted(wall, beside)
            shown += max(0, high - low - min(copies, default=1) * len(np.unique(wall[low:high])))
        elif present[low:high].any():
            return -1
        elif low and high < len(wall):
            shown += wall[high] - wall[low - 1] - (change.stop - change.start) <= 1.5 * step
    return int(shown)


def infer(times: Times, present: np.ndarray, zone: str | None) -> tuple[int, list[Change]]:
    """Find the daylight saving rule that explains the most gaps and repeats in the stamps.

    Return how many it explains, and its clock changes. `present` marks the rows that have a value.
    """
    wall = times.wall
    if (wall[1:] < wall[:-1]).any():
        order = np.argsort(wall, kind="stable")
        wall, present = wall[order], present[order]
    step = usual_step(wall) or DAY
    if step > HOUR or (not zone and (np.diff(wall) == step).all() and present.all()):
        return 0, []
    zones, lates = [zone] if zone else _ZONES, (0, 1) if times.mark_end else (0,)
    rules = [_changes(name, wall[0], wall[-1], late) for name in zones for late in lates]
    support = [_support(rule, wall, present, step) for rule in rules]
    return max(support), rules[int(np.argmax(support))] if zone or max(support) > 0 else []


def from_numbered(
    times: Times, end: np.ndarray, numbers_hours: bool, options: Options, notes: list[str]
) -> Times:
    """Correct the local times of periods that are numbered through a day of 23 or 25 hours.

    `end` is the time from midnight to the end of each period, as the period's number gives it.
    """
    midnight = times.wall - end
    wall = times.wall.copy()
    again = np.zeros(len(wall), bool)
    for day in set(midnight[end == 23 * HOUR]) - set(midnight[end == DAY]):
        rows = np.flatnonzero(midnight == day)
        _, change = _change_on(day, True, options.timezone)
        if change and (wall[rows] == change.stop).any():  # The numbers do not skip that hour.
            wall[rows[wall[rows] > change.start]] += HOUR
    for day in np.unique(midnight[end == 25 * HOUR]):
        rows = np.flatnonzero(midnight == day)
        zone, change = _change_on(day, False, options.timezone)
        if not change:
            continue
        meaning = options.hour_25 if numbers_hours else "last"
        in_place = not meaning and _hour_25_is_at_change(end[rows], change.stop - day)
        if in_place or meaning == "repeated":
            extra = rows[end[rows] > DAY]
            wall[extra] = change.start + end[extra] - DAY
            again[extra] = not in_place  # Otherwise the order of the rows says which is first.
            continue
        if not meaning and not zone.startswith("Europe/"):  # Europe's markets count on to 25.
            notes.append(
                f"hour 25 of {np.datetime64(int(day) // DAY, 'D')} is read as the day's last; set "
                "hour_25='repeated' if it is the hour that clocks repeat, as at CAISO, or 'last'"
            )
        later = rows[wall[rows] > change.stop]
        wall[later] -= HOUR
        again[later] = True
    return times._replace(wall=wall, again=again)


def _change_on(day: int, forward: bool, zone: str | None) -> tuple[str, Change | None]:
    """Return the first zone whose clocks change in this direction on this day, and the change."""
    for name in [zone] if zone else _ZONES:
        for change in _changes(name, day, day + DAY):
            if change.forward == forward:
                return name, change
    return "", None


def _hour_25_is_at_change(end: np.ndarray, change: int) -> bool:
    """Return whether a day's hour 25 is listed between the two hours around the clock change."""
    hours = -(-end // HOUR)
    hours = hours[np.diff(hours, prepend=0) != 0]  # Keep each hour once, if it has several rows.
    at = np.argmax(hours == 25)
    if not 0 < at < len(hours) - 1:
        return False
    before, after = hours[at - 1], hours[at + 1]
    return abs(before - after) == 1 and change // HOUR in (before, after)


def second_pass(wall: np.ndarray) -> np.ndarray:
    """Mark the stamps of a repeated hour, given in the file's order, that follow the change."""
    if len(falls := np.flatnonzero(np.diff(wall) <= 0)) == 1:
        return np.arange(len(wall)) > falls[0]
    order, earlier = np.argsort(wall, kind="stable"), np.empty(len(wall), int)
    earlier[order] = np.arange(len(wall)) - np.searchsorted(wall[order], wall[order])
    return earlier % 2 == 1
