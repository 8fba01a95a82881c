"""Train `ppo-set` from three seeds in each env, ship the median, and write its docs' tables.

The trainings are ranked on validation episodes, before any test task is played. Finished trainings
in FOLDER are reused. Run `leaderboard.py ppo-set` afterwards.

Usage: python benchmarks/ship_sets.py FOLDER
"""

import sys
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import loky
import numpy as np

import mec_bench
from mec_agents import training
from mec_agents.distribution import Arguments, training_arguments
from mec_agents.hyperparameters import PPO_SET, SetHyperparameters
from mec_agents.run import POLICY, Run, on_one_instance
from mec_agents.sets.agent import SetNetwork
from mec_bench.agents.names import named_agents
from mec_bench.agents.types import Method
from mec_bench.api.benchmark import run_entries
from mec_bench.execute.workers import Workers
from mec_bench.plan.task import Task
from mec_bench.ranking.plan import Entries
from mec_bench.ranking.reference import PAPER, read_shipped
from mec_bench.ranking.tasks import LATEST, BenchmarkTask, benchmark_tasks
from mec_bench.report.table import Table, as_markdown
from mec_gym import BUILT_IN_IDS
from shipping import FIRST_VALIDATION_SEED, longest_minutes, ship_median, train
from write_tables import ROOT, fill_page, percent

SEEDS = range(3)
_VALIDATION_INSTANCES, _VALIDATION_SEEDS = range(600_000, 600_004), 8
_FORTNIGHT = 336
_LONG_SLOTS, _LONG_SEEDS = 13 * _FORTNIGHT, 4
# Deadline is not in the benchmark's list. Its instances draw nothing, so its load shifts instead.
_DEADLINE = "Deadline-v0"
_DEADLINE_TASKS: dict[str, dict[str, float]] = {
    "field": {},
    "triple": {"num_devices": 150, "num_edges": 15},
    "overload": {"task_probability": 0.5},
}


def validation_cost(env_id: str, folder: Path) -> float:
    """Return the mean score on instances and seeds of neither training nor test. Less is better."""
    costs, field = [], on_one_instance(training_arguments(env_id, "field"))
    for number, instance in enumerate(_VALIDATION_INSTANCES):
        first = FIRST_VALIDATION_SEED + number * _VALIDATION_SEEDS
        arguments: Arguments = field | {"instance_seed": instance}
        seeds = range(first, first + _VALIDATION_SEEDS)
        comparison = mec_bench.compare(
            env_id, {PPO_SET: folder}, seeds=seeds, slots=_FORTNIGHT, bound=False, **arguments
        )
        costs.append(comparison.results.cost(PPO_SET))
    return float(np.mean(costs))


def ship(env_id: str, folders: Sequence[Path], costs: Sequence[float]) -> list[str]:
    """Copy the median training into the package, and return its row of the docs' table."""
    median = ship_median(folders, costs)
    tuning = SetHyperparameters(**Run.read(median).hyperparameters)
    arrays = (one for layer in SetNetwork.read(median / POLICY).weights.values() for one in layer)
    rewarded = tuning.steps - tuning.imitation_steps
    return [
        env_id.removesuffix("-v0"),
        f"`{tuning.teacher}`, {tuning.imitation_steps:,}" if tuning.teacher else "None",
        f"{rewarded:,}" if rewarded else "None",
        f"{sum(one.size for one in arrays):,}",
        longest_minutes(folders),
        ", ".join(
            f"**{abs(cost):.5g}**" if folder == median else f"{abs(cost):.5g}"
            for folder, cost in zip(folders, costs, strict=True)
        ),
    ]


def tasks_of(env_id: str) -> list[BenchmarkTask]:
    if env_id != _DEADLINE:
        return benchmark_tasks(LATEST, [env_id], ["field", "shift"])
    seeds = benchmark_tasks()[0].seeds
    return [
        BenchmarkTask(name, "shift", Task(env_id, {"scenario": "field", **own}, _FORTNIGHT), seeds)
        for name, own in _DEADLINE_TASKS.items()
    ]


def entries_of(env_id: str, folders: Sequence[Path]) -> Iterator[Entries]:
    """Yield the `field` task with every training, then the shifts, and then one long episode."""
    shipped, (field, *shifts) = read_shipped(LATEST), tasks_of(env_id)
    zero = {PAPER: "shortest"} if env_id == _DEADLINE else {}
    rival = {"rival": "lyapunov:fit=true" if env_id == _DEADLINE else "learned"}
    for task in (field, *shifts):
        agents: dict[str, Method] = {PPO_SET: PPO_SET, **zero}
        named = named_agents(agents | ({"all": [*folders], **rival} if task is field else {}))
        known = {} if zero else {PAPER: shipped[task.name].figures[PAPER]}
        yield Entries(task, dict(named.agents), known, named.trainings)
    long = field._replace(
        task=field.task._replace(slots=_LONG_SLOTS), seeds=field.seeds[:_LONG_SEEDS]
    )
    yield Entries(long, {PPO_SET: PPO_SET, **rival})


def leads_row(env_id: str, folders: Sequence[Path], workers: Workers) -> list[str]:
    entries = list(entries_of(env_id, folders))
    *tested, long = run_entries(entries, workers)
    leads = [results.lead(PPO_SET, PAPER) for results in tested]
    ahead, clearly_ahead = sum(one.mean > 0 for one in leads), sum(one.low > 0 for one in leads)
    worst = min(range(1, len(leads)), key=lambda index: leads[index].mean)
    return [
        env_id.removesuffix("-v0"),
        percent(leads[0]),
        percent(tested[0].lead("all", PAPER)),
        f"{percent(leads[worst])} (`{entries[worst].task.name.rpartition('/')[2]}`)",
        f"{ahead} of {len(leads)} ({clearly_ahead})",
        *(percent(results.lead(PPO_SET, "rival")) for results in (tested[0], long)),
    ]


def main(out: Path) -> None:
    folders = {env_id: [out / env_id / str(seed) for seed in SEEDS] for env_id in BUILT_IN_IDS}
    runs = [(env_id, seed, folders[env_id][seed]) for env_id, seed in product(folders, SEEDS)]
    env_ids, _, paths = zip(*runs, strict=True)
    plans = [training.plan(env_id, algo=PPO_SET, seed=seed) for env_id, seed, _ in runs]
    with loky.ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1"}) as executor:
        list(executor.map(train, plans, paths))
        costs = np.reshape(list(executor.map(validation_cost, env_ids, paths)), (-1, len(SEEDS)))
    trained = list(map(ship, folders, folders.values(), costs))
    with Workers(None) as workers:
        tested = [leads_row(env_id, own, workers) for env_id, own in folders.items()]
    headers = (
        [
            "Env",
            "Teacher, and steps of imitation",
            "Steps of PPO",
            "Weights",
            "Minutes",
            "Validation scores",
        ],
        [
            "Env",
            "`field`",
            "`field`, all three trainings",
            "Worst shift",
            "Tasks ahead",
            "`field`, over the rival",
            "Half a year, over the rival",
        ],
    )
    tables = (as_markdown(Table("", *one)) for one in zip(headers, (trained, tested), strict=True))
    fill_page(ROOT / "docs/deep-rl.md", dict(zip(("trainings", "leads"), tables, strict=True)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
