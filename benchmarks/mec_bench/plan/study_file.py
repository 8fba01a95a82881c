"""Read a study file, and list the configurations in its grids."""

import itertools
import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from mec_bench.agents.names import named_agents
from mec_bench.assignments import put
from mec_bench.plan.labels import check_axis_names, check_texts
from mec_bench.plan.schema import Experiment, Labels, Plot
from mec_bench.plan.user_code import UserCode, find_user_code
from mec_gym.core.calls import modules_in_calls
from mec_gym.core.config import checked, laid_over
from mec_gym.core.inputs import KINDS
from mec_gym.core.names import unknown
from mec_gym.core.storage import Record
from mec_gym.traffic.forms import is_function_name

_MOST_POINTS = 1_000_000
_MOST_EPISODES = 100_000_000


class Configuration(NamedTuple):
    env: str
    arguments: dict[str, object]
    place: dict[str, object]  # The values of the keys that vary.


class Study(NamedTuple):
    title: str
    experiments: list[Experiment]
    path: Path
    quick: bool = False
    # The experiments under the other setting of `quick`. A label may name something in either.
    unplayed: Sequence[Experiment] = ()

    @property
    def folder(self) -> Path:
        """The study file's folder, in which relative paths and modules are looked for."""
        return self.path.absolute().parent

    def configurations(self, experiment: Experiment) -> Iterator[Configuration]:
        for env, scenario, case in itertools.product(
            experiment.env, experiment.scenario, experiment.cases
        ):
            place = {"env": env} if len(experiment.env) > 1 else {}
            place |= {"scenario": scenario} if len(experiment.scenario) > 1 else {}
            for setting in combinations(experiment.grid):
                arguments = _joined({"scenario": scenario}, experiment.set, case, setting)
                for kind in arguments.keys() & KINDS:
                    arguments[kind] = self._anchored(arguments[kind])
                if isinstance(traffic := arguments.get("traffic"), dict):
                    arguments["traffic"] = {
                        name: given if is_function_name(given) else self._anchored(given)
                        for name, given in traffic.items()
                    }
                yield Configuration(env, arguments, place | case | setting)

    def user_code(self) -> UserCode | None:
        """Find the user's code that any point of the study names."""
        envs = [env for one in self.experiments for env in one.env]
        agents = [
            agent for one in self.experiments for agent in named_agents(one.agents or ()).given
        ]
        tables = [table for one in self.experiments for table in (one.set, *one.cases)]
        for experiment in self.experiments:
            tables += [{key: value} for key, values in experiment.grid.items() for value in values]
        traffic = [_joined(table).get("traffic") for table in tables]
        trainings = [training for one in self.experiments for training in one.train]
        wrappers = "+".join(text for one in trainings for text in one.wrappers or ())
        return find_user_code(envs, agents, traffic, self.folder, modules_in_calls(wrappers))

    def _anchored(self, source: object) -> object:
        if isinstance(source, dict) and "path" in source:
            return source | {"path": self._anchored(source["path"])}
        if isinstance(source, str) and not source.startswith("pvlib:"):
            return str(self.folder / Path(source).expanduser())
        return source


def _joined(*tables: Mapping[str, object]) -> dict[str, object]:
    """Merge tables of arguments, where later ones win. A name with dots sets one key of a table."""
    arguments: dict[str, object] = {}
    for table in tables:
        arguments = laid_over(arguments, {name: table[name] for name in table if "." not in name})
        for name in table:
            if "." in name:
                put(arguments, name, table[name])
    return arguments


def combinations(grid: Mapping[str, list[object]]) -> Iterator[dict[str, object]]:
    return (dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values()))


@contextmanager
def within(where: str) -> Iterator[None]:
    """Begin the message of any `ValueError` with the place in the study where it arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def read_study(path: Path, quick: bool = False) -> Study:
    """Read a study file and check its form. Top-level keys are defaults for each experiment."""
    with within(str(path)):
        shared = _parse(path)
        for key in shared:
            if key not in (known := ["title", "experiment", *Experiment.model_fields]):
                raise unknown("key", key, known)
        title, tables = str(shared.pop("title", path.stem)), shared.pop("experiment", [{}])
        if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
            raise ValueError("key experiment: write [[experiment]] above each one")
        defaults = checked(
            Experiment, {"env": "", "labels": shared.get("labels", {})}, "key"
        ).labels
        study, unplayed = Study(title, [], path, quick), []
        stem = shared.get("name", "experiment" if len(tables) > 1 else title)
        for number, table in enumerate(tables, 1):
            name = table.get("name", f"{stem} {number}" if len(tables) > 1 else stem)
            with within(f"experiment {name!r}"):
                full = _labelled({**shared, "name": name, **table}, defaults, "key")
                smaller = _labelled({**dict(full), **full.quick}, full.labels, "quick key")
                _check(study, smaller if quick else full)
            study.experiments.append(smaller if quick else full)
            unplayed.append(full if quick else smaller)
        check_axis_names([*study.experiments, *unplayed])
    return study._replace(unplayed=unplayed)


def _labelled(table: Mapping[str, object], defaults: Labels, kind: str) -> Experiment:
    """Check an experiment, and merge its labels with the default ones instead of replacing them."""
    experiment = checked(Experiment, table, kind)
    return experiment.model_copy(update={"labels": experiment.labels.over(defaults)})


def _parse(path: Path) -> Record:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from None
    try:
        text = data.decode(json.detect_encoding(data))  # It heeds a byte order mark.
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        is_backslash = re.search("Unescaped|hex value", str(error))
        hint = "; put a text with backslashes in single quotes" if is_backslash else ""
        raise ValueError(f"{error}{hint}") from None


def _check_axes(experiment: Experiment, plot: Plot) -> None:
    varying, has_metric = experiment.varying, experiment.has_metric_on_x(plot)
    if has_metric and plot.kind != "grid":
        raise ValueError(f"key plots.x: {unknown('varying key', plot.x, varying)}")
    if plot.along is not None and not has_metric:
        raise ValueError("key plots.along: it needs a metric as x")
    if plot.along not in (None, *varying):
        raise ValueError(f"key plots.along: {unknown('varying key', plot.along, varying)}")


def _check(study: Study, experiment: Experiment) -> None:
    if experiment.name in [other.name for other in study.experiments]:
        raise ValueError("key name: another experiment has it")
    for key, values in (("seeds", experiment.seed_list), ("agents", experiment.agents or ())):
        if len(set(values)) < len(values):
            raise ValueError(f"key {key}: a value is repeated")
    for key in experiment.agent_grid:
        if key in experiment.grid or any(key in case for case in experiment.cases):
            raise ValueError(f"key agent_grid.{key}: an argument of the env varies under that name")
    if len(experiment.scenario) > 1 and "scenario" in experiment.set:
        raise ValueError("key set.scenario: it would replace every scenario that is listed")
    for plot in experiment.plots:
        _check_axes(experiment, plot)
    check_texts(experiment)
    axes = [experiment.env, experiment.scenario, experiment.cases, *experiment.grid.values()]
    points = math.prod(map(len, [*axes, *experiment.agent_grid.values()]))
    points *= experiment.instances or 1
    if points > _MOST_POINTS:
        raise ValueError(f"the grid has {points:,} points, and the limit is {_MOST_POINTS:,}")
    if (episodes := points * len(experiment.seed_list)) > _MOST_EPISODES:
        raise ValueError(
            f"each agent would play {episodes:,} episodes, and the limit is {_MOST_EPISODES:,}"
        )
