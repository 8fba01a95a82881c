"""Stage 7: put a `Timeline` on a regular `Grid` of samples, and fill its short gaps."""

from typing import NamedTuple

import numpy as np

from mec_gym.traces import limits, names
from mec_gym.traces.options import Options
from mec_gym.traces.order import Timeline
from mec_gym.traces.rows import DAY, SECOND, Rows, usual_step


class Grid(NamedTuple):
    values: np.ndarray  # (samples, columns)
    step_s: float | None
    start_s: float  # The first sample's start, in seconds after midnight.
    rows: Rows  # The file's own rows, in chronological order and with empty cells filled.
    clock_changes: int
    gaps: int
    filled: int  # The number of interpolated samples, summed over the columns.
    uneven: int  # The number of time stamps that lay off the grid.


def put_on_grid(line: Timeline, options: Options, notes: list[str]) -> Grid:
    if options.events:
        line = _per_step(line, options)
    own = usual_step(line.elapsed)
    rows, times, changes = _trimmed(line, notes)
    times = times - times[0]
    timed = rows.times.kind != "count"
    step = round(options.step * SECOND) if timed and options.step else own or 1
    _refuse_long_gaps(rows, times, max(step, own or 1), options, notes)
    limits.check_samples((times[-1] // step + 1) * len(rows.names), rows.origin.label)
    mark_end = bool(rows.times.mark_end and own)
    if mark_end:  # With time reversed, stamps that end their intervals start them.
        even, start, off = _resample(rows.values[::-1], times[-1] - times[::-1], own, step, notes)
        even, shift = even[::-1], int(times[-1]) - start - len(even) * step
    else:
        even, shift, off = _resample(rows.values, times, own, step, notes)

    missing = np.isnan(even)
    gaps, filled = int((missing[1:] & ~missing[:-1]).sum()), int(missing.sum())
    if filled:
        first = np.argmax(missing.any(axis=1)) * step + shift + (step if mark_end else 0)
        place = rows.origin.at(min(int(np.searchsorted(times, first)), len(times) - 1))
        count = f"{_counted(filled, 'missing sample')} in {_counted(gaps, 'gap')}"
        notes.append(f"filled {count} by interpolation, first at {place}")
        even = _interpolate(even, np.arange(len(even)))
    step_s = options.step or (step / SECOND if timed and own else None)
    start_s = (rows.times.first_on_clock(options.timezone) + shift) % DAY / SECOND if timed else 0.0
    rows = rows._replace(values=_interpolate(rows.values, times))
    return Grid(np.ascontiguousarray(even), step_s, start_s, rows, changes, gaps, filled, off)


def _counted(number: int, thing: str) -> str:
    return f"1 {thing}" if number == 1 else f"{number} {thing}s"


def _trimmed(line: Timeline, notes: list[str]) -> Timeline:
    """Drop the rows before the first complete row and after the last one."""
    complete = ~np.isnan(line.rows.values).any(axis=1)
    if not complete.any():
        raise ValueError(f"{line.rows.origin.at(0)}: a chosen column holds only missing values")
    before, after = np.argmax(complete), np.argmax(complete[::-1])
    if before or after:
        notes.append(f"trimmed {before} missing values at the start and {after} at the end")
    kept = slice(before, len(complete) - after)
    return line._replace(rows=line.rows.take(kept), elapsed=line.elapsed[kept])


def _per_step(line: Timeline, options: Options) -> Timeline:
    """Return one row for each step, which holds the count or the sum of the events in it."""
    rows, elapsed, changes = line
    if not (step := round((options.step or 0) * SECOND)) or rows.times.kind == "count":
        raise ValueError(f"{rows.origin.label}: events needs a step, and times with a time_unit")
    late = bool(rows.times.mark_end)  # A stamp that ends an interval belongs to the step before.
    start = elapsed[0] - late - (rows.times.first_on_clock(options.timezone) - late) % step
    interval = (elapsed - late - start) // step
    limits.check_samples((interval[-1] + 1) * len(rows.names), rows.origin.label)
    weights = np.ones((1, len(interval))) if options.events == "count" else rows.values.T
    sums = np.column_stack([np.bincount(interval, np.nan_to_num(own)) for own in weights])
    starts = start + np.arange(len(sums)) * step
    rows = rows.take(following := np.searchsorted(elapsed, starts))
    times = rows.times._replace(wall=rows.times.wall - elapsed[following] + starts, mark_end=False)
    return Timeline(rows._replace(values=sums, times=times), starts, changes)


def _interpolate(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return `values` with each NaN filled by linear interpolation."""
    if not np.isnan(values).any():
        return values
    filled = np.array(values, dtype=float, order="C")
    for column in filled.T:
        missing = np.isnan(column)
        column[missing] = np.interp(times[missing], times[~missing], column[~missing])
    return filled


def _refuse_long_gaps(
    rows: Rows, times: np.ndarray, step: int, options: Options, notes: list[str]
) -> None:
    """Refuse a gap longer than `max_gap`, and a log of events, whose rows have no regular step."""
    steps = np.diff(times) / step
    if (steps == 1).all() and not np.isnan(rows.values).any():
        return
    longest, row = _longest_gap(rows.values, times, step)
    too_long = longest > options.max_gap
    uneven = not options.step and len(steps) > 8 and np.mean(abs(steps - 1) < 0.25) < 0.4
    bursts = uneven and np.mean(steps < 0.25) > 0.08 and options.max_gap <= 6
    fact = "its rows come at no regular step"
    if bursts or (too_long and (uneven or (step < SECOND and longest > len(times)))):
        readings = f"for readings, set a step to average them over, or max_gap={max(longest, 7)}"
        raise ValueError(f"{rows.origin.label}: {fact}; {names.EVENTS}; {readings}")
    if too_long:
        fact = f"a gap of {longest} samples, the longest, is over the limit of {options.max_gap}"
        advice = f"set max_gap={longest} to interpolate"
        if rows.times.kind == "count" and steps[row - 1] > 1:
            advice += ", or time_format if the times are dates such as 202401"
        raise ValueError(f"{rows.origin.at(row)}: {fact}; {advice}")
    if uneven and np.mean(abs(steps - np.rint(steps)) > 0.25) > 0.25:
        notes.append(f"{fact}, and are averaged as readings; {names.EVENTS}")


def _longest_gap(values: np.ndarray, times: np.ndarray, step: int) -> tuple[int, int]:
    """Return the longest gap in any column, in samples, and the first row after its start."""
    longest = row = 0
    for column in values.T:
        present = np.flatnonzero(~np.isnan(column))
        distances = np.diff(times[present])
        held = _coarser(distances, step) & (np.diff(present) == 1)
        lengths = np.where(held, 0, np.rint(distances / step).astype(int) - 1)
        if lengths.max() > longest:
            longest, row = lengths.max(), present[np.argmax(lengths)] + 1
    return longest, row


def _coarser(distances: np.ndarray, step: int) -> np.ndarray:
    """Mark the runs of 12 or more equal distances above the step.

    Such a run is a change of resolution, and not a series of gaps.
    """
    run = np.cumsum(np.diff(distances, prepend=0) != 0)
    return (np.bincount(run)[run] >= 12) & (distances > step) & (distances <= 60 * step)


def _resample(
    values: np.ndarray, times: np.ndarray, own: int | None, step: int, notes: list[str]
) -> tuple[np.ndarray, int, int]:
    """Resample the rows from their `own` step to `step`.

    Return the new values, the time at which they start, and the number of stamps off the grid.
    """
    if own is None or ((distances := np.diff(times)) == step).all():
        return values, 0, 0
    phases, counts = np.unique(times % own, return_counts=True)
    start = -int(-phases[np.argmax(counts)] % step) if own == step else 0
    if (coarse := _coarser(distances, max(own, step))).any():
        notes.append(f"{coarse.sum()} samples have a longer step than the rest, and are held")
    nearest, off = np.rint((times - start) / step).astype(np.int64), len(times) - int(counts.max())
    jitter = np.abs(times - start - nearest * step).max()
    if jitter <= step / 4 and np.diff(nearest).all() and not coarse.any() and own <= step:
        even = np.full((nearest[-1] - nearest[0] + 1, values.shape[1]), np.nan)
        even[nearest - nearest[0]] = values
        return even, start + int(nearest[0]) * step, off

    # Each interval gets the mean of its samples, weighted by how long they last inside it.
    lasts = np.where(coarse | (distances <= 1.5 * max(own, step)), distances, own)
    ends = times + np.append(lasts, distances[-1] if coarse[-1] else own)
    edges = np.arange(start, max(ends[-1], start + step) + 1, step)
    cuts = np.unique(np.concatenate([edges, times, ends]).clip(0, edges[-1]))
    row, interval = (np.searchsorted(bounds, cuts[:-1], "right") - 1 for bounds in (times, edges))
    share = np.diff(cuts) / step * (cuts[:-1] < ends[row])
    means = np.full((len(edges) - 1, values.shape[1]), np.nan)
    for mean, column in zip(means.T, values.T, strict=True):
        weight = share * ~np.isnan(column[row])
        covered = np.bincount(interval, weight, len(mean))
        total = np.bincount(interval, weight * np.nan_to_num(column[row]), len(mean))
        np.divide(total, covered, out=mean, where=covered > 0)
    return means, start, off
