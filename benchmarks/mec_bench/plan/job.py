"""A plan, and the jobs that it consists of."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mec_agents.run import Run
from mec_bench.agents.types import AgentLike
from mec_bench.plan.dependencies import Dependencies
from mec_bench.plan.manifest import Manifest, Point
from mec_bench.plan.task import Task
from mec_bench.plan.user_code import UserCode


class Job(NamedTuple):
    """The episodes of one agent, or the bounds, on some seeds of one task.

    It can be sent to another process. With a `training` and no seeds, it is that training.
    """

    task: Task
    name: str  # What the results call the agent.
    seeds: Sequence[int]
    agent: AgentLike | None = None  # The bound has neither an agent nor a training.
    training: Run | None = None
    seeds_per_part: int | None = None  # None keeps all seeds together.
    keeps_log: bool = False
    # `PlanBuilder` sets the following fields.
    key: str = ""  # Stands for everything that the result depends on, other than the seed.
    folder: Path = Path()  # Relative paths in the agent's name start here.
    user_code: UserCode | None = None
    has_users_agent: bool = False  # Every agent of a user's system counts as the user's.
    dependencies: Dependencies | None = None  # Only a result that goes into a folder has them.
    run_folder: Path | None = None  # The store sets this for a job with a training.

    @property
    def is_bound(self) -> bool:
        return self.agent is None and self.training is None

    @property
    def cell_seeds(self) -> Sequence[int | None]:
        """A part makes one stored result for each seed. That of a training has the seed None."""
        return self.seeds or [None]

    @property
    def first_part_leads(self) -> bool:
        """Whether the other parts reuse the first one's work, which is a training or a fit."""
        fits = isinstance(self.agent, str) and ":fit=true" in self.agent.lower()
        return self.training is not None or (fits and self.seeds_per_part is not None)

    def parts(self) -> Iterator["Job"]:
        """Split the job into those that a process runs in one call."""
        if self.training:
            yield self._replace(seeds=())
        step = self.seeds_per_part or len(self.seeds)
        for first in range(0, len(self.seeds), step):
            yield self._replace(seeds=self.seeds[first : first + step])


class Plan(NamedTuple):
    """A request whose every input has been checked."""

    manifest: Manifest
    points: list[Point]
    jobs: list[Job]
    bytes_per_job: int = 0  # The least memory that its largest job takes, where that is known.
