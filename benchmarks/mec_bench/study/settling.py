"""Check all of a study, and settle once what each result depends on.

This runs in a new worker process, so it sees the user's modules as they are on disk.
"""

import itertools
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium

from mec_agents import training
from mec_agents.run import Run
from mec_baselines.core.suite import suite_of
from mec_bench.about import About
from mec_bench.agent_names import AgentName
from mec_bench.entrants import Entrant, default_names, entrant
from mec_bench.option_paths import files_in, named_paths
from mec_bench.study import code
from mec_bench.study.cells import Cell
from mec_bench.study.labels import check_agent_names, check_distinct
from mec_bench.study.needs import Needs, World
from mec_bench.study.outline import Heading, Instance, Point
from mec_bench.study.plan import Configuration, Study, combinations, within
from mec_bench.study.schema import Experiment, Training
from mec_bench.task import Task
from mec_gym import __version__
from mec_gym.core.config import Config
from mec_gym.core.digests import file_digest, value_digest
from mec_gym.core.inputs import series_files, without_file_names
from mec_gym.core.names import unknown
from mec_gym.core.registry import system_class
from mec_gym.traffic.forms import function_modules


class Job(NamedTuple):
    """A cell whose seed is still to be set, with all its seeds."""

    cell: Cell
    seeds: Sequence[int]


def settle(study: Study, world: World, fileless: set[str]) -> Iterator[str | Point | Job | Heading]:
    """Yield each point, then each job, then the heading. A text says what is being done."""
    world.enter()
    for module in world.modules:
        yield f"importing {module}"
        with suppress(Exception, SystemExit):  # The check of its agent or its env names the cause.
            import_module(module)
    yield "checking the study"
    settler = _Settler(study, world, fileless)
    for index, experiment in enumerate(study.experiments):
        with within(f"{study.path}: experiment {experiment.name!r}"):
            yield from settler.points(index, experiment)
    with within(str(study.path)):
        check_agent_names(study.experiments, study.unplayed, settler.agents)
    yield from settler.jobs.values()
    yield Heading(
        title=study.title,
        quick=study.quick,
        version=__version__,
        experiments=study.experiments,
        code=dict(sorted(settler.code.items())),
        files=settler.files,
    )


