"""The plan of `compare`: one point, with a job for each agent and one for the bound."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from mec_baselines.core.rollout import numbers_per_episode
from mec_bench.agents.names import NamedAgents, named_agents
from mec_bench.agents.spec import agent_spec, default_names, fitted_lyapunov_names
from mec_bench.plan.builder import PlanBuilder
from mec_bench.plan.job import Job, Plan
from mec_bench.plan.manifest import BOUND
from mec_bench.plan.schema import Experiment
from mec_bench.plan.task import Arguments, Task
from mec_bench.slot_log import require_room_for_log
from mec_gym.core.base_env import system_of
from mec_gym.core.batch import require_room
from mec_gym.core.memory import require_memory

_MOST_SEEDS = 100_000
_EARLY_BOUND_SHARE = 0.6
_MOST_BOUND_PARTS = 64  # Short parts keep all processes busy until the end.


class ComparisonRequest(NamedTuple):
    """The arguments of `compare`, as the user gave them."""

    env_id: str
    arguments: Arguments
    agents: NamedAgents | None  # None stands for the default agents.
    seeds: int | Sequence[int]
    slots: int | None
    bound: bool = True
    log: bool = False


def plan_comparison(request: ComparisonRequest) -> Plan:
    env_id, arguments, agents, seeds, slots, bound, log = request
    task, seeds = Task.of(env_id, arguments, slots), _checked_seeds(seeds)
    env, builder = task.single(), PlanBuilder(is_stored=False)
    system, count = system_of(env), len(seeds)
    require_room(system, count, "seeds", copies=2)  # The env and an agent each hold the rows.
    bound_bytes = task.require_room_for_bound() if bound else 0
    named = named_agents(default_names(env)) if agents is None else agents
    specs, names = [agent_spec(agent, env) for agent in named.given], named.names
    if not names or len({*names, BOUND}) <= len(names):
        raise ValueError(f"agents need different names other than 'bound', got {names}")
    keys, batch_bytes = {}, 0
    for (name, agent), spec in zip(named.agents, specs, strict=True):
        held = spec.numbers_per_env if spec.batched else 0
        require_room(system, count, f"with agent {name}, seeds", 2, held)
        batch_bytes = max(batch_bytes, 8 * count * (system.slot.size + held))
        keys[name] = builder.add(Job(task, name, seeds, agent, keeps_log=log), env, spec)
    curve_bytes = 8 * count * numbers_per_episode(system, task.slots)
    require_memory(batch_bytes + curve_bytes, f"seeds={count}")
    if log:
        require_room_for_log(system, len(specs) * count * task.slots)
    if bound_bytes:
        per_part = math.ceil(count / _MOST_BOUND_PARTS)
        keys[BOUND] = builder.add(Job(task, BOUND, seeds, seeds_per_part=per_part), env)
    env.reset(seed=seeds[0])  # A system that cannot start is no agent's failure.
    experiment = Experiment.model_construct(env=(env_id,), seeds=tuple(seeds))
    references = fitted_lyapunov_names(env) if agents is None else []
    builder.add_point(experiment, {}, [(task, keys)], references, trainings=named.trainings)
    return builder.plan(env_id)._replace(bytes_per_job=max(batch_bytes + curve_bytes, bound_bytes))


def in_parallel_order(jobs: Sequence[Job], spreads_user_code: bool = True) -> list[Job]:
    """Order a comparison's jobs so that several processes seldom wait for each other.

    Neighbours in the list often share a kernel, which only one process can compile, so the jobs are
    taken from both ends in turn. The bound has a kernel of its own, so it starts second. Its
    last parts wait until the end, where they fill the gaps.
    """
    if not spreads_user_code and (own := [job for job in jobs if job.has_users_agent]):
        others = [job for job in jobs if not job.has_users_agent]  # The user's keep their order.
        return [own[0], *(in_parallel_order(others) if others else ()), *own[1:]]
    *agents, last = jobs
    count = math.ceil(_EARLY_BOUND_SHARE * len(last.seeds)) if last.is_bound else len(last.seeds)
    ends, rest = [*agents, last._replace(seeds=last.seeds[:count])], last.seeds[count:]
    ordered = [ends[-(at + 1) // 2 if at % 2 else at // 2] for at in range(len(ends))]
    return [*ordered, last._replace(seeds=rest)] if rest else ordered


def _checked_seeds(seeds: int | Sequence[int]) -> list[int]:
    every = range(seeds) if isinstance(seeds, int) else seeds
    chosen = [int(seed) for seed in islice(every, _MOST_SEEDS + 1)]
    if not 1 <= len(set(chosen)) == len(chosen) <= _MOST_SEEDS or min(chosen) < 0:
        raise ValueError(
            f"seeds must be from 1 to {_MOST_SEEDS:,} different numbers, none negative"
        )
    return chosen
