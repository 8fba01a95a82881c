"""Play episodes and add up their metrics."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.agent import Baseline
from mec_baselines.core.delays import USUAL_BINS, DelayCounter, DelayHistogram, percentile_samples
from mec_baselines.core.playing import PlayedSlot, played_slots
from mec_baselines.core.ratios import linearised, ratio, totals_of
from mec_baselines.core.task_stream import TaskStream
from mec_gym.core.layout import Floats
from mec_gym.core.system import System
from mec_gym.core.tasks import PERCENTILES

CURVE_POINTS = 250
# An agent's metrics are added up in blocks of this many slots. Adding them slot by slot would take
# longer than a quick rule does.
_BLOCK_SLOTS = 256


class Episodes(NamedTuple):
    """The results of one agent's episodes. Each array has one row per seed."""

    # The mean of each `info` key and of each metric that the agent reports. It is a mean per slot,
    # except for the `ratios` and the percentiles of the delay.
    metrics: dict[str, Floats]
    curves: dict[str, Floats]  # (seed, point) Each metric's mean in each stretch of the episode.
    ends: list[int]  # The number of slots played at each stretch's end.
    decision_s: float  # The mean time in `predict`, per slot and env.
    fitted: Mapping[str, float] = {}  # The constants that the agent's option `fit` chose.
    wrappers: Sequence[str] = ()  # The wrappers that the agent played through, innermost first.
    caveats: Sequence[str] = ()  # Notes that a table must print beside the score.
    # For each metric that is a ratio, the name of the metric that holds its count.
    ratios: Mapping[str, str] = {}
    delays: Sequence[DelayHistogram] = ()  # One for each seed, if the system reports its tasks.
    # For a method that was trained several times, these are each training's results by its number.
    # The other fields then hold the means over the trainings.
    trainings: Mapping[int, "Episodes"] = {}

    def samples(self, name: str) -> Floats:
        """Return a value per seed. Their mean and interval are the metric's over all seeds."""
        if self.delays and name in PERCENTILES:
            return percentile_samples(self.delays, PERCENTILES[name])
        return self._samples(self.metrics, name)

    def mean(self, name: str) -> float:
        """Return a metric's mean over all seeds."""
        return float(self.samples(name).mean())

    def curve_samples(self, name: str) -> Floats:
        """Return a metric's `samples` for each stretch of the episode."""
        return self._samples(self.curves, name)

    def total_samples(self, name: str) -> Floats:
        """Return `samples` of a metric's running sum. For a ratio, its numerator is summed."""
        values = self.curves[name]
        if self.ratios.get(name) in self.curves:
            values = totals_of(values, self.curves[self.ratios[name]])
        return np.cumsum(values * np.diff(self.ends, prepend=0), axis=-1)

    def running_samples(self, name: str) -> Floats:
        """Return `samples` of a metric's running mean since the episode's start."""
        if self.ratios.get(name) not in self.curves:
            return self.total_samples(name) / np.array(self.ends)
        counts = self.total_samples(self.ratios[name])
        return linearised(ratio(self.total_samples(name), counts), counts)

    def pooled(self) -> "Episodes":
        """Return these results with all seeds pooled into one row."""
        return self._replace(
            metrics={name: self.samples(name).mean(0, keepdims=True) for name in self.metrics},
            curves={name: self.curve_samples(name).mean(0, keepdims=True) for name in self.curves},
            delays=[DelayHistogram.pooled(self.delays)] if self.delays else (),
            trainings={number: one.pooled() for number, one in self.trainings.items()},
        )

    def _samples(self, table: dict[str, Floats], name: str) -> Floats:
        """A ratio keeps its plain mean if it has no counts, as in results stored without them."""
        counts = table.get(self.ratios.get(name, ""))
        return table[name] if counts is None else linearised(table[name], counts)

    @classmethod
    def join(cls, parts: Sequence["Episodes"]) -> "Episodes":
        """Join the results of several batches of seeds."""
        return parts[0]._replace(
            metrics=_joined([part.metrics for part in parts]),
            curves=_joined([part.curves for part in parts]),
            decision_s=float(np.mean([part.decision_s for part in parts])),
            delays=[one for part in parts for one in part.delays],
            trainings={
                number: cls.join([part.trainings[number] for part in parts])
                for number in parts[0].trainings
            },
        )


