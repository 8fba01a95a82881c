"""Split an agent's name into its parts, as in `C:\\runs\\model.zip:wrappers=Forecast(6,0.1)`."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mec_bench.agents.types import AgentLike, Agents, Wrapped
from mec_gym.core.calls import modules_in_calls, split_outside_brackets

_OPTION = re.compile(r":(?=[^:=/\\(]+=)")
_MODULE_AND_CLASS = re.compile(r"([\w.]+):[\w.]+")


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
        if names and ":" in names[-1] and re.fullmatch(r"\w+=[^:/\\]*", part):
            names[-1] += f":{part}"
        else:
            names.append(part)
    return names


def named_agents(agents: Agents) -> list[tuple[str, AgentLike]]:
    """Pair each agent with the name under which its results appear."""
    if isinstance(agents, Mapping):
        return list(agents.items())
    listed = split_names(agents) if isinstance(agents, str) else agents
    return [(name_of(agent), agent) for agent in listed]


def name_of(agent: AgentLike) -> str:
    if isinstance(agent, Wrapped):
        return name_of(agent.agent)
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
