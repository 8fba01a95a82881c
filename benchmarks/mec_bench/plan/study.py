"""The plan of a study: a point for each place in its grids, with a job for each agent there."""

import itertools
import json
from collections.abc import Iterable, Mapping, Sequence

from mec_agents import training
from mec_agents.run import Run
from mec_baselines.core.suite import suite_of
from mec_baselines.core.task_stream import require_tasks
from mec_bench.agents.names import AgentName
from mec_bench.agents.spec import agent_spec, default_names
from mec_bench.plan.builder import PlanBuilder
from mec_bench.plan.job import Job, Plan
from mec_bench.plan.labels import check_agent_names, check_distinct
from mec_bench.plan.manifest import BOUND
from mec_bench.plan.schema import Experiment, Training
from mec_bench.plan.study_file import Configuration, Study, combinations, within
from mec_bench.plan.task import Task
from mec_gym.core.base_env import system_of
from mec_gym.core.config import Config
from mec_gym.core.names import unknown
from mec_gym.core.queues import queue_kinds
from mec_gym.core.registry import system_class
from mec_gym.core.system import System
from mec_gym.core.tasks import PERCENTILES


def plan_study(study: Study) -> Plan:
    """Check every point, agent and input file of a study. Each seed is a part of its own."""
    builder = PlanBuilder(is_stored=True, folder=study.folder)
    for experiment in study.experiments:
        with within(f"{study.path}: experiment {experiment.name!r}"):
            _add_experiment(builder, study, experiment)
    with within(str(study.path)):
        names = {name for point in builder.points for name in point.instances[0].keys}
        check_agent_names(study.experiments, study.unplayed, names)
    return builder.plan(study.title, study.quick)


def _add_experiment(builder: PlanBuilder, study: Study, experiment: Experiment) -> None:
    with within("key env"):
        systems = [system_class(env) for env in experiment.env]
    queues: dict[str, None] = {}
    for configuration in study.configurations(experiment):
        tasks, names = _tasks(experiment, configuration), experiment.agents
        if experiment.bound:
            tasks[0].require_room_for_bound()
        if names is None:  # The last instance is the one that the fewest pretrained agents fit.
            names = tuple(default_names(tasks[-1].vector(1)))
        for options in combinations(experiment.agent_grid):
            agents, instances = _with_options(names, options, tasks[0]), []
            for number, task in enumerate(tasks):
                env, keys = task.single(), {}
                system = system_of(env)
                queues |= dict.fromkeys(one.queue for one in system.constraints)
                queues |= dict.fromkeys(f"{name}_price" for name in queue_kinds(system.slot))
                for job in _jobs(experiment, task, agents, experiment.seeds_of(number)):
                    spec = None if job.agent is None else agent_spec(job.agent, env, study.folder)
                    keys[job.name] = builder.add(job, env, spec)
                instances.append((task, keys))
            builder.add_point(experiment, configuration.place | options, instances)
    _check_plots(experiment, systems, keys, queues)
    check_distinct(experiment, keys)


def _with_options(
    names: Sequence[str], options: Mapping[str, object], task: Task
) -> dict[str, str]:
    """Add to each agent's name those options of `agent_grid` that it has and does not set."""
    recipes, unused, agents = suite_of(task.system).agents, set(options), {}
    for name in names:
        parts, recipe, taken = AgentName.of(name), recipes.get(name.split(":")[0]), list[str]()
        if recipe or parts.module:
            taken = [
                key
                for key in options
                if not recipe or key.split(".")[0] in recipe.options.model_fields
            ]
            taken = [key for key in taken if parts.without(key)[1] is None]
        unused -= set(taken)
        agents[name] = ":".join([name, *(f"{key}={json.dumps(options[key])}" for key in taken)])
    for key in unused:
        raise ValueError(f"key agent_grid.{key}: every agent lacks that option or sets it itself")
    return agents


def _jobs(
    experiment: Experiment, task: Task, agents: Mapping[str, str], seeds: Sequence[int]
) -> list[Job]:
    bound = Job(task, BOUND, seeds, seeds_per_part=1)
    jobs = [bound._replace(name=name, agent=agent) for name, agent in agents.items()]
    for one in experiment.train:
        if one.label in [BOUND, *(job.name for job in jobs)]:
            raise ValueError(f"key train: the name {one.label!r} is taken")
        jobs.append(bound._replace(name=one.label, training=_planned(task, one)))
    if experiment.bound and not task.why_no_bound():
        jobs.append(bound)
    if not jobs:
        raise ValueError("key agents: there is nothing to run")
    return jobs


def _tasks(experiment: Experiment, configuration: Configuration) -> list[Task]:
    env, arguments, _ = configuration
    if experiment.instances is None:
        return [Task.of(env, arguments, experiment.slots)]
    if "instance_seed" in arguments:
        raise ValueError("key instances: it sets instance_seed, so leave that argument out")
    return [
        Task.of(env, arguments | {"instance_seed": number}, experiment.slots)
        for number in range(experiment.instances)
    ]


def _planned(task: Task, one: Training) -> Run:
    tuning = one.hyper | ({} if one.steps is None else {"steps": one.steps})
    return training.plan(
        task.env_id,
        algo=one.algo,
        guided=one.guided,
        seed=one.seed,
        slots=task.slots,
        arguments=task.arguments,
        tuning=tuning,
        wrappers=one.wrappers,
    )


def _check_plots(
    experiment: Experiment,
    systems: list[type[System[Config]]],
    agents: Iterable[str],
    queues: Iterable[str],
) -> None:
    """`queues` names the constraints' virtual queues, and the prices that `dpp` reports."""
    for plot in experiment.plots:
        if plot.relative_to not in (None, *agents):
            raise ValueError(f"key plots.relative_to: {unknown('agent', plot.relative_to, agents)}")
        for system in systems if plot.kind == "cdf" else ():
            with within("key plots.kind"):
                require_tasks(system)
    if any(AgentName.of(name).module for name in experiment.agents or ()):
        return  # The names of a user's own metrics show only when the agent plays.
    for plot, system in itertools.product(experiment.plots, systems):
        metrics = [*system.model.Info._fields, *suite_of(system).counters, *queues]
        if plot.kind == "grid":
            metrics += ["decision_s", *(PERCENTILES if system.report_tasks else ())]
        elif plot.y in PERCENTILES:
            raise ValueError(
                f"key plots.y: {plot.y} is of whole episodes, and has no curve in time"
            )
        if plot.y not in metrics and plot.kind != "cdf":
            raise ValueError(f"key plots.y: {unknown('metric', plot.y, metrics)}")
        if experiment.has_metric_on_x(plot) and plot.x not in metrics:
            known = [*experiment.varying, *metrics]
            raise ValueError(f"key plots.x: {unknown('varying key or metric', plot.x, known)}")
