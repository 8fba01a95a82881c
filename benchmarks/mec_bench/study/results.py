"""Read a study's stored cells back, one point at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_bench.study.cells import gather
from mec_bench.study.plan import Instance, Study
from mec_bench.study.schema import Experiment
from mec_bench.task import Task

Agents = dict[str, Episodes]


class Result(NamedTuple):
    """`agents` has those with every cell done, and the bound as the agent "bound".

    Its rows are the independent samples: the seeds, or each instance's mean over its seeds.
    """

    task: Task
    place: dict[str, Any]
    agents: Agents
    instances: Sequence[tuple[Instance, Agents]] = ()  # Each with a row per seed.

    @property
    def first(self) -> str:
        """The agent that is listed first, which the others are set against."""
        return next(iter(self.agents), "")


def results(study: Study, experiment: Experiment, out: Path) -> Iterator[Result]:
    for point in study.points(experiment):
        played = [(instance, _finished(instance, out)) for instance in point.instances]
        names = [name for name in point.cells if all(name in agents for _, agents in played)]
        if experiment.instances is None:
            samples = played[0][1]
        else:
            samples = {
                name: Episodes.join([_mean(agents[name]) for _, agents in played]) for name in names
            }
        yield Result(point.task, point.place, samples, played)


def _finished(instance: Instance, out: Path) -> Agents:
    found = {name: gather(cell, instance.seeds, out) for name, cell in instance.cells.items()}
    return {name: episodes for name, episodes in found.items() if episodes}


def _mean(episodes: Episodes) -> Episodes:
    metrics, curves = (
        {name: np.mean(values, axis=0, keepdims=True) for name, values in table.items()}
        for table in (episodes.metrics, episodes.curves)
    )
    return episodes._replace(metrics=metrics, curves=curves)
