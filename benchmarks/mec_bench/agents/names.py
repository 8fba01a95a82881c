"""Split an agent's name into its parts, as in `C:\\runs\\model.zip:wrappers=Forecast(6,0.1)`."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mec_bench.agents.types import AgentLike, Agents, Method, Team, Wrapped
from mec_gym.core.calls import modules_in_calls, split_outside_brackets

_OPTION = re.compile(r":(?=[^:=/\\(]+=)")
_MODULE_AND_CLASS = re.compile(r"([\w.]+):[\w.]+")
# The trainings of one method, as in `ppo=[a.zip,b.zip]`. A list of JSON values is an option.
_METHOD = re.compile(r"([^=:/\\\[]+)=\s*\[(.*)\]", re.DOTALL)


class AgentName(NamedTuple):
    target: str  # A built-in agent, a path or a `module:Class`.
    options: list[str]  # Each option is a NAME=VALUE text.

    @classmethod
    def of(cls, name: str) -> "AgentName":
        """Parse a name. Only a colon before NAME= starts an option, so drive letters survive."""
        target, *options = split_outside_brackets(name, _OPTION)
        return cls(target, options)

    @property
    def module(self) -> str | None:
        """The module of a target of the form `module:Class`, or None for any other target."""
        found = _MODULE_AND_CLASS.fullmatch(self.target)
        return found[1] if found else None

    def without(self, option: str) -> tuple["AgentName", str | None]:
        """Return the name without an option, and that option's value or None if it is not set."""
        others, text = [], None
        for one in self.options:
            key, _, value = one.partition("=")
            if key.strip() == option:
                text = value.strip()
            else:
                others.append(one)
        return self._replace(options=others), text


def split_names(text: str) -> list[str]:
    """Split a list of agents at its commas. A bare OPTION=VALUE belongs to the agent before it."""
    names: list[str] = []
    for part in filter(None, map(str.strip, split_outside_brackets(text, ","))):
        if (
            names
            and ":" in names[-1]
            and re.fullmatch(r"\w+=[^:/\\]*", part)
            and not _method_in(part)
        ):
            names[-1] += f":{part}"
        else:
            names.append(part)
    return names


def _method_in(text: str) -> tuple[str, list[AgentLike]] | None:
    """Return the name and the models of a text such as `ppo=[a.zip,b.zip]`, or else None."""
    if not (found := _METHOD.fullmatch(text)):
        return None
    try:
        json.loads(f"[{found[2]}]")
    except ValueError:
        return found[1].strip(), [*split_names(found[2])]
    return None


class NamedAgents(NamedTuple):
    """The agents to play. Each of a method's trainings is among them, by its `training_name`."""

    agents: list[tuple[str, AgentLike]]
    trainings: dict[str, list[int]]  # The numbers of each method's trainings.

    @property
    def names(self) -> list[str]:
        """The names of the agents and of the methods, which must all be different."""
        return [*(name for name, _ in self.agents), *self.trainings]

    @property
    def given(self) -> list[AgentLike]:
        return [agent for _, agent in self.agents]


def training_name(method: str, number: int | None) -> str:
    """Return the name of one training's job, which messages and the log of slots show."""
    return method if number is None else f"{method} #{number}"


def named_agents(agents: Agents) -> NamedAgents:
    """Pair each agent with the name under which its results appear."""
    if isinstance(agents, Mapping):
        methods: Iterable[tuple[str, Method]] = agents.items()
    else:
        methods = map(_named, split_names(agents) if isinstance(agents, str) else agents)
    named = NamedAgents([], {})
    for name, method in methods:
        models = (
            method
            if isinstance(method, list | tuple) and not hasattr(method, "predict")
            else [method]
        )
        _require_different(name, models)
        if len(models) == 1:
            named.agents.append((name, models[0]))
        else:
            named.trainings[name] = list(range(len(models)))
            named.agents.extend((training_name(name, n), one) for n, one in enumerate(models))
    return named


def _named(method: Method) -> tuple[str, Method]:
    if isinstance(method, list | tuple) and not hasattr(method, "predict"):
        return f"[{', '.join(map(name_of, method))}]", method
    return (isinstance(method, str) and _method_in(method)) or (name_of(method), method)


def _require_different(name: str, models: Sequence[AgentLike]) -> None:
    """Refuse a model that is listed twice, since it would narrow the interval."""
    marks = {os.path.normpath(one) if isinstance(one, str | Path) else id(one) for one in models}
    if not models or len(marks) < len(models):
        raise ValueError(f"agent {name}: list each of its trained models once")


def name_of(agent: AgentLike) -> str:
    if isinstance(agent, Wrapped):
        return name_of(agent.agent)
    if isinstance(agent, Team):
        return f"Team({', '.join(dict.fromkeys(map(name_of, agent.members)))})"  # type: ignore[arg-type]
    if isinstance(agent, str | Path):
        return str(agent)
    return getattr(agent, "__name__", type(agent).__name__)


def modules_of(name: str, folder: Path) -> list[str]:
    """Return the modules of an agent's class and of its wrappers, without importing them.

    A run folder names the wrappers that its policy plays through.
    """
    parts, wrappers = AgentName.of(name).without("wrappers")
    texts = [wrappers or ""]
    with suppress(OSError, ValueError, LookupError, TypeError):  # Loading the run reports these.
        record = json.loads((path_in(folder, parts.target) / "run.json").read_bytes())
        texts += map(str, record["played_through"])
    return [*filter(None, [parts.module]), *modules_in_calls("+".join(texts))]


def path_in(folder: Path, text: str) -> Path:
    """Resolve a path from `folder`. Backslashes work on any system, so study files are portable."""
    path = folder / os.path.expanduser(text)
    return path if os.path.exists(path) else folder / os.path.expanduser(text.replace("\\", "/"))


def model_file(folder: Path, target: str) -> Path | None:
    """Return the file of a saved model, or None. As in Stable-Baselines3, `.zip` is optional."""
    paths = path_in(folder, target), path_in(folder, f"{target}.zip")
    return next((path for path in paths if os.path.isfile(path)), None)
