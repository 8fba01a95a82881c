"""Scores from 0 at the paper's agent to 100 at the bound, and their aggregate."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mec_bench.store.intervals import interval
from mec_gym.core.layout import Floats

# If the bound is within this share of the paper's agent, a task's score would only magnify noise.
LEAST_ROOM = 0.01
_RESAMPLES = 2000


class Sample(NamedTuple):
    """The raw scores of an agent, the paper's agent and the bound on one task, for every seed."""

    agent: Floats
    paper: Floats
    bound: Floats


Tracks = Mapping[str, Sequence[Sample]]  # The samples of each track's tasks.


class Aggregate(NamedTuple):
    score: float
    low: float
    high: float


def has_room(paper: float, bound: float) -> bool:
    return abs(paper - bound) > LEAST_ROOM * abs(paper)


def score(sample: Sample) -> Floats:
    """Rescale the means over the last axis. The formula holds for either sense of the objective."""
    agent, paper, bound = (values.mean(axis=-1) for values in sample)
    return 100.0 * (agent - paper) / (bound - paper)


def aggregate(tracks: Tracks, trainings: Sequence[Tracks] = ()) -> Aggregate:
    """Average over each track's tasks and then over the tracks, with a 95% bootstrap interval.

    Each resample takes the same episodes from every task, since the tasks share their weather.
    For a method, the t interval over its `trainings` adds in squares to each side of the interval.
    """
    episodes = len(next(iter(tracks.values()))[0].agent)
    drawn = np.random.default_rng(0).integers(episodes, size=(_RESAMPLES, episodes))
    picks = np.vstack([np.arange(episodes), drawn])
    means = [
        np.mean([score(Sample(*(values[picks] for values in one))) for one in samples], axis=0)
        for samples in tracks.values()
    ]
    whole, *resampled = np.mean(means, axis=0)
    ends = np.percentile(resampled, [2.5, 97.5])
    if trainings:
        half = interval([aggregate(one).score for one in trainings]).half
        ends = whole + np.hypot(ends - whole, half) * [-1.0, 1.0]
    return Aggregate(float(whole), *ends.tolist())
