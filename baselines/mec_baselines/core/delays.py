"""The distribution of the tasks' delays, as histograms whose size does not grow with the episode.

The bins are 0.5% wide, and each stands at the longest delay in it. So the distribution function is
exact at those delays, and a percentile is a delay that occurred, at most 0.5% above the exact one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mec_baselines.core.ratios import t_quantile
from mec_gym.core.layout import Floats, Ints
from mec_gym.core.tasks import EndedTasks

_LOG_WIDTH, _SHORTEST_S = math.log(1.005), 1e-30
_BINS = 2**18  # This many reach from the shortest delay beyond the largest float.
_FEWEST_WAITING = 2**15  # Delays are sorted into the bins once at least this many wait.
USUAL_BINS = 1000  # Delays that span two decades fill about this many.


def _binned(groups: Ints, delays_s: Floats, counts: Ints) -> tuple[Ints, Floats, Ints]:
    """Merge the entries that share a group and a bin, and sort them by group and by delay."""
    if not len(groups):
        return groups, delays_s, counts
    bins = (np.log(np.maximum(delays_s, _SHORTEST_S)) - math.log(_SHORTEST_S)) / _LOG_WIDTH
    keys = groups * _BINS + bins.astype(np.int64)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    longest_s = np.maximum.reduceat(delays_s[order], starts)
    return groups[order[starts]], longest_s, np.add.reduceat(counts[order], starts)


class DelayHistogram(NamedTuple):
    """The delays of the completed tasks of one or more episodes. Only filled bins are listed."""

    delays_s: Floats  # The longest delay in each bin, in rising order.
    counts: Ints
    dropped: int  # The number of dropped tasks, which are in no bin.

    @classmethod
    def pooled(cls, parts: Sequence[Self]) -> Self:
        delays_s = np.concatenate([one.delays_s for one in parts])
        counts = np.concatenate([one.counts for one in parts])
        _, delays_s, counts = _binned(np.zeros_like(counts), delays_s, counts)
        return cls(delays_s, counts, sum(one.dropped for one in parts))

    @classmethod
    def from_lists(cls, delays_s: list[float], counts: list[int], dropped: int) -> Self:
        if len(delays_s) != len(counts):
            raise ValueError("a histogram needs a count for each delay")
        return cls(np.array(delays_s, float), np.array(counts, np.int64), int(dropped))

    def as_lists(self) -> dict[str, object]:
        """Return the arguments of `from_lists`, which JSON can hold."""
        lists = self.delays_s.tolist(), self.counts.tolist(), self.dropped
        return dict(zip(self._fields, lists, strict=True))

    def tasks(self, count_dropped: bool = False) -> int:
        return int(self.counts.sum()) + self.dropped * count_dropped

    def completed_within(self, edges_s: Floats) -> Ints:
        """Count the tasks that took at most each of these delays, from a pooled histogram."""
        return np.r_[0, self.counts.cumsum()][np.searchsorted(self.delays_s, edges_s, "right")]

    def index_of(self, share: float) -> int:
        """Return the first bin by which at least this share of the completed tasks has ended."""
        needed = min(share, 1.0) * self.tasks() * (1.0 - 1e-14)
        return int(np.searchsorted(self.counts.cumsum(), needed))

    def percentile(self, share: float) -> float:
        """Return the least delay within which this share of the completed tasks ended, or NaN."""
        return float(self.delays_s[self.index_of(share)]) if self.tasks() else math.nan


class DelayCounter:
    """Sorts the tasks of several envs into a histogram for each."""

    def __init__(self, envs: int) -> None:
        nothing = np.zeros(0, np.int64)
        # The first part is binned. The others wait, with an entry for each task.
        self._parts: list[tuple[Ints, Floats, Ints]] = [(nothing, np.zeros(0), nothing)]
        self._waiting, self._dropped = 0, np.zeros(envs, np.int64)

    def add(self, envs: Ints, slots: Ints, tasks: EndedTasks) -> None:
        is_completed = tasks.dropped == 0.0
        self._dropped += np.bincount(envs[~is_completed], minlength=len(self._dropped))
        if len(own := envs[is_completed]):
            self._parts.append((own, tasks.delay_s[is_completed], np.ones_like(own)))
            self._waiting += len(own)
        if self._waiting >= max(len(self._parts[0][0]), _FEWEST_WAITING):
            self._bin()

    def histograms(self) -> list[DelayHistogram]:
        self._bin()
        envs, delays_s, counts = self._parts[0]
        ends = np.searchsorted(envs, np.arange(1, len(self._dropped)))
        parts = np.split(delays_s, ends), np.split(counts, ends), self._dropped.tolist()
        return list(map(DelayHistogram, *parts))

    def _bin(self) -> None:
        joined = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts, self._waiting = [_binned(*joined)], 0


def percentile_samples(histograms: Sequence[DelayHistogram], share: float) -> Floats:
    """Return a value per episode. Their mean is the percentile of all episodes' tasks together.

    Their 95% interval is Woodruff's (1952), made symmetric: the interval of the share of the tasks
    within that delay, which is a ratio over the episodes, mapped back through the percentiles.
    """
    pooled, count = DelayHistogram.pooled(histograms), len(histograms)
    value = pooled.percentile(share)
    if count < 2 or math.isnan(value):
        return np.full(count, value)
    # The distribution function steps over `share` here. The nearer end of that step is what varies.
    edges_s = pooled.delays_s[max(pooled.index_of(share) - 1, 0) : pooled.index_of(share) + 1]
    shares = pooled.completed_within(edges_s) / pooled.tasks()
    nearer = int(np.abs(shares - share).argmin())
    residuals = np.array(
        [shares[nearer] * one.tasks() - one.completed_within(edges_s)[nearer] for one in histograms]
    ) / (pooled.tasks() / count)
    half = t_quantile(count) * residuals.std(ddof=1) / math.sqrt(count)
    reach_s = max(pooled.percentile(share + half) - value, value - pooled.percentile(share - half))
    return value + residuals * (reach_s / half if half else 0.0)


def distribution(
    histograms: Sequence[DelayHistogram], count_dropped: bool
) -> tuple[Floats, Floats, Floats]:
    """Return some delays, the share of all episodes' tasks within each, and its standard error.

    With `count_dropped`, a dropped task counts as one that never ends.
    """
    pooled, count = DelayHistogram.pooled(histograms), len(histograms)
    tasks, edges_s = pooled.tasks(count_dropped) or 1, pooled.delays_s
    shares = pooled.counts.cumsum() / tasks
    squares = sum(
        (one.completed_within(edges_s) - shares * one.tasks(count_dropped)) ** 2
        for one in histograms
    )
    return edges_s, shares, np.sqrt(squares * count / (count - 1 or math.nan)) / tasks
