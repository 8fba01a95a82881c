"""`benchmark`: score agents on the fixed tasks, beside the shipped scores."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from mec_bench.agents.names import named_agents, split_names
from mec_bench.agents.types import Agents
from mec_bench.execute.counts import CellCounts, Progress
from mec_bench.execute.runner import run_plans
from mec_bench.execute.workers import IN_PROCESS, Workers
from mec_bench.plan.code_digests import is_loaded
from mec_bench.plan.user_code import find_user_code
from mec_bench.ranking.plan import Entries, plan_benchmark, plan_entries
from mec_bench.ranking.standings import Standings
from mec_bench.ranking.tasks import LATEST, benchmark_tasks
from mec_bench.store.memory import MemoryStore
from mec_bench.store.results import Results
from mec_bench.store.study_store import StudyStore

Names = str | Sequence[str]

_NOT_RESUMABLE = (
    "the agents run in this process, which may have changed their code, so their results cannot be "
    'reused; to resume later, name each as "module:Class" and pass jobs=1'
)


def benchmark(
    agents: Agents | None = None,
    *,
    envs: Names = (),
    tracks: Names = (),
    version: int = LATEST,
    jobs: int | None = IN_PROCESS,
    out: str | Path | None = None,
    resume: bool = False,
) -> Standings:
    """Score agents on the benchmark, beside the shipped agents.

    Args:
        agents: The agents, as in `compare`. Without any, the result has the shipped scores alone.
        envs: The ids of the envs whose tasks are run. The default is all envs.
        tracks: The tracks to run, of "paper", "field" and "shift". The default is all three.
        version: The version of the benchmark's task list.
        jobs: The number of worker processes. None is one for each core. With 0, the agents run in
            the calling process. With `out` too, one worker runs them if this process holds none of
            their code, since only a worker's results can be reused.
        out: A folder that gets each result as it ends, and then the report.
        resume: Whether to reuse the results in `out` that ran your own code.

    Returns:
        The standings, which print as the leaderboard. Their `to_json()` returns the object that
            `mec-gym benchmark --json` prints.
    """
    if out is not None and jobs == IN_PROCESS:
        agents = agents if isinstance(agents, str | Mapping) else list(agents or [])
        if is_loaded(find_user_code([], named_agents(agents).given, [])):
            warnings.warn(_NOT_RESUMABLE, stacklevel=2)
        else:
            jobs = 1
    with Workers(jobs) as workers:
        folder = None if out is None else Path(out)
        standings, _ = run_benchmark(workers, agents, envs, tracks, version, folder, resume)
    for failure in standings.failures():
        warnings.warn(failure, stacklevel=2)
    return standings


def run_benchmark(
    workers: Workers,
    agents: Agents | None,
    envs: Names,
    tracks: Names,
    version: int,
    out: Path | None,
    resume: bool,
    progress: Progress | None = None,
) -> tuple[Standings, CellCounts]:
    if resume and out is None:
        raise ValueError("--resume needs the folder of the earlier run, so give --out too")
    listed = (split_names(names) if isinstance(names, str) else names for names in (envs, tracks))
    tasks, named = benchmark_tasks(version, *listed), named_agents(agents or [])
    user_code = find_user_code([], named.given, [])
    # Digests are of the code on disk. A user's own process may hold other code.
    is_reusable = out is not None and bool(workers.processes or workers.may_fork)
    plan = workers.plan(user_code, partial(plan_benchmark, named, tasks, version, is_reusable))
    if out is None:
        counts = run_plans([store := MemoryStore(plan)], workers, progress)
        return Standings.of(plan.manifest, store.results()), counts
    counts = run_plans([StudyStore(plan, out, resume)], workers, progress)
    from mec_bench.ranking.folder import publish_standings  # It loads pandas and Matplotlib.

    return publish_standings(out), counts


def run_entries(entries: Sequence[Entries], workers: Workers) -> list[Results]:
    """Play any agents on any of the tasks, for the scripts that write the benchmark's page."""
    store = MemoryStore(plan_entries(entries, LATEST))
    if errors := run_plans([store], workers).errors:
        raise RuntimeError("; ".join(errors))
    return store.results()
