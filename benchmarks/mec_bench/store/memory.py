"""What the runner needs of a store, and the store that keeps results in memory."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.job import Job, Plan
from mec_bench.store.results import Missing, Results, results_of

if TYPE_CHECKING:
    import pandas as pd


class JobResult(NamedTuple):
    """What one part of a job gave. It has episodes, or the digests of a training, or an error."""

    episodes: Episodes | None = None
    log: "pd.DataFrame | None" = None
    trained_files: dict[str, str | None] | None = None
    error: str = ""


class Store(ABC):
    """Keeps the results of one plan's jobs."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def has(self, job: Job) -> bool:
        """Whether a valid result of this part is there already."""
        return False

    def claim(self) -> None:  # noqa: B027
        """Make the store this plan's. The runner calls it before the jobs and after them."""

    def prepared(self, job: Job) -> Job | None:
        """Add what a part needs from earlier parts. Return None if its training has failed."""
        return job

    @abstractmethod
    def put(self, job: Job, result: JobResult) -> str:
        """Keep a part's result or its error. Return the error, or "" if there is none."""

    @abstractmethod
    def read(self, key: str, seeds: Sequence[int]) -> Episodes | Missing: ...

    def results(self) -> list[Results]:
        return [results_of(self.plan.manifest, point, self.read) for point in self.plan.points]


class MemoryStore(Store):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._parts: dict[str, dict[int, JobResult]] = defaultdict(dict)  # By key and first seed.

    def put(self, job: Job, result: JobResult) -> str:
        self._parts[job.key][job.seeds[0]] = result
        return result.error

    def read(self, key: str, seeds: Sequence[int]) -> Episodes | Missing:
        parts = [self._parts[key][seed] for seed in seeds if seed in self._parts[key]]
        finished = [part.episodes for part in parts if part.episodes]
        if lacking := len(seeds) - sum(len(one.metrics["score"]) for one in finished):
            return Missing(lacking, next((part.error for part in parts if part.error), ""))
        return Episodes.join(finished)

    def logs(self) -> "dict[str, pd.DataFrame]":
        """Return the table of slots of each agent that kept one, in a plan with one point."""
        keys = self.plan.points[0].instances[0].keys
        parts = ((name, one) for name in keys for one in self._parts[keys[name]].values())
        return {name: part.log for name, part in parts if part.log is not None}
