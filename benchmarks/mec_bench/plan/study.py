"""The plan of a study: a point for each place in its grids, with a job for each agent there."""

import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from gymnasium import Env

from mec_agents import training
from mec_agents.distribution import on_training_days
from mec_agents.run import CURVE_SEEDS, Run
from mec_baselines.core.suite import suite_of
from mec_baselines.core.task_stream import require_tasks
from mec_bench.agents.names import AgentName, NamedAgents, named_agents, training_name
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
        names = {name for point in builder.points for name in point.agents}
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
        named = named_agents(names)
        trainings = {one.label: list(one.seeds) for one in experiment.train if len(one.seeds) > 1}
        for options in combinations(experiment.agent_grid):
            agents, instances, curve_keys = _with_options(named, options, tasks[0]), [], []
            for number, task in enumerate(tasks):
                system = system_of(env := task.single())
                queues |= dict.fromkeys(one.queue for one in system.constraints)
                queues |= dict.fromkeys(f"{name}_price" for name in queue_kinds(system.slot))
                jobs = _jobs(experiment, task, agents, experiment.seeds_of(number))
                instances.append((task, _added(builder, jobs, env, study.folder)))
                if lines := _curve_jobs(jobs, named):
                    curve_keys.append(_added(builder, lines, lines[0].task.single(), study.folder))
            builder.add_point(
                experiment,
                configuration.place | options,
                instances,
                trainings=named.trainings | trainings,
                curve_keys=curve_keys,
            )
    _check_plots(experiment, systems, builder.points[-1].agents, queues)
    check_distinct(experiment, builder.points[-1].agents)


def _added(builder: PlanBuilder, jobs: Sequence[Job], env: Env, folder: Path) -> dict[str, str]:
    """Add jobs of one task to the plan, and return their keys by name. `env` is that task's."""
    keys = {}
    for job in jobs:
        spec = None if job.agent is None else agent_spec(job.agent, env, folder)
        keys[job.name] = builder.add(job, env, spec)
    return keys


def _curve_jobs(jobs: Sequence[Job], named: NamedAgents) -> list[Job]:
    """Return jobs that play the agents without a learning curve on the episodes of the curves.

    A training keeps to the weather's training days, so those episodes may be of another task.
    """
    runs = {job.name: job.training for job in jobs if job.training and job.training.algo != "tuned"}
    if not runs:
        return []
    task = jobs[0].task._replace(arguments=next(iter(runs.values())).arguments)
    models = {training_name(name, n) for name, own in named.trainings.items() for n in own}
    others = (job for job in jobs if job.name not in {*runs, *models})
    return [job._replace(task=task, seeds=CURVE_SEEDS) for job in others]


def _with_options(named: NamedAgents, options: Mapping[str, object], task: Task) -> NamedAgents:
    """Add to each agent those options of `agent_grid` that it has and does not set."""
    recipes, unused, agents = suite_of(task.system).agents, set(options), {}
    for name, agent in named.agents:
        text, taken = str(agent), list[str]()
        parts, recipe = AgentName.of(text), recipes.get(text.split(":")[0])
        if recipe or parts.module:
            taken = [
                key
                for key in options
                if not recipe or key.split(".")[0] in recipe.options.model_fields
            ]
            taken = [key for key in taken if parts.without(key)[1] is None]
        unused -= set(taken)
        agents[name] = ":".join([text, *(f"{key}={json.dumps(options[key])}" for key in taken)])
    for key in unused:
        raise ValueError(f"key agent_grid.{key}: every agent lacks that option or sets it itself")
    if len(agents) < len({*named.agents}) or agents.keys() & named.trainings.keys():
        raise ValueError(f"key agents: the agents need different names, got {named.names}")
    return named._replace(agents=list(agents.items()))


def _jobs(
    experiment: Experiment, task: Task, named: NamedAgents, seeds: Sequence[int]
) -> list[Job]:
    bound, taken = Job(task, BOUND, seeds, seeds_per_part=1), {BOUND, *named.names}
    jobs = [bound._replace(name=name, agent=agent) for name, agent in named.agents]
    for one in experiment.train:
        names = [training_name(one.label, seed if one.seeds[1:] else None) for seed in one.seeds]
        if not taken.isdisjoint([one.label, *names]):
            raise ValueError(f"key train: the name {one.label!r} is taken")
        taken |= {one.label, *names}
        for name, seed in zip(names, one.seeds, strict=True):
            jobs.append(bound._replace(name=name, training=_planned(task, one, seed)))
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


def _planned(task: Task, one: Training, seed: int) -> Run:
    tuning = one.hyper | ({} if one.steps is None else {"steps": one.steps})
    return training.plan(
        task.env_id,
        algo=one.algo,
        guided=one.guided,
        seed=seed,
        slots=task.slots,
        arguments=on_training_days(task.env_id, task.arguments, moves_test_days=True),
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
    if any(AgentName.of(str(one)).module for one in named_agents(experiment.agents or ()).given):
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
