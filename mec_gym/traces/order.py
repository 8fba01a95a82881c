"""Stage 6: sort the file's `Rows` into a `Timeline` of elapsed time."""

from typing import NamedTuple

import numpy as np

from mec_gym.traces import daylight_saving
from mec_gym.traces.options import Options
from mec_gym.traces.rows import DAY, HOUR, MINUTE, SECOND, Rows, Times, usual_step

_MONTH = 2_629_800 * SECOND  # a twelfth of 365.25 days
_SET_END = "set stamps='end', since the clock change fits stamps that end their intervals"


class Timeline(NamedTuple):
    rows: Rows  # In chronological order.
    elapsed: np.ndarray  # (rows,) Rising times in microseconds. Only events may share a time.
    clock_changes: int = 0


class RepeatedTime(ValueError):
    """Rows have the same time but different values. Another column may tell them apart."""


def put_in_order(rows: Rows, options: Options, notes: list[str]) -> Timeline:
    rows = _oldest_first(rows)
    times = rows.times
    if options.stamps:
        times = times._replace(mark_end=options.stamps == "end")
    present = ~np.isnan(rows.values).all(axis=1)
    elapsed = times.wall
    changes: list[daylight_saving.Change] = []
    fits_ends = False
    if times.kind == "date" and not options.events and (months := _months(elapsed)) is not None:
        elapsed = months * _MONTH
    elif times.kind == "date":
        if times.mark_end is None and not times.typical and not options.events:
            times = times._replace(mark_end=_begins_with_an_end(times, present, options, notes))
        times, moved = _on_one_calendar(times, notes)
        elapsed = times.wall - (_omitted_leap_days(times.wall) if times.typical else 0)
        if times.offset is not None:
            elapsed -= times.offset
        elif not times.typical and not moved and (options.timezone or not options.events):
            _, changes = daylight_saving.infer(times, present, options.timezone)
            fits_ends = not times.mark_end and _fits_ends(times, present, options)
    if fits_ends:
        notes.append(f"unless an hour is missing, {_SET_END}")
    rows = rows._replace(times=times)

    skipped = _undo_changes(elapsed, times, changes)
    if (skipped & present).any():
        place = rows.origin.at(np.argmax(skipped & present))
        advice = _SET_END if fits_ends else "check timezone"
        raise ValueError(f"{place}: the clocks of {options.timezone} skip this time; {advice}")
    if skipped.any() or (elapsed[1:] < elapsed[:-1]).any():
        order = np.flatnonzero(~skipped)[np.argsort(elapsed[~skipped], kind="stable")]
        rows, elapsed = rows.take(order), elapsed[order]
    kept = slice(None) if options.events else _unrepeated(rows, elapsed, fits_ends, notes)
    return Timeline(rows.take(kept), elapsed[kept], len(changes))


def _oldest_first(rows: Rows) -> Rows:
    """Reverse the rows of each file that has its newest row first."""
    wall = rows.times.wall
    if not (wall[1:] < wall[:-1]).any():
        return rows
    files = np.split(np.arange(len(wall)), np.flatnonzero(np.diff(rows.origin.file)) + 1)
    files = [own[::-1] if np.sign(np.diff(wall[own])).sum() < 0 else own for own in files]
    return rows.take(np.concatenate(files))


def _undo_changes(
    elapsed: np.ndarray, times: Times, changes: list[daylight_saving.Change]
) -> np.ndarray:
    """Remove the clock changes from `elapsed` in place, and mark the rows at skipped times."""
    skipped = np.zeros(len(elapsed), bool)
    for change in changes:
        within = np.flatnonzero((times.wall >= change.start) & (times.wall < change.stop))
        length = change.stop - change.start
        elapsed[times.wall >= change.stop] += -length if change.forward else length
        if change.forward:
            skipped[within] = True
        elif times.again is not None and times.again[within].any():
            elapsed[within[times.again[within]]] += length
        else:
            elapsed[within[daylight_saving.second_pass(times.wall[within])]] += length
    return skipped


def _begins_with_an_end(
    times: Times, present: np.ndarray, options: Options, notes: list[str]
) -> bool | None:
    """Return whether the stamps end their intervals, judging by the first stamp.

    Only a first stamp that is one step after midnight is evidence. Without evidence, return None.
    """
    step = usual_step(times.wall[:1000]) or DAY
    if step < MINUTE or times.wall.min() % DAY != step:
        return None
    last = times.wall.max() % DAY
    if last == DAY - step or (step >= HOUR and last != 0):  # The file only lacks its first row.
        return None
    # On the clocks of central Europe, a UTC day also has stamps from 01:00 to midnight.
    if step >= HOUR and not _fits_ends(times, present, options):
        notes.append("its stamps are read as starts, but fill whole days as ends do; set stamps")
        return False
    notes.append("its first stamp is read as the end of a day's first interval; set stamps")
    return True


