"""Try to break the lead of `learned` over `tuned`, and write the result into docs/benchmark.md.

Here `tuned` may cheat: its constants are fitted to the very episodes that are scored.

Usage: python benchmarks/stress_leads.py
"""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import scipy

from mec_agents import store, tuned
from mec_agents.learned.agent import Learned
from mec_baselines.core.rollout import play
from mec_baselines.core.tuning import loss
from mec_bench.intervals import paired_lead
from mec_bench.output.tables import markdown
from mec_bench.ranking.tasks import LATEST, Trial, trials
from mec_bench.task import Task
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


def scores(envs: Any, agent: Any, seeds: Sequence[int], slots: int) -> Floats:
    return play(envs, agent, seeds, slots).metrics["score"]


def cheating_constants(trial: Trial) -> Floats:
    """By the search of `tuned`, and then by differential evolution from its result."""
    envs = trial.task.vector(len(trial.seeds))
    agent = tuned.Tuned(envs.system, np.empty(0), "trial")

    def mean_loss(constants: Floats) -> float:
        agent.constants = constants
        mean = scores(envs, agent, trial.seeds, trial.task.slots).mean()
        return loss(envs.system, {"score": mean})

    start = tuned.search(envs.system, mean_loss)
    low, high = np.array(agent.solver.guide.limits).T
    around = np.column_stack([start - (high - low) / 2, start + (high - low) / 2])
    options = {"x0": start, "popsize": 5, "maxiter": 8, "tol": 0.0, "polish": False, "seed": 0}
    return scipy.optimize.differential_evolution(mean_loss, around, **options).x


def lead(task: Task, seeds: Sequence[int], constants: Floats, knows_length: bool = True) -> str:
    envs = task.vector(len(seeds))
    weights = store.built_in("learned", envs).weights
    learned = Learned(envs.system, weights, task.slots if knows_length else None)
    own = scores(envs, learned, seeds, task.slots)
    rival = scores(envs, tuned.Tuned(envs.system, constants), seeds, task.slots)
    return percent(paired_lead(own, rival, task.system.sense))


def row(trial: Trial) -> list[str]:
    task, seeds, constants = trial.task, trial.seeds, cheating_constants(trial)
    half_a_year = task._replace(slots=_FORTNIGHTS * task.slots)
    return [
        trial.name.replace("-v0/", " "),
        lead(task, seeds, constants),
        lead(task, seeds, constants, knows_length=False),
        lead(half_a_year, seeds[:_LONG_SEEDS], constants),
    ]


def on_other_days(trial: Trial) -> Trial:
    """The task on the other half of its site's year, and with other seeds."""
    arguments = laid_over(trial.task.arguments, {"traffic": {"harvest": {"days": "training"}}})
    task = trial.task._replace(arguments=arguments)
    return trial._replace(name=f"{trial.name}, other days", task=task, seeds=[*_OTHER_SEEDS])


def main() -> None:
    chosen = {one.name: one for one in trials(LATEST)}
    cases = [chosen[f"{env}/{task}"] for env in TASKS for task in TASKS[env]]
    cases.append(on_other_days(chosen["MultiServer-v0/site"]))
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        rows = list(pool.map(row, cases))
    fill_page(ROOT / "docs/benchmark.md", {"stress": markdown(HEADER, rows)})


if __name__ == "__main__":
    main()
