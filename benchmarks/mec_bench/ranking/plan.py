"""The plan of a benchmark run: a point for each task, with a job for each agent there."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mec_bench.agents.names import NamedAgents
from mec_bench.agents.spec import AgentSpec, agent_spec
from mec_bench.agents.types import AgentLike
from mec_bench.plan.builder import PlanBuilder
from mec_bench.plan.job import Job, Plan
from mec_bench.plan.manifest import BOUND, ReferenceScores
from mec_bench.plan.schema import Experiment
from mec_bench.ranking import reference
from mec_bench.ranking.reference import PAPER, REFERENCE, RIVALS
from mec_bench.ranking.tasks import BenchmarkTask


class Entries(NamedTuple):
    """What to play on one task, by name, and what is known already. None stands for the bound."""

    task: BenchmarkTask
    agents: Mapping[str, AgentLike | None]
    shipped: Mapping[str, ReferenceScores] = {}
    trainings: Mapping[str, list[int]] = {}


def reference_agents(task: BenchmarkTask, names: Sequence[str]) -> dict[str, AgentLike | None]:
    """Return the agents behind these entries of the reference."""
    return {name: {PAPER: task.paper_agent, BOUND: None}.get(name, name) for name in names}


def plan_benchmark(
    named: NamedAgents,
    tasks: list[BenchmarkTask],
    version: int,
    is_stored: bool,
) -> Plan:
    """Check a user's agents. The reference is computed only where the shipped one does not hold."""
    own = [(name, one) for name, one in named.agents if not (name in RIVALS and one == name)]
    names = named._replace(agents=own).names
    if len({*names, *REFERENCE}) < len(names) + len(REFERENCE):
        raise ValueError(
            f"agents need different names other than {', '.join(REFERENCE)}, got {names}"
        )
    shipped, entries = reference.read_shipped(version), []
    for task in tasks:
        known = shipped[task.name].figures if shipped[task.name].holds_for(task) else {}
        if not known:
            warnings.warn(
                f"{task.name}: these versions of NumPy, SciPy or pvlib draw other traffic than the "
                "shipped figures met, so those are computed again, which takes minutes",
                stacklevel=1,
            )
        computed = reference_agents(task, [name for name in REFERENCE if name not in known])
        entries.append(Entries(task, computed | dict(own), known, named.trainings))
    return plan_entries(entries, version, is_stored)


def plan_entries(entries: Sequence[Entries], version: int, is_stored: bool = False) -> Plan:
    """An agent that fits only some tasks fails on the others. One that fits none is bad input."""
    builder, fitting, refusals = PlanBuilder(is_stored), set[str](), dict[str, ValueError]()
    for (task_name, track, task, seeds, _), agents, shipped, trainings in entries:
        env, keys = task.single(), {}
        for name, agent in agents.items():
            spec: AgentSpec | None = None
            try:
                spec = None if agent is None else agent_spec(agent, env)
                fitting.add(name)
            except ValueError as error:  # Its job will fail with the same error.
                refusals.setdefault(name, error)
            keys[name] = builder.add(Job(task, name, seeds, agent), env, spec)
        experiment = Experiment(name=task_name, env=(task.env_id,), seeds=tuple(seeds))
        builder.add_point(
            experiment, {"track": track}, [(task, keys)], shipped=shipped, trainings=trainings
        )
    for name in refusals.keys() - fitting:
        raise refusals[name]
    return builder.plan(f"Benchmark {version}", benchmark=version)
