"""Read a study's stored cells back, one point at a time."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mec_baselines.core.rollout import Episodes
from mec_bench.about import About
from mec_bench.study.cell_files import joined, read_cell, read_failure
from mec_bench.study.outline import Point, read_heading, read_points
from mec_bench.study.schema import Experiment
from mec_bench.task import Task

Agents = dict[str, Episodes]

# The columns of results.csv, without and with instances.
PLACE = "experiment", "env", "point", "agent"
COLUMNS = *PLACE, "seed", "metric", "value"
INSTANCE_COLUMNS = *PLACE, "instance", "seed", "metric", "value"


class Played(NamedTuple):
    """One instance. `agents` has those that finished every seed, with a row per seed."""

    task: Task
    seeds: Sequence[int]
    agents: Agents


class Gap(NamedTuple):
    """What an agent lacks at a point."""

    episodes: int
    cause: str


class Result(NamedTuple):
    """`agents` has those with every cell done, and the bound as the agent "bound".

    Its rows are the independent samples: the seeds, or each instance's mean over its seeds.
    """

    task: Task
    place: dict[str, Any]
    agents: Agents
    instances: Sequence[Played] = ()
    about: About = About(sense="min")
    missing: Mapping[str, Gap] = {}

    @classmethod
    def of(
        cls, experiment: Experiment, place: dict[str, Any], about: About, played: list[Played]
    ) -> "Result":
        for instance in played:
            for name, episodes in instance.agents.items():
                instance.agents[name] = episodes._replace(ratios=about.ratios)
        samples = played[0].agents
        about = about.seeing(episodes.metrics for episodes in samples.values())
        if experiment.instances is not None:
            samples = {
                name: Episodes.join([one.agents[name].pooled() for one in played])
                for name in samples
                if all(name in one.agents for one in played)
            }
        return cls(played[0].task, place, samples, played, about)

    @property
    def first(self) -> str:
        """The agent that is listed first, which the others are set against."""
        return next(iter(self.agents), "")


def results(out: Path, index: int) -> Iterator[Result]:
    """The points of one experiment, by its position in the study."""
    experiment = read_heading(out).experiments[index]
    for point in read_points(out):
        if point.experiment == index:
            yield _result(out, experiment, point)


def finished(out: Path, key: str, seeds: Sequence[int]) -> dict[int, dict[str, Any]]:
    """An agent's stored cells, by seed."""
    records = {seed: read_cell(out, key, seed) for seed in seeds}
    return {seed: record for seed, record in records.items() if record}


def _result(out: Path, experiment: Experiment, point: Point) -> Result:
    played, missing = [], dict[str, Gap]()
    for number, instance in enumerate(point.instances):
        seeds, agents = experiment.seeds_of(number), {}
        for name, key in instance.keys.items():
            records = finished(out, key, seeds)
            if len(records) == len(seeds):
                agents[name] = joined(list(records.values()))
                continue
            earlier = missing.get(name, Gap(0, ""))
            cause = earlier.cause or read_failure(out, key) or ""
            missing[name] = Gap(earlier.episodes + len(seeds) - len(records), cause)
        played.append(Played(Task(point.env, instance.arguments, point.slots), seeds, agents))
    return Result.of(experiment, point.place, point.about, played)._replace(missing=missing)


def place_text(place: dict[str, Any]) -> str:
    """The column `point`."""
    return json.dumps(place, ensure_ascii=False)


def tidy(seeds: Sequence[int], episodes: Episodes) -> Iterator[tuple[int, str, float]]:
    """Each seed, metric and value. A fitted constant is a metric such as `fitted_V`."""
    columns = {metric: values.tolist() for metric, values in episodes.metrics.items()}
    columns |= {f"fitted_{name}": [value] * len(seeds) for name, value in episodes.fitted.items()}
    for metric, values in columns.items():
        yield from ((seed, metric, value) for seed, value in zip(seeds, values, strict=True))
