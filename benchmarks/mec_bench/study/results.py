"""Read a study's stored cells back, one point at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mec_baselines.core.rollout import Episodes
from mec_bench.study.cells import gather
from mec_bench.study.plan import Study
from mec_bench.study.schema import Experiment
from mec_bench.task import Task


class Result(NamedTuple):
    task: Task
    place: dict[str, Any]
    agents: dict[str, Episodes]  # Those with every seed done. The bound is the agent "bound".


def results(study: Study, experiment: Experiment, out: Path) -> Iterator[Result]:
    for point in study.points(experiment):
        found = {
            name: gather(cell, experiment.seed_list, out) for name, cell in point.cells.items()
        }
        yield Result(point.task, point.place, {name: one for name, one in found.items() if one})
