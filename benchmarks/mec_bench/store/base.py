"""What the runner needs of a store."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.job import Job, Plan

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