def _joined(tables: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    """Concatenate the tables, and leave out any metric that only some of them have."""
    names = [name for name in tables[0] if all(name in table for table in tables)]
    return {name: np.concatenate([table[name] for table in tables]) for name in names}


class _OwnSums:
    """Running sums of the metrics that an agent reports.

    A metric counts as its mean over the nodes, in the slots where that mean is finite.
    """

    def __init__(self, points: int, count: int) -> None:
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros((points, count)))
        self._slots: dict[str, Floats] = defaultdict(lambda: np.zeros((points, count)))
        self._waiting: dict[str, list[tuple[int, Floats]]] = defaultdict(list)

    def add(self, point: int, own: Mapping[str, Floats]) -> None:
        for name, rows in own.items():
            self._waiting[name].append((point, np.add.reduce(rows, 1) / rows.shape[1]))
            if len(self._waiting[name]) == _BLOCK_SLOTS:
                self._book(name)

    def _book(self, name: str) -> None:
        points, means = map(np.array, zip(*self._waiting.pop(name), strict=True))
        is_finite = np.isfinite(means)
        np.add.at(self._sums[name], points, np.where(is_finite, means, 0.0))
        np.add.at(self._slots[name], points, is_finite)

    def metrics(self) -> dict[str, Floats]:
        for name in list(self._waiting):
            self._book(name)
        slots = {name: counts.sum(axis=0) for name, counts in self._slots.items()}
        return {name: _total(self._sums[name]) / slots[name] for name in slots if slots[name].all()}

    def curves(self) -> dict[str, Floats]:
        with np.errstate(invalid="ignore"):
            return {name: (self._sums[name] / self._slots[name]).T for name in self.metrics()}


def _total(sums: Floats) -> Floats:
    """Sum over the first axis. Unlike `sum`, this adds in one order for any number of seeds."""
    return sums.cumsum(axis=0)[-1]


def _with_ratios(means: dict[str, Floats], ratios: Mapping[str, str]) -> dict[str, Floats]:
    """Divide each ratio's numerator per slot by its count per slot."""
    return means | {name: ratio(means[name], means[count]) for name, count in ratios.items()}


def numbers_per_episode(system: System[Any], slots: int) -> int:
    """Count the numbers that `play` holds for each seed, in its sums, its curves and its bins."""
    bins = min(slots * system.action.size, USUAL_BINS) if type(system).report_tasks else 0
    return 2 * len(system.info_keys) * min(slots, CURVE_POINTS) + 2 * bins


def play(
    env: Any,
    agent: Any,
    seeds: Sequence[int],
    slots: int,
    watch: Callable[[PlayedSlot], Any] | None = None,
    counts_delays: bool = False,
) -> Episodes:
    """Play `slots` slots on a vector env with one sub-env per seed, or on a single env.

    With `counts_delays`, the result has the tasks' delays, if the system reports them.
    """
    count, names = len(seeds), env.unwrapped.batch.info_keys
    ends = np.unique(np.linspace(0, slots, CURVE_POINTS + 1).round().astype(int))[1:].tolist()
    lengths = np.diff(ends, prepend=0)
    sums, own = np.zeros((len(ends), len(names), count)), _OwnSums(len(ends), count)
    ratios, seconds, point = env.unwrapped.system.ratios, 0.0, 0
    # A ratio's row adds up its numerator, which is the slot's value times the slot's count.
    is_ratio = np.array([[name in ratios] for name in names])
    count_rows = np.array([names.index(ratios.get(name, name)) for name in names])
    system, counter, tasks = env.unwrapped.system, DelayCounter(count), None
    if counts_delays and type(system).report_tasks:
        tasks = TaskStream(system, count, counter.add)
    with closing(played_slots(env, agent, seeds, slots, bool(watch or tasks))) as episode:
        for slot, played in enumerate(episode):
            infos = played.record.infos
            sums[point] += np.where(is_ratio, infos * infos[count_rows], infos) if ratios else infos
            own.add(point, played.own)
            if slot or slots == 1:  # The first call may compile.
                seconds += played.seconds
            if watch:
                watch(played)
            if tasks:
                tasks.add(played.record)
            if slot + 1 == ends[point]:
                point += 1
    means = dict(zip(names, _total(sums) / slots, strict=True))
    curves = dict(zip(names, sums.transpose(1, 2, 0) / lengths, strict=True))
    caveats, delays = getattr(agent, "caveats", ()), list[DelayHistogram]()
    if tasks:
        tasks.flush()
        delays = counter.histograms()
        for name, share in PERCENTILES.items():
            means[name] = np.array([one.percentile(share) for one in delays])
    return Episodes(
        metrics=_with_ratios(means, ratios) | own.metrics(),
        curves=_with_ratios(curves, ratios) | own.curves(),
        ends=ends,
        decision_s=seconds / max(slots - 1, 1) / count,
        fitted=agent.fitted if isinstance(agent, Baseline) else {},
        caveats=list(map(str, caveats)) if isinstance(caveats, tuple) else (),
        ratios=ratios,
        delays=delays,
    )