def _fits_ends(times: Times, present: np.ndarray, options: Options) -> bool:
    """Return whether a clock change would fit better if the stamps ended their intervals."""
    if options.stamps or len(times.wall) < 3 or np.ptp(np.diff(times.wall)) == 0:
        return False
    as_starts, _ = daylight_saving.infer(times, present, options.timezone)
    as_ends, _ = daylight_saving.infer(times._replace(mark_end=True), present, options.timezone)
    return as_ends > max(as_starts, 0)


def _on_one_calendar(times: Times, notes: list[str]) -> tuple[Times, bool]:
    """Move months from different years into one typical year. Also return whether any moved."""
    ends = bool(times.mark_end)
    for as_ends in [ends] if times.typical else [ends, not ends]:
        moved = _in_one_year(times.wall, as_ends)
        if moved is not None:
            if not times.typical:
                notes.append("its months come from different years, and make a typical year")
            return times._replace(wall=moved), True
    return times, False


def _months(wall: np.ndarray) -> np.ndarray | None:
    """Return each stamp as months since 1970, or None unless the series is monthly.

    The stamps of a monthly series all have the same place in their month.
    """
    days = (wall[:5000] // DAY).astype("M8[D]")
    for own in (days, days + 1):  # The day after the last of a month is always the first.
        if days.min() < days.max() and np.ptp(own - own.astype("M8[M]")).astype(int) == 0:
            months = wall.astype("M8[us]").astype("M8[M]").astype(np.int64)
            return months if len(np.unique(months)) == len(np.unique(wall)) else None
    return None


def _in_one_year(wall: np.ndarray, mark_end: bool) -> np.ndarray | None:
    """Return a typical year's stamps moved into 1990, or None for an ordinary series."""
    if np.abs(np.diff(wall)).max(initial=0) < 300 * DAY:
        return None
    months = (inside := (wall - mark_end).astype("M8[us]")).astype("M8[M]")
    jumps = ~np.isin(month_steps := np.diff(months.astype(int)), (0, 1))
    if (month_steps[jumps] % 12 != 1).any() or np.diff(np.unique(months).astype(int)).max() == 1:
        return None  # In the second case, the months form one unbroken period, out of order.
    month = months.astype(int) % 12
    year = 1990 - 1970 + np.cumsum(np.diff(month, prepend=month[0]) < 0)
    within = (inside - months).astype(np.int64)
    leap_day = (month == 1) & (within >= 28 * DAY)
    if leap_day.sum() > 1:
        year += 2
    else:  # pvlib stamps the last hour of a leap year's 28 February as 1 March.
        within -= leap_day * DAY
    moved = (year * 12 + month).astype("M8[M]").astype("M8[us]").astype(np.int64) + within
    return moved + mark_end if (np.diff(moved)[jumps] <= DAY).all() else None


def _omitted_leap_days(wall: np.ndarray) -> np.ndarray:
    """Return the time to subtract from each row because the file leaves out 29 February."""
    before = (wall[1:] - DAY).astype("M8[us]").astype("M8[D]").astype(str)
    omitted = np.diff(wall) == DAY + (usual_step(np.sort(wall)) or 0)
    return np.concatenate([[0], np.cumsum(omitted & np.char.endswith(before, "02-29"))]) * DAY


def _unrepeated(
    rows: Rows, elapsed: np.ndarray, fits_ends: bool, notes: list[str]
) -> np.ndarray | slice:
    if not len(repeats := np.flatnonzero(np.diff(elapsed) == 0) + 1):
        return slice(None)
    earlier, later = rows.values[repeats - 1], rows.values[repeats]
    if (clash := ~np.isclose(earlier, later, 0, 0, equal_nan=True).all(axis=1)).any():
        at = repeats[np.argmax(clash)]
        fact = f"{rows.origin.at(at)}: the time stamp repeats that of {rows.origin.at(at - 1)}"
        raise ValueError(f"{fact}; {_SET_END}") if fits_ends else RepeatedTime(fact)
    notes.append(f"dropped {len(repeats)} repeated rows, first at {rows.origin.at(repeats[0])}")
    return np.delete(np.arange(len(elapsed)), repeats)
