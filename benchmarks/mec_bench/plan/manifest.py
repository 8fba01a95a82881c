"""The part of a plan that says which jobs make up which result.

A folder keeps it in study.jsonl, with the `Manifest` in the first line and a `Point` in each other.
"""

from typing import Any

from mec_bench.agents.names import training_name
from mec_bench.plan.env_info import EnvInfo
from mec_bench.plan.schema import Experiment
from mec_gym.core.config import Settings

BOUND = "bound"  # The name under which the bound appears among the agents.
QUICK = " (quick)"  # Ends the title and each caption of a run with the smaller settings.

Place = dict[str, Any]  # The values of the keys that vary, as the study file has them.


class Manifest(Settings):
    title: str
    quick: bool
    version: str
    experiments: list[Experiment]
    code: dict[str, str] = {}  # The digests of modules and the versions of libraries, by name.
    files: dict[str, str | None] = {}  # The digests of the input files, by path.
    benchmark: int | None = None  # The version of the task list, if the plan is the benchmark's.

    @property
    def has_instances(self) -> bool:
        return any(experiment.instances for experiment in self.experiments)


class ReferenceScores(Settings):
    """A result that ships with the benchmark, so that no job has to compute it."""

    per_seed: list[float]
    beside: dict[str, float] = {}  # The means of the metrics that are shown beside the score.


class PlannedInstance(Settings):
    arguments: dict[str, Any]
    keys: dict[str, str]  # Each agent's name, with the key of its job.
    shipped: dict[str, ReferenceScores] = {}
    # The keys of the jobs that play the other agents on the episodes of the learning curves.
    curve_keys: dict[str, str] = {}


class Point(Settings):
    """One configuration, on which all agents meet the same traffic."""

    experiment: int  # Its position in the manifest.
    env: str
    slots: int
    place: Place
    env_info: EnvInfo
    instances: list[PlannedInstance]
    # The best of these agents is the reference for differences. Without any, the first agent is.
    references: list[str] = []
    # The numbers of each method's trainings. An instance's `keys` has each by its `training_name`.
    trainings: dict[str, list[int]] = {}

    @property
    def agents(self) -> list[str]:
        """The names under which the results appear."""
        return list(self.keys_by_agent(self.instances[0]))

    def keys_by_agent(self, instance: PlannedInstance) -> dict[str, dict[int | None, str]]:
        """Return each agent's key under None, and each method's keys by their trainings."""
        owners = {training_name(m, n): (m, n) for m, own in self.trainings.items() for n in own}
        grouped: dict[str, dict[int | None, str]] = {}
        for name, key in instance.keys.items():
            agent, number = owners.get(name, (name, None))
            grouped.setdefault(agent, {})[number] = key
        return grouped
