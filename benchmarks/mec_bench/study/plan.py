"""Read a study file, check all of it, and walk its grid."""

import codecs
import hashlib
import itertools
import json
import sys
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from mec_agents import training
from mec_baselines.core.suite import suite_of
from mec_bench.entrants import default_names, entrant
from mec_bench.study.cells import Cell
from mec_bench.study.schema import Experiment, Training
from mec_bench.task import Task
from mec_gym.core.config import checked
from mec_gym.core.inputs import KINDS
from mec_gym.core.names import unknown
from mec_gym.core.registry import system_class


class Instance(NamedTuple):
    """One instance of a configuration, with a cell for each agent whose seed is still to be set."""

    task: Task
    seeds: Sequence[int]
    cells: dict[str, Cell]


class Point(NamedTuple):
    """One configuration. Without the key `instances`, it has the one that its arguments name."""

    place: dict[str, Any]  # The values of the keys that vary.
    instances: list[Instance]

    @property
    def task(self) -> Task:
        return self.instances[0].task

    @property
    def cells(self) -> dict[str, Cell]:
        return self.instances[0].cells


class Study(NamedTuple):
    title: str
    experiments: list[Experiment]
    folder: Path  # Relative paths and modules are looked for here.

    def points(self, experiment: Experiment) -> Iterator[Point]:
        grids = experiment.grid, experiment.agent_grid
        settings, options = (
            [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
            for grid in grids
        )
        for env, scenario, case, setting in itertools.product(
            experiment.env, experiment.scenario, experiment.cases, settings
        ):
            arguments = {"scenario": scenario, **experiment.set, **case, **setting}
            for kind in arguments.keys() & KINDS:
                arguments[kind] = self._anchored(arguments[kind])
            tasks = _tasks(experiment, env, arguments)
            # The last instance is the one that the fewest pretrained agents fit.
            names = default_names(tasks[-1]) if experiment.agents is None else experiment.agents
            place = {"env": env} if len(experiment.env) > 1 else {}
            place |= {"scenario": scenario} if len(experiment.scenario) > 1 else {}
            for option in options:
                instances = []
                for number, task in enumerate(tasks):
                    cells = self._cells(experiment, task, names, option)
                    instances.append(Instance(task, experiment.seeds_of(number), cells))
                yield Point(place | case | setting | option, instances)

    def _anchored(self, source: Any) -> Any:
        if isinstance(source, dict) and "path" in source:
            return source | {"path": self._anchored(source["path"])}
        if isinstance(source, str) and not source.startswith("pvlib:"):
            return str(self.folder / Path(source).expanduser())
        return source

    def _cells(
        self, experiment: Experiment, task: Task, names: Sequence[str], options: dict[str, Any]
    ) -> dict[str, Cell]:
        suite, unused = suite_of(task.system), set(options)
        base, cells = Cell(task, _fingerprint(task), str(self.folder)), {}
        for name in names:
            recipe = suite.agents.get(name.split(":")[0])
            own = recipe.options.model_fields if recipe else options if ":" in name else ()
            taken = [key for key in options if key in own]
            unused -= set(taken)
            agent = ":".join([name, *(f"{key}={json.dumps(options[key])}" for key in taken)])
            marks = [_digest(file) for file in entrant(agent, task, self.folder).files]
            if recipe and suite.revision:
                marks.append(f"revision {suite.revision}")
            cells[name] = base._replace(agent=agent, fingerprint=base.fingerprint + "".join(marks))
        for key in unused:
            raise ValueError(f"key agent_grid.{key}: none of the agents has that option")
        for one in experiment.train:
            if one.label in cells or one.label == "bound":
                raise ValueError(f"key train: the name {one.label!r} is taken")
            cells[one.label] = base._replace(run=_planned(task, one))
        return cells | ({"bound": base} if experiment.bound else {})


def _tasks(experiment: Experiment, env: str, arguments: dict[str, Any]) -> list[Task]:
    if experiment.instances is None:
        return [Task.of(env, arguments, experiment.slots)]
    if "instance_seed" in arguments:
        raise ValueError("key instances: it sets instance_seed, so leave that argument out")
    return [
        Task.of(env, arguments | {"instance_seed": number}, experiment.slots)
        for number in range(experiment.instances)
    ]


def _planned(task: Task, one: Training) -> Any:
    tuning = one.hyper | ({} if one.steps is None else {"steps": one.steps})
    options: dict[str, Any] = {"algo": one.algo, "guided": one.guided, "seed": one.seed}
    return training.plan(
        task.env_id, slots=task.slots, arguments=task.arguments, tuning=tuning, **options
    )


@lru_cache(maxsize=256)
def _digest_at(path: Path, *_: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(path: Path) -> str:
    return _digest_at(path, path.stat().st_size, path.stat().st_mtime_ns)


def _fingerprint(task: Task) -> str:
    """The whole configuration, with each input file's contents in place of its path."""
    config = task.system.from_arguments(task.arguments).config
    values = config.model_dump(mode="json")
    for kind in KINDS:
        if values.get(kind):
            values[kind]["path"] = [_digest(file) for file in getattr(config, kind).files()]
    return hashlib.sha256(
        json.dumps([task.env_id, task.slots, values], sort_keys=True).encode()
    ).hexdigest()


def _parse(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))


@contextmanager
def _within(where: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def read_study(path: Path, quick: bool = False) -> Study:
    """Check every point, agent and input file. Top-level keys are defaults for each experiment."""
    with _within(str(path)):
        shared = _parse(path)
        for key in shared:
            if key not in (known := ["title", "experiment", *Experiment.model_fields]):
                raise unknown("key", key, known)
        title, tables = str(shared.pop("title", path.stem)), shared.pop("experiment", [{}])
        if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
            raise ValueError("key experiment: write [[experiment]] above each one")
        study = Study(title, [], path.absolute().parent)
        if str(study.folder) not in sys.path:
            sys.path.append(str(study.folder))
        for number, table in enumerate(tables, 1):
            name = table.get("name", f"experiment {number}" if len(tables) > 1 else title)
            with _within(f"experiment {name!r}"):
                experiment = checked(Experiment, {**shared, "name": name, **table}, "key")
                smaller = checked(Experiment, {**dict(experiment), **experiment.quick}, "quick key")
                _check(study, smaller if quick else experiment)
            study.experiments.append(smaller if quick else experiment)
    return study


def _check(study: Study, experiment: Experiment) -> None:
    if experiment.name in [other.name for other in study.experiments]:
        raise ValueError("key name: another experiment has it")
    for key, values in (("seeds", experiment.seed_list), ("agents", experiment.agents or ())):
        if len(set(values)) < len(values):
            raise ValueError(f"key {key}: a value is repeated")
    with _within("key env"):
        systems = [system_class(env) for env in experiment.env]
    for point in study.points(experiment):
        if not point.cells:
            raise ValueError("key agents: there is nothing to run")
    for plot in experiment.plots:
        if plot.relative_to not in (None, *point.cells):
            raise ValueError(
                f"key plots.relative_to: {unknown('agent', plot.relative_to, point.cells)}"
            )
        varying = [*experiment.cases[0], *experiment.grid, *experiment.agent_grid]
        if plot.x not in (None, *varying):
            raise ValueError(f"key plots.x: {unknown('varying key', plot.x, varying)}")
        for system in systems:
            own = ["decision_s"] * (plot.kind == "grid") + list(suite_of(system).counters)
            if plot.y not in (metrics := [*system.model.Info._fields, *own]):
                raise ValueError(f"key plots.y: {unknown('metric', plot.y, metrics)}")
