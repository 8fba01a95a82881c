"""Put samples on a regular grid of elapsed time, and fill short gaps. Needs only NumPy."""

from typing import NamedTuple

import numpy as np

from mec_gym.traces.limits import MAX_SAMPLES
from mec_gym.traces.origin import Origin

_COARSE_RUN = 12
_ROUND_STEPS = 1e6 * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 86400])


class Grid(NamedTuple):
    """Evenly spaced samples."""

    values: np.ndarray  # (samples, columns)
    shift: int  # from the first row's stamp to the start of the first sample
    gaps: int
    filled: int  # samples, counted in each column
    uneven: int  # stamps that lay off the grid


def usual_step(times: np.ndarray) -> int | None:
    """Return the commonest distance between sorted times in microseconds, if any differ."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    if not len(steps):
        return None
    distinct, counts = np.unique(steps, return_counts=True)
    commonest = int(distinct[np.argmax(counts)])
    if 2 * counts.max() > len(steps):
        return commonest
    middle = int(np.sort(steps)[(len(steps) - 1) // 2])
    nearest = int(_ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / middle)))])
    if abs(nearest - middle) <= 0.1 * middle:
        return nearest
    return commonest if 3 * counts.max() >= len(steps) and counts.max() > 1 else middle


def complete_rows(values: np.ndarray, origin: Origin, notes: list[str]) -> slice:
    """Return the rows that remain once missing values at both ends are trimmed."""
    complete = np.flatnonzero(~np.isnan(values).any(axis=1))
    if not len(complete):
        raise ValueError(f"{origin.at(0)}: a chosen column holds only missing values")
    first, last = int(complete[0]), int(complete[-1])
    if first or last < len(values) - 1:
        notes.append(
            f"trimmed {first} missing values at the start and {len(values) - 1 - last} at the end"
        )
    return slice(first, last + 1)


def interpolate(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return `values` with each NaN replaced from the straight line between its neighbours."""
    filled = np.array(values, dtype=float, order="C")
    for column in filled.T:
        missing = np.isnan(column)
        if missing.any():
            column[missing] = np.interp(times[missing], times[~missing], column[~missing])
    return filled


def regular(
    values: np.ndarray,
    times: np.ndarray,
    step: int,
    origin: Origin,
    max_gap: int,
    notes: list[str],
    mark_end: bool = False,
) -> Grid:
    """Return the samples on a grid. `times` rise, and both end rows are complete."""
    times = times - times[0]
    _refuse_long_gaps(values, times, step, origin, max_gap)
    if (times[-1] // step + 1) * values.shape[1] > MAX_SAMPLES:
        raise ValueError(f"{origin.label}: the series exceeds the limit of {MAX_SAMPLES:,} numbers")
    if mark_end:
        # Run backwards, a stamp that ends its interval starts it.
        even, start, uneven = _resample(values[::-1], times[-1] - times[::-1], step, notes)
        even, shift = even[::-1], int(times[-1]) - start - len(even) * step
    else:
        even, shift, uneven = _resample(values, times, step, notes)

    missing = np.isnan(even)
    gaps, filled = int((missing[1:] & ~missing[:-1]).sum()), int(missing.sum())
    if filled:
        first = np.argmax(missing.any(axis=1)) * step + shift + step * mark_end
        row = min(int(np.searchsorted(times, first)), len(times) - 1)
        notes.append(
            f"filled {filled} missing {'sample' if filled == 1 else 'samples'} in {gaps} "
            f"{'gap' if gaps == 1 else 'gaps'} by interpolation, first at {origin.at(row)}"
        )
    return Grid(interpolate(even, np.arange(len(even))), shift, gaps, filled, uneven)


def _refuse_long_gaps(
    values: np.ndarray, times: np.ndarray, step: int, origin: Origin, max_gap: int
) -> None:
    for column in values.T:
        rows = np.flatnonzero(~np.isnan(column))
        distances = np.diff(times[rows])
        lengths = np.rint(distances / step) - 1
        too_long = (lengths > max_gap) & ~(_coarser(distances, step) & (np.diff(rows) == 1))
        if too_long.any():
            at = np.argmax(too_long)
            raise ValueError(
                f"{origin.at(rows[at] + 1)}: a gap of {lengths[at]:.0f} samples is too long to "
                f"fill; the limit is max_gap={max_gap}"
            )


def _coarser(distances: np.ndarray, step: int) -> np.ndarray:
    """Mark long runs of one distance above the step: the publisher changed its resolution."""
    run = np.cumsum(np.diff(distances, prepend=0) != 0)
    return (np.bincount(run)[run] >= _COARSE_RUN) & (distances > step) & (distances <= 60 * step)


def _resample(
    values: np.ndarray, times: np.ndarray, step: int, notes: list[str]
) -> tuple[np.ndarray, int, int]:
    """Return the grid's values with NaN in gaps, its start, and how many stamps were off it."""
    distances = np.diff(times)
    if (distances == step).all():
        return values, 0, 0
    phases, counts = np.unique(times % step, return_counts=True)
    start = -int(-phases[np.argmax(counts)] % step)
    uneven = len(times) - int(counts.max())
    coarse = _coarser(distances, step)
    if coarse.any():
        notes.append(f"{coarse.sum()} samples have a longer step than the rest, and are held")

    nearest = np.rint((times - start) / step).astype(np.int64)
    jitter = np.abs(times - start - nearest * step).max()
    if jitter <= step / 4 and np.diff(nearest).all() and not coarse.any():
        even = np.full((nearest[-1] - nearest[0] + 1, values.shape[1]), np.nan)
        even[nearest - nearest[0]] = values
        return even, start + int(nearest[0]) * step, uneven

    lasts = np.append(np.where(coarse | (distances <= 1.5 * step), distances, step), step)
    if coarse[-1]:
        lasts[-1] = distances[-1]
    stop = times[-1] + lasts[-1] - step + 1
    return _time_means(values, times, lasts, np.arange(start, stop + step, step)), start, uneven


def _time_means(
    values: np.ndarray, starts: np.ndarray, lasts: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Return each grid interval's mean, with every sample weighted by its time inside it."""
    cuts = np.sort(np.concatenate([edges, starts, starts + lasts]))
    cuts = cuts[
        (cuts >= starts[0]) & (cuts <= edges[-1]) & (np.diff(cuts, prepend=cuts[0] - 1) > 0)
    ]
    row = np.searchsorted(starts, cuts[:-1], side="right") - 1
    interval = np.searchsorted(edges, cuts[:-1], side="right") - 1
    share = np.diff(cuts) / (edges[1] - edges[0]) * (cuts[:-1] < (starts + lasts)[row])
    means = np.full((len(edges) - 1, values.shape[1]), np.nan)
    for mean, column in zip(means.T, values.T, strict=True):
        weight = share * ~np.isnan(column[row])
        covered = np.bincount(interval, weight, len(mean))
        total = np.bincount(interval, weight * np.nan_to_num(column[row]), len(mean))
        np.divide(total, covered, out=mean, where=covered > 0)
    return means
