"""Hours that clocks skip or repeat. One counts only at a date and time when real clocks change."""

import functools
from typing import NamedTuple

import numpy as np

from mec_gym.traces.rows import DAY, HOUR, Times, usual_step, utc_offset

# One zone for each rule in wide use. Zones with the same rule change at the same local time.
_ZONES = ["Europe/Berlin", "America/New_York", "Europe/London", "Europe/Helsinki"]
_ZONES += ["Australia/Sydney", "Pacific/Auckland"]


class Change(NamedTuple):
    """The clock readings from `start` up to `stop` are skipped, or shown twice."""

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
    """Return a zone's changes between two readings. `late` moves them for stamps that end hours."""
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
            shown += max(0, high - low - min(copies, default=1) * len(np.unique(wall[low:high])))
        elif present[low:high].any():
            return -1
        elif low and high < len(wall):
            shown += wall[high] - wall[low - 1] - (change.stop - change.start) <= 1.5 * step
    return int(shown)


def infer(times: Times, present: np.ndarray, zone: str | None) -> tuple[int, list[Change]]:
    """Return how much the best rule explains, and its changes. `present` rows have a value."""
    order = np.argsort(times.wall, kind="stable")
    wall, present = times.wall[order], present[order]
    step = usual_step(wall) or DAY
    if step > HOUR or (not zone and (np.diff(wall) == step).all() and present.all()):
        return 0, []
    zones, lates = [zone] if zone else _ZONES, (0, 1) if times.mark_end else (0,)
    rules = [_changes(name, wall[0], wall[-1], late) for name in zones for late in lates]
    support = [_support(rule, wall, present, step) for rule in rules]
    return max(support), rules[int(np.argmax(support))] if zone or max(support) > 0 else []


def from_numbered(midnight: np.ndarray, end: np.ndarray, step: int, zone: str | None) -> np.ndarray:
    """Return the clock at the `end` of numbered periods, whose day may have 23 or 25 hours."""
    wall, short = midnight + end, set(midnight[end == 23 * HOUR]) - set(midnight[end == DAY])
    for day in short | set(midnight[end == 25 * HOUR]):
        rows, forward = np.flatnonzero(midnight == day), day in short
        found = (c for name in ([zone] if zone else _ZONES) for c in _changes(name, day, day + DAY))
        change = next((change for change in found if change.forward == forward), None)
        if change and forward and (wall[rows] == change.stop).any():
            wall[rows[wall[rows] > change.start]] += HOUR
        elif change and not forward:
            beside = end[rows[max((extra := np.argmax(end[rows])) - 1, 0) : extra + 2]]
            if step == HOUR and len(beside) == 3 and abs(beside[2] - beside[0]) == HOUR:
                wall[rows[end[rows] == 25 * HOUR]] = change.stop  # 25 names the repeated hour.
            else:
                wall[rows[wall[rows] > change.stop]] -= HOUR
    return wall


def second_pass(wall: np.ndarray) -> np.ndarray:
    """Say which readings of a repeated hour, in the file's order, come after the change."""
    if len(falls := np.flatnonzero(np.diff(wall) <= 0)) == 1:
        return np.arange(len(wall)) > falls[0]
    order, earlier = np.argsort(wall, kind="stable"), np.empty(len(wall), int)
    earlier[order] = np.arange(len(wall)) - np.searchsorted(wall[order], wall[order])
    return earlier % 2 == 1