class _Settler:
    """It looks at each file and each module once, so all points get the same answer."""

    def __init__(self, study: Study, world: World, fileless: set[str]) -> None:
        self.study, self.world, self.fileless = study, world, fileless
        self.jobs: dict[str, Job] = {}
        self.agents: set[str] = set()
        self.code: code.Code = {}
        self.files: dict[str, str | None] = {}
        self._installed_code, self._users_code = cache(code.installed_code), cache(code.users_code)
        self._unique = uuid.uuid4().hex

    def points(self, index: int, experiment: Experiment) -> Iterator[Point]:
        with within("key env"):
            systems = [system_class(env) for env in experiment.env]
        for configuration in self.study.configurations(experiment):
            tasks = _tasks(experiment, configuration)
            if experiment.bound:
                tasks[0].require_room_for_bound()
            # The last instance is the one that the fewest pretrained agents fit.
            names = experiment.agents
            if names is None:
                names = tuple(default_names(tasks[-1].vector(1), self.study.folder))
            for options in combinations(experiment.agent_grid):
                instances = []
                for number, task in enumerate(tasks):
                    cells = self._cells(experiment, task, names, options)
                    for cell in cells:
                        self._add(Job(cell, experiment.seeds_of(number)))
                    keys = {cell.label: cell.key for cell in cells}
                    self.agents.update(keys)
                    instances.append(Instance(arguments=dict(task.arguments), keys=keys))
                yield Point(
                    experiment=index,
                    env=configuration.env,
                    slots=tasks[0].slots,
                    place=configuration.place | options,
                    about=About.of(tasks[0], experiment.varying, names),
                    instances=instances,
                )
        _check_plots(experiment, systems, keys)
        check_distinct(experiment, keys)

    def _add(self, job: Job) -> None:
        """Points that share a cell compute it once."""
        known = self.jobs.setdefault(job.cell.key, job)
        if known.seeds != job.seeds:
            seeds = list(dict.fromkeys([*known.seeds, *job.seeds]))
            self.jobs[job.cell.key] = known._replace(seeds=seeds)

    def _cells(
        self, experiment: Experiment, task: Task, names: Sequence[str], options: dict[str, Any]
    ) -> list[Cell]:
        suite, unused, cells = suite_of(task.system), set(options), []
        env = task.single()
        config = env.unwrapped.config  # It has the values that follow other arguments.
        for name in names:
            recipe, own = suite.agents.get(name.split(":")[0]), set[str]()
            if recipe or AgentName.of(name).module:
                own = set(recipe.options.model_fields if recipe else options)
            taken = [key for key in options if key in own]
            unused -= set(taken)
            agent = ":".join([name, *(f"{key}={json.dumps(options[key])}" for key in taken)])
            cells.append(self._cell(task, config, name, entrant(agent, env, self.study.folder)))
        for key in unused:
            raise ValueError(f"key agent_grid.{key}: none of the agents has that option")
        for one in experiment.train:
            if one.label in ["bound", *(cell.label for cell in cells)]:
                raise ValueError(f"key train: the name {one.label!r} is taken")
            cells.append(self._cell(task, config, one.label, run=_planned(task, one)))
        if experiment.bound and not task.why_no_bound():
            cells.append(self._cell(task, config, "bound"))
        if not cells:
            raise ValueError("key agents: there is nothing to run")
        return cells

    def _cell(
        self,
        task: Task,
        config: Config,
        label: str,
        player: Entrant | None = None,
        run: Run | None = None,
    ) -> Cell:
        folder = self.study.folder
        series = {kind: self._digests(paths) for kind, paths in series_files(config).items()}
        run_files = self._digests(player.files if player else ())
        paths = list(named_paths(dict(player.options), folder)) if player else []
        named = self._digests(filter(Path.is_file, paths))
        # Other cells may write into a named folder, so only what is opened there must not change.
        beside = self._digests(file for one in paths if one.is_dir() for file in files_in(one))
        world = self._world(task, player)
        sources = sorted(code.reached(world.modules, world.folder).files.values())
        needs = Needs(
            world=world,
            installed=self._installed_code(_needs_torch(player, run)),
            code=self._users_code(world.modules, world.folder),
            data={path: one[path] for one in (*series.values(), run_files) for path in one},
            named=named,
            home=value_digest([world.folder, os.getcwd(), sources]),
        )
        self.code |= needs.installed | needs.code
        # Files count by what they hold, not by their names.
        parts = {
            "env": [task.env_id, _spec(task).kwargs, task.slots],
            "config": [without_file_names(config), config.jit],
            "series": {kind: list(digests.values()) for kind, digests in series.items()},
            "agent": [player and player.name, *run_files.values(), *(named | beside).values()],
            "training": run and [run.algo, run.guided, run.seed, run.hyperparameters],
            "code": [needs.installed, needs.code],
            # Nothing can show that code without a file is the same as in another sweep.
            "unique": self._unique if self.fileless.intersection(world.modules) else None,
        }
        return Cell(task, label, value_digest(parts), needs, folder, player and player.name, run)

    def _world(self, task: Task, player: Entrant | None) -> World:
        """The user's code behind one agent in one env."""
        homes = _spec(task).kwargs["system"], task.system.baselines
        modules = {home.split(":")[0] for home in homes} | {task.env_id.rpartition(":")[0]}
        modules.update(function_modules(task.system.configure(task.arguments).traffic))
        modules = {name for name in modules if name.split(".")[0] not in code.PACKAGES}
        modules.update(player.modules if player else ())
        specs = tuple(spec for spec in self.world.specs if spec.id == task.env_id)
        names = tuple(sorted(filter(None, modules)))
        runs_users_code = names or (player and player.model_file)
        return World(str(self.study.folder) if runs_users_code else "", names, specs)

    def _digests(self, paths: Iterable[Path]) -> dict[str, str | None]:
        names = [str(path.absolute()) for path in paths]
        self.files |= {name: file_digest(name) for name in names if name not in self.files}
        return {name: self.files[name] for name in names}


def _needs_torch(player: Entrant | None, run: Run | None) -> bool:
    if player is not None:
        return bool(player.model_file or player.vecnormalize)
    return run is not None and run.needs_torch


def _spec(task: Task) -> Any:
    return gymnasium.spec(task.env_id.rpartition(":")[2])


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
    options: dict[str, Any] = {"algo": one.algo, "guided": one.guided, "seed": one.seed}
    return training.plan(
        task.env_id, slots=task.slots, arguments=task.arguments, tuning=tuning, **options
    )


def _check_plots(experiment: Experiment, systems: list[Any], agents: Iterable[str]) -> None:
    for plot in experiment.plots:
        if plot.relative_to not in (None, *agents):
            raise ValueError(f"key plots.relative_to: {unknown('agent', plot.relative_to, agents)}")
    if any(AgentName.of(name).module for name in experiment.agents or ()):
        return  # The names of a user's own metrics show only when the agent plays.
    for plot, system in itertools.product(experiment.plots, systems):
        metrics = [*system.model.Info._fields, *suite_of(system).counters]
        if plot.kind == "grid":
            metrics.append("decision_s")
        if plot.y not in metrics:
            raise ValueError(f"key plots.y: {unknown('metric', plot.y, metrics)}")
        if experiment.has_metric_on_x(plot) and plot.x not in metrics:
            known = [*experiment.varying, *metrics]
            raise ValueError(f"key plots.x: {unknown('varying key or metric', plot.x, known)}")
