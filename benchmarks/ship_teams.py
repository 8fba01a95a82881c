"""Train the learners with one agent per device, ship `mappo`, and write their docs' tables.

The trainings of `mappo` are ranked on validation seeds, before any test seed is played. Finished
trainings in FOLDER are reused.

Usage: python benchmarks/ship_teams.py FOLDER
"""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import loky

import mec_bench
from mec_agents import training
from mec_agents.distribution import Arguments
from mec_agents.run import Run
from mec_agents.teams.hyperparameters import D3QN, IQL, MAPPO
from mec_bench.agents.spec import fitted_lyapunov_names
from mec_bench.agents.types import Method
from mec_bench.plan.task import Task
from mec_bench.report.notes import marks, short
from mec_bench.report.table import Table, as_markdown
from mec_bench.store.results import Results
from shipping import FIRST_VALIDATION_SEED, longest_minutes, ship_median, train
from write_tables import ROOT, fill_page, percent

DEADLINE, MULTI_SERVER = "Deadline-v0", "MultiServer-v0"
# The number of training seeds of each learner in each env.
TRAININGS = {
    DEADLINE: {MAPPO: 3, D3QN: 3, IQL: 1},
    MULTI_SERVER: {MAPPO: 3, IQL: 1},
    "BinaryOffload-v0": {MAPPO: 1, IQL: 1},
    "EnergyBudget-v0": {MAPPO: 1, IQL: 1},
    "IoTFog-v0": {MAPPO: 1},
}
_AUTHORS_LENGTH: Arguments = {"slots": 110, "traffic": {"load": [1] * 100 + [0] * 10}}
_CHANCES, _FITTED = (0.3, 0.5, 0.7), "lyapunov:fit=true"
_VALIDATION: dict[str, Arguments] = {
    DEADLINE: {"scenario": "heavy", **_AUTHORS_LENGTH},
    MULTI_SERVER: {},
}
_OTHER_CASES: dict[str, dict[str, Arguments]] = {
    DEADLINE: {
        "`heavy`": {"scenario": "heavy"},
        "`heavy`, 150 devices and 15 edges": {
            "scenario": "heavy",
            "num_devices": 150,
            "num_edges": 15,
        },
        "`field`": {"scenario": "field"},
        "`congested`": {"scenario": "congested"},
    },
    MULTI_SERVER: {
        "20 devices and 6 servers": {"num_devices": 20, "num_servers": 6},
        "`field`": {"scenario": "field"},
        "`market`": {"scenario": "market"},
    },
}
Folders = Mapping[str, list[Path]]  # Each learner's trainings in one env.
Rows = list[list[str]]


def heavy_training(seed: int) -> Run:
    arguments, tuning = {"scenario": "heavy"}, {"steps": 900_000, "num_envs": 64}
    return training.plan(
        DEADLINE, algo=MAPPO, seed=seed, slots=336, arguments=arguments, tuning=tuning
    )


def played(
    env_id: str, agents: Mapping[str, Method], seeds: range, arguments: Arguments
) -> Results:
    comparison = mec_bench.compare(env_id, agents, seeds=seeds, bound=False, jobs=None, **arguments)
    if comparison.errors:
        sys.exit(str(comparison.errors))
    return comparison.results


def ship(env_id: str, folders: Sequence[Path]) -> Path:
    seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + 60)
    results = played(env_id, {one.name: one for one in folders}, seeds, _VALIDATION[env_id])
    return ship_median(folders, [results.cost(one.name) for one in folders])


