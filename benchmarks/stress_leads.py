"""Try to break the lead of `learned` over `tuned`, and write the result into docs/benchmark.md.

Here `tuned` may cheat: its constants are fitted to the very episodes that are scored.

Usage: python benchmarks/stress_leads.py
"""

from collections.abc import Sequence
from functools import partial

import loky
import numpy as np
import scipy
from gymnasium import Env

from mec_agents import store, tuned
from mec_agents.learned.agent import Learned
from mec_baselines.core.rollout import play
from mec_baselines.core.tuning import loss
from mec_bench.agents.types import AgentLike
from mec_bench.api.benchmark import run_entries
from mec_bench.execute.workers import Workers
from mec_bench.ranking.plan import Entries
from mec_bench.ranking.tasks import LATEST, BenchmarkTask, benchmark_tasks
from mec_bench.report.table import Table, as_markdown
from mec_gym.core.base_env import system_of
from mec_gym.core.config import laid_over
from mec_gym.core.layout import Floats
from write_tables import ROOT, fill_page, percent

TASKS = {
    "GreenEdge-v0": ("field", "site"),
    "IoTFog-v0": ("field", "site"),
    "SingleDevice-v0": ("field", "site"),
    "BinaryOffload-v0": ("field", "overload"),
    "MultiServer-v0": ("field", "site"),
}
HEADER = "task", "As in the benchmark", "Length hidden from `learned`", "One long episode"
_FORTNIGHTS, _LONG_SEEDS = 13, 4
_OTHER_SEEDS = range(200_000, 200_026)


def cheating_constants(case: BenchmarkTask) -> Floats:
    """Fit `tuned` to the scored episodes, by its own search and then by differential evolution."""
    envs = case.task.vector(len(case.seeds))
    agent = tuned.Tuned(system := system_of(envs), np.empty(0), "trial")

    def mean_loss(constants: Floats) -> float:
        agent.constants = constants
        return loss(system, {"score": play(envs, agent, case.seeds, case.task.slots).mean("score")})

    start = tuned.search(system, mean_loss)
    low, high = np.array(agent.solver.guide.limits).T
    around = np.column_stack([start - (high - low) / 2, start + (high - low) / 2])
    options = {"x0": start, "popsize": 5, "maxiter": 8, "tol": 0.0, "polish": False, "seed": 0}
    return scipy.optimize.differential_evolution(mean_loss, around, **options).x


def with_constants(env: Env, constants: Floats) -> tuned.Tuned:
    return tuned.Tuned(system_of(env), constants)


def without_the_length(env: Env) -> Learned:
    return Learned(system_of(env), store.built_in("learned", env).weights, None)


def rows(
    cases: Sequence[BenchmarkTask], constants: Sequence[Floats], workers: Workers
) -> list[list[str]]:
    """Play each case as the benchmark does, and as one long episode."""
    entries = []
    for case, own in zip(cases, constants, strict=True):
        agents: dict[str, AgentLike] = {"learned": "learned"}
        agents["tuned"] = partial(with_constants, constants=own)
        half_a_year = case.task._replace(slots=_FORTNIGHTS * case.task.slots)
        entries.append(Entries(case, agents | {"hidden": without_the_length}))
        long_case = case._replace(task=half_a_year, seeds=case.seeds[:_LONG_SEEDS])
        entries.append(Entries(long_case, agents))
    results, found = run_entries(entries, workers), []
    for case, usual, long in zip(cases, results[::2], results[1::2], strict=True):
        leads = [
            one.lead(name, "tuned")
            for one, name in ((usual, "learned"), (usual, "hidden"), (long, "learned"))
        ]
        found.append([case.name.replace("-v0/", " "), *map(percent, leads)])
    return found


def on_other_days(case: BenchmarkTask) -> BenchmarkTask:
    """Return the task on the other half of its site's year, and with other seeds."""
    arguments = laid_over(case.task.arguments, {"traffic": {"harvest": {"days": "training"}}})
    task = case.task._replace(arguments=arguments)
    return case._replace(name=f"{case.name}, other days", task=task, seeds=[*_OTHER_SEEDS])


def main() -> None:
    listed = {one.name: one for one in benchmark_tasks(LATEST)}
    cases = [listed[f"{env}/{task}"] for env in TASKS for task in TASKS[env]]
    cases.append(on_other_days(listed["MultiServer-v0/site"]))
    with loky.ProcessPoolExecutor() as pool:
        constants = list(pool.map(cheating_constants, cases))
    with Workers(None) as workers:
        table = Table("", HEADER, rows(cases, constants, workers))
    fill_page(ROOT / "docs/benchmark.md", {"stress": as_markdown(table)})


if __name__ == "__main__":
    main()
