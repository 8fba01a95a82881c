"""`compare`: run agents side by side on the same traffic."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from mec_baselines.core.rollout import Episodes
from mec_baselines.core.suite import suite_of
from mec_bench.agents.names import named_agents
from mec_bench.agents.types import Agents
from mec_bench.execute.counts import Progress
from mec_bench.execute.runner import run_plans
from mec_bench.execute.workers import IN_PROCESS, Workers
from mec_bench.plan.comparison import ComparisonRequest, in_parallel_order, plan_comparison
from mec_bench.plan.job import Plan
from mec_bench.plan.manifest import BOUND
from mec_bench.plan.task import Task
from mec_bench.plan.user_code import find_user_code
from mec_bench.report.comparison import comparison_json, comparison_rows, comparison_table
from mec_bench.report.table import Table
from mec_bench.report.terminal import as_text, printable
from mec_bench.slot_log import joined_logs
from mec_bench.store.memory import MemoryStore
from mec_bench.store.output_folder import prepare_folder
from mec_bench.store.results import Results
from mec_gym.core.registry import system_class
from mec_gym.core.storage import Record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Comparison:
    """The results that `compare` returns. They print as a table."""

    results: Results
    log: "pd.DataFrame | None" = None  # With `log=True`, a row for each agent, seed and slot.

    def __repr__(self) -> str:
        errors = (printable(f"error: {one}") for one in self.failures())
        return "\n".join([as_text(self.table()), *errors])

    def _repr_html_(self) -> str:
        from mec_bench.report.html import as_html

        errors = (f"<pre>error: {escape(text)}</pre>" for text in self.failures())
        return "".join([as_html(self.table()), *errors])

    @property
    def seeds(self) -> list[int]:
        """The reset seeds of the episodes."""
        return list(self.results.seeds)

    @property
    def episodes(self) -> dict[str, Episodes]:
        """The episodes of each agent that finished, by its name."""
        return {name: self.results.agents[name] for name in self.results.names}

    @property
    def errors(self) -> dict[str, str]:
        """The cause of each failure, by the agent's name or "bound"."""
        return {name: missing.cause for name, missing in self.results.missing.items()}

    @property
    def frame(self) -> "pd.DataFrame":
        """A tidy table with the columns env, agent, seed, metric and value, and any training."""
        import pandas as pd

        columns, rows = comparison_rows(self.results)
        return pd.DataFrame(rows, columns=columns)

    @property
    def bound(self) -> float | None:
        """The bound's mean over the seeds, or None if there is no bound."""
        return self.results.bound

    @property
    def bounds(self) -> list[float] | None:
        """The bound on each seed, or None if there is no bound."""
        return None if self.bound is None else self.results.scores(BOUND).tolist()

    def table(self) -> Table:
        return comparison_table(self.results)

    def difference(self, agent: str, reference: str) -> tuple[float, float, float]:
        """Return the mean of the per-seed differences in score, and its 95% interval's limits."""
        paired = self.results.difference(agent, reference)
        return float(paired.mean), float(paired.low), float(paired.high)

    def failures(self) -> list[str]:
        """Return a message for each agent that failed or beat the bound, and for a failed bound."""
        failed = [
            f"the bound, {error}" if name == BOUND else f"agent {name}, {error}"
            for name, error in self.errors.items()
        ]
        return failed + self.results.alarms()

    def to_json(self) -> Record:
        """Return the object that `mec-gym compare --json` prints."""
        return comparison_json(self.results)

    def save(self, folder: str | Path) -> None:
        """Write the files of `mec-gym compare --out`. Another run's files are moved aside."""
        from mec_bench.report.comparison_folder import save_comparison

        save_comparison(self.results, self.log, Path(folder))


def compare(
    env_id: str,
    agents: Agents | None = None,
    *,
    seeds: int | Sequence[int] = 5,
    slots: int | None = None,
    bound: bool = True,
    log: bool = False,
    jobs: int | None = IN_PROCESS,
    **arguments: object,
) -> Comparison:
    """Run agents on the same traffic, as `mec-gym compare` does.

    Args:
        env_id: The env's id.
        agents: A list of agents, or a dict of them by name. Each is a name as on the command line,
            an object with `predict`, a class or function that makes one, or any of these in
            `Wrapped`. A list in an agent's place holds several trainings of one method, which get
            one row. The default is the fitted Lyapunov baselines, the quick baselines and the
            pretrained agents that fit the configuration.
        seeds: The reset seeds, or their number, which counts from 0.
        slots: The length of an episode. The default is the env's own.
        bound: Whether to compute the bound, where one holds.
        log: Whether to keep every slot in the result's `log`, as `record` does.
        jobs: The number of worker processes. None is one for each core. With 0, the agents run in
            the calling process. A worker plays a copy of an object that you pass, and imports
            your modules anew, without any changes that your script has made to them.
        **arguments: The arguments of `gymnasium.make`, such as `scenario`.

    Returns:
        The results, which print as a table. An agent that fails is named in their `errors`, and
            the other agents' results are kept.
    """
    if jobs != IN_PROCESS and "jobs" in system_class(env_id).config_class.model_fields:
        raise ValueError(f"jobs is compare's number of processes; rename that argument of {env_id}")
    named = None if agents is None else named_agents(agents)
    request = ComparisonRequest(env_id, arguments, named, seeds, slots, bound, log)
    with Workers(jobs) as workers:
        comparison = run_comparison(request, workers)
    for alarm in comparison.results.alarms():
        warnings.warn(alarm, stacklevel=2)
    return comparison


def run_comparison(
    request: ComparisonRequest,
    workers: Workers,
    progress: Progress | None = None,
    folder: Path | None = None,
) -> Comparison:
    """Check the request, and then that any `folder` for its files is writable, and run it."""
    plan = _checked(request, workers)
    if folder:
        prepare_folder(folder)
    if request.log:
        # Otherwise a thread would import it for the first log, perhaps while a worker is forked.
        import_module("pandas")
    if len(plan.jobs) == 1 and not plan.jobs[0].user_code:
        workers = Workers(IN_PROCESS)  # A process would only add its start to the wait.
    if workers.processes > 1:
        plan = plan._replace(jobs=in_parallel_order(plan.jobs, workers.spreads_user_code))
        workers.fork_user_worker(plan.jobs)
    run_plans([store := MemoryStore(plan)], workers, progress)
    return Comparison(store.results()[0], joined_logs(store.logs()))


def _checked(request: ComparisonRequest, workers: Workers) -> Plan:
    envs, traffic = [request.env_id], [request.arguments.get("traffic")]
    agents = request.agents.given if request.agents else []
    user_code = find_user_code(envs, agents, traffic)
    if workers.forks and user_code and not find_user_code(envs, [], traffic):
        # Only an agent is the user's. Every fork inherits the env and the baselines from here.
        task = Task.of(request.env_id, request.arguments, request.slots)
        suite_of(task.system)
        task.single().reset(seed=0)
    return workers.plan(user_code, partial(plan_comparison, request))