def deadline_rows(folders: Folders, shipped: Path, on_heavy: list[Path]) -> Rows:
    """Return the cost per task at each load. A learner of one load plays only at that load."""
    agents: dict[str, Method] = {f"`{_FITTED}`": _FITTED}
    agents |= {
        f"`{MAPPO}`, seed {one.name}" + " (ships)" * (one == shipped): one for one in folders[MAPPO]
    }
    agents |= {f"`{name}`": name for name in ("lyapunov", "shortest")}
    learners: dict[str, Method] = {f"`{D3QN}`, seed {one.name}": one for one in folders[D3QN]}
    learners[f"`{IQL}`"] = folders[IQL][0]
    of_one_load: dict[float, dict[str, Method]] = {
        0.7: {f"`{MAPPO}` on `heavy` alone, seed {one.name}": one for one in on_heavy},
        0.3: learners,
    }
    names = *agents, *of_one_load[0.7], *learners, "`random`"
    rows = {name: [name] for name in names}
    for chance in _CHANCES:
        playing = agents | {"`random`": "random"} | of_one_load.get(chance, {})
        results = played(
            DEADLINE, playing, range(60), _AUTHORS_LENGTH | {"task_probability": chance}
        )
        for name, row in rows.items():
            row.append(
                f"{results.agents[name].mean('cost_per_task'):.2f}" if name in playing else ""
            )
            if name in playing and name != f"`{_FITTED}`":
                row[-1] += f" ({percent(results.change(name, f'`{_FITTED}`'))})"
    return list(rows.values())


def leads(
    env_id: str, agents: Mapping[str, Method], arguments: Arguments
) -> tuple[str, dict[str, str]]:
    """Return the strongest rival, and each agent's lead over it with any marks."""
    rivals = fitted_lyapunov_names(Task.of(env_id, arguments, None).single())
    if env_id == MULTI_SERVER and not arguments:
        rivals = ["optimal"]
    results = played(
        env_id, {**dict(zip(rivals, rivals, strict=True)), **agents}, range(20), arguments
    )
    rival = min(rivals, key=results.cost)
    return f"`{rival}`", {
        name: ", ".join(
            [percent(results.lead(name, rival)), *map(short, marks(results, name).values())]
        )
        for name in agents
    }


def default_rows(env_id: str, folders: Folders) -> Rows:
    rival, lead = leads(env_id, {algo: [*own] for algo, own in folders.items()}, {})
    return [
        [
            env_id.removesuffix("-v0"),
            f"`{algo}`",
            f"{len(own)} × {Run.read(own[0]).hyperparameters['steps']:,}",
            longest_minutes(own),
            rival,
            lead[algo],
        ]
        for algo, own in folders.items()
    ]


def other_rows(env_id: str) -> Rows:
    cases = {name: leads(env_id, {MAPPO: MAPPO}, one) for name, one in _OTHER_CASES[env_id].items()}
    return [
        [env_id.removesuffix("-v0"), name, rival, lead[MAPPO]]
        for name, (rival, lead) in cases.items()
    ]


def main(out: Path) -> None:
    folders = {
        env_id: {
            algo: [out / env_id / algo / str(n) for n in range(count)]
            for algo, count in own.items()
        }
        for env_id, own in TRAININGS.items()
    }
    runs = {
        folder: training.plan(env_id, algo=algo, seed=seed)
        for env_id, own in folders.items()
        for algo, paths in own.items()
        for seed, folder in enumerate(paths)
    }
    on_heavy = [out / DEADLINE / "heavy" / str(seed) for seed in range(3)]
    runs |= {folder: heavy_training(seed) for seed, folder in enumerate(on_heavy)}
    with loky.ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1"}) as executor:
        list(executor.map(train, runs.values(), runs))
    shipped = {env_id: ship(env_id, folders[env_id][MAPPO]) for env_id in _VALIDATION}
    tables = {
        "deadline": (
            ["Agent", *(f"p = {chance}" for chance in _CHANCES)],
            deadline_rows(folders[DEADLINE], shipped[DEADLINE], on_heavy),
        ),
        "defaults": (
            ["Env", "Learner", "Trainings × steps", "Minutes", "Rival", "Lead"],
            [row for env_id, own in folders.items() for row in default_rows(env_id, own)],
        ),
        "other cases": (
            ["Env", "Case", "Rival", "Lead"],
            [row for env_id in _OTHER_CASES for row in other_rows(env_id)],
        ),
    }
    texts = {name: as_markdown(Table("", *table)) for name, table in tables.items()}
    fill_page(ROOT / "docs/multi-agent.md", texts)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
