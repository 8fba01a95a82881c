"""The store that keeps results in memory."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.job import Job, Plan
from mec_bench.store.base import JobResult, Store
from mec_bench.store.results import Missing, Results, results_of

if TYPE_CHECKING:
    import pandas as pd


class MemoryStore(Store):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._parts: dict[str, dict[int, JobResult]] = defaultdict(dict)  # By key and first seed.

    def put(self, job: Job, result: JobResult) -> str:
        self._parts[job.key][job.seeds[0]] = result
        return result.error

    def results(self) -> list[Results]:
        return [results_of(self.plan.manifest, point, self._read) for point in self.plan.points]

    def _read(self, key: str, seeds: Sequence[int]) -> Episodes | Missing:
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
