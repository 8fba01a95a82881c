"""Several trainings of one method, as one agent whose intervals cover the trainings too.

Every training plays the same seeds. The seeds and the trainings are independent samples, so the
interval over each of them is found apart, and their half-widths add in squares (Banerjee 1961).
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mec_baselines.core.delays import DelayHistogram
from mec_baselines.core.ratios import pooled
from mec_baselines.core.rollout import Episodes
from mec_bench.store.intervals import Interval, interval
from mec_gym.core.layout import Floats
from mec_gym.core.tasks import PERCENTILES


def each_training(episodes: Episodes) -> Mapping[int | None, Episodes]:
    """Return a method's trainings by their numbers. Any other agent stands alone under None."""
    return dict[int | None, Episodes](episodes.trainings.items()) or {None: episodes}


def method_of(trainings: Mapping[int | None, Episodes]) -> Episodes:
    """Join the results of trainings on the same seeds. This is the inverse of `each_training`."""
    if None in trainings:
        return trainings[None]
    parts, delays = list(trainings.values()), list[DelayHistogram]()
    metrics = _means([one.metrics for one in parts], parts[0].ratios)
    if all(one.delays for one in parts):
        by_seed = zip(*(one.delays for one in parts), strict=True)
        delays = [DelayHistogram.pooled(own) for own in by_seed]
        for name in PERCENTILES.keys() & metrics.keys():
            metrics[name] = np.array([one.percentile(PERCENTILES[name]) for one in delays])
    return parts[0]._replace(
        metrics=metrics,
        curves=_means([one.curves for one in parts], parts[0].ratios),
        decision_s=float(np.mean([one.decision_s for one in parts])),
        fitted={},
        wrappers=tuple(dict.fromkeys(text for one in parts for text in one.wrappers)),
        caveats=tuple(dict.fromkeys(text for one in parts for text in one.caveats)),
        delays=delays,
        trainings=trainings,  # type: ignore[arg-type]
    )


def with_ratios(episodes: Episodes, ratios: Mapping[str, str]) -> Episodes:
    """Say which metrics are ratios. A method's are then pooled over its trainings."""
    return method_of({n: one._replace(ratios=ratios) for n, one in each_training(episodes).items()})


def _means(tables: Sequence[Mapping[str, Floats]], ratios: Mapping[str, str]) -> dict[str, Floats]:
    names = [name for name in tables[0] if all(name in table for table in tables)]
    stacked = {name: np.array([table[name] for table in tables]) for name in names}
    return {
        name: pooled(values, stacked[ratios[name]]) if ratios.get(name) in names else values.mean(0)
        for name, values in stacked.items()
    }


def estimate(over_seeds: Callable[..., Interval], *agents: Episodes) -> Interval:
    """Return `over_seeds(*agents)`, widened by the spread among each method's trainings."""
    mean, half = over_seeds(*agents)
    for method in {id(one): one for one in agents if one.trainings}.values():
        means = [
            over_seeds(*(training if one is method else one for one in agents)).mean
            for training in method.trainings.values()
        ]
        half = np.hypot(half, interval(means).half)
    return Interval(mean, half)


def mean_of(episodes: Episodes, metric: str = "score") -> Interval:
    """Return a metric's mean, with an interval over the seeds and over any trainings."""
    return estimate(lambda one: interval(one.samples(metric)), episodes)


def per_training(episodes: Episodes) -> list[float]:
    """Return the mean score of each of a method's trainings."""
    return [one.mean("score") for one in episodes.trainings.values()]
