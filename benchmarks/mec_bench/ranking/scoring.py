"""Scores from 0 at the paper's agent to 100 at the bound, and their aggregate."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mec_gym.core.layout import Floats

# A task whose bound is this near to the paper's agent would only magnify noise.
LEAST_ROOM = 0.01
_RESAMPLES = 2000


class Sample(NamedTuple):
    """One task's raw figures, each with a value for every seed."""

    agent: Floats
    paper: Floats
    bound: Floats


class Aggregate(NamedTuple):
    score: float
    low: float
    high: float


def has_room(paper: float, bound: float) -> bool:
    return abs(paper - bound) > LEAST_ROOM * abs(paper)


def score(sample: Sample) -> Floats:
    """From the means over the last axis. The sense of the objective cancels out."""
    agent, paper, bound = (values.mean(axis=-1) for values in sample)
    return 100.0 * (agent - paper) / (bound - paper)


def aggregate(tracks: Mapping[str, Sequence[Sample]]) -> Aggregate:
    """The mean over the tracks of the mean over their tasks, with a 95% bootstrap interval.

    Each resample takes the same episodes from every task, since those share their weather.
    """
    episodes = len(next(iter(tracks.values()))[0].agent)
    drawn = np.random.default_rng(0).integers(episodes, size=(_RESAMPLES, episodes))
    picks = np.vstack([np.arange(episodes), drawn])
    means = [
        np.mean([score(Sample(*(values[picks] for values in one))) for one in samples], axis=0)
        for samples in tracks.values()
    ]
    whole, *resampled = np.mean(means, axis=0)
    return Aggregate(float(whole), *np.percentile(resampled, [2.5, 97.5]).tolist())
