"""From what a user calls an agent to something that can be built."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from gymnasium import Env
from gymnasium.vector import VectorEnv

from mec_agents import store
from mec_agents.run import POLICY, RECORD
from mec_baselines import make_baseline
from mec_baselines.core.faults import describe_error
from mec_baselines.core.suite import require_valid_agent, suite_of
from mec_bench.agent_names import AgentName, model_file, path_in
from mec_bench.option_paths import anchored
from mec_bench.own.adapting import adapters
from mec_bench.own.saved import load_model
from mec_bench.own.wrappers import Wrapped, Wrapper, read_wrappers, wrap, wrapper_modules
from mec_bench.task import assignments
from mec_gym.core.base_env import system_of
from mec_gym.core.config import checked
from mec_gym.core.names import unknown

_OWN_OPTIONS = "wrappers", "vecnormalize"  # Any agent takes these.


class Entrant(NamedTuple):
    name: str
    build: Callable[[Any], Any]  # From an environment.
    is_built_in: bool = False
    files: tuple[Path, ...] = ()  # Those of its run folder, or its model and its statistics.
    modules: tuple[str, ...] = ()  # Those of a user's class and wrappers.
    options: Mapping[str, Any] = {}  # What a user's class is given.
    wrappers: Sequence[Wrapper] = ()
    vecnormalize: Any = None
    model_file: Path | None = None
    takes_env: bool = False  # Whether it is a user's class or function that is built from the env.

    @property
    def batched(self) -> bool:
        """Otherwise it gets a single env and a new build for each seed."""
        return self.is_built_in and not self.wrappers and self.vecnormalize is None


def is_taken(name: str, folder: Path = Path()) -> bool:
    """Whether a built-in agent's name stands for something that the user has stored."""
    if name not in ():
        return False
    return (folder / name / RECORD).is_file() or model_file(folder, name) is not None


def default_names(env: Any, folder: Path = Path()) -> list[str]:
    """The fitted Lyapunov baselines, the quick ones that hold here, and the pretrained agents."""
    system = system_of(env)
    recipes = suite_of(system).agents.items()
    names = [name for name, recipe in recipes if recipe.default and not recipe.objection(system)]
    shipped = [name for name in store.shipped(env) if not is_taken(name, folder)]
    return [*fitted_lyapunov_names(env), *names, *shipped]


def fitted_lyapunov_names(env: Env | VectorEnv) -> list[str]:
    """The agents that a gain is measured against, the one that is usually strongest first."""
    system = system_of(env)
    suite = suite_of(system)
    names = [name for name in suite.lyapunov_names() if not suite.agents[name].objection(system)]
    return [f"{name}:fit=true" for name in names]


def name_of(agent: Any) -> str:
    if isinstance(agent, Wrapped):
        return name_of(agent.agent)
    if isinstance(agent, str | Path):
        return str(agent)
    return getattr(agent, "__name__", type(agent).__name__)


def modules_of(name: str) -> list[str]:
    """The user's modules that a name mentions, found without importing them."""
    parts, wrappers = AgentName.of(name).without("wrappers")
    return [*filter(None, [parts.module]), *wrapper_modules(wrappers or "")]


def entrant(agent: Any, env: Any, folder: Path = Path()) -> Entrant:
    """Check any agent that `compare` takes against a single env. Paths start from `folder`."""
    player = _entrant(agent, env, folder)
    if player.model_file is None:
        return player
    try:
        wrapped, model = wrap(env, player.wrappers), player.build(env)
        needed = adapters(
            model, wrapped, player.vecnormalize, player.model_file, wrapped is not env
        )
    except Exception as error:  # A wrapper is the user's code.
        cause = describe_error(error).removeprefix("ValueError: ")
        raise ValueError(f"agent {player.name}: {cause}") from error
    found = [needed.statistics.file] if needed.statistics and needed.statistics.file else []
    return player._replace(files=tuple(dict.fromkeys([*player.files, *found])))


def _entrant(agent: Any, env: Any, folder: Path) -> Entrant:
    if isinstance(agent, Wrapped):
        player = _entrant(agent.agent, env, folder)
        if wrappers := read_wrappers(agent.wrappers):
            player = player._replace(wrappers=wrappers)
        if agent.vecnormalize is not None:
            player = player._replace(vecnormalize=agent.vecnormalize)
        return player
    if isinstance(agent, str | Path):
        return _named_entrant(str(agent), env, folder)
    return _own_entrant(name_of(agent), agent, {})


def _named_entrant(name: str, env: Any, folder: Path) -> Entrant:
    parts = AgentName(name, []) if os.path.exists(folder / name) else AgentName.of(name)
    recipes = suite_of(system_of(env)).agents
    head, *rest = parts.target.split(":")
    target = None
    if parts.module and head not in recipes and not os.path.exists(folder / parts.target):
        target = _imported(name, parts.target)
    texts = {}
    for option in _OWN_OPTIONS:
        if not _has_parameter(target, option):
            parts, texts[option] = parts.without(option)
    if head in recipes and not is_taken(parts.target, folder):
        options = assignments([*rest, *parts.options])
        checked(recipes[head].options, options, f"{head} option")
        require_valid_agent(system_of(env), head)
        player = Entrant(name, lambda env: make_baseline(head, env, **options), True)
    elif target is not None:
        player = _own_entrant(name, target, anchored(assignments(parts.options), folder))
        player = player._replace(modules=(head,))
    else:
        player = _stored_entrant(name, parts.target, env, folder, [*recipes, *store.NAMES])
        for option in assignments(parts.options):
            raise unknown(f"{parts.target} option", option, _OWN_OPTIONS)
    return _with_own_options(player, texts.get("wrappers"), texts.get("vecnormalize"), folder)


def _with_own_options(
    player: Entrant, wrappers: str | None, vecnormalize: str | None, folder: Path
) -> Entrant:
    if wrappers is not None:
        modules = (*player.modules, *wrapper_modules(wrappers))
        player = player._replace(wrappers=read_wrappers(wrappers), modules=modules)
    if vecnormalize is None:
        return player
    if vecnormalize.lower() == "false":
        return player._replace(vecnormalize=False)
    path = path_in(folder, vecnormalize)
    if not path.is_file():
        raise ValueError(f"agent {player.name}: there is no file {vecnormalize}")
    return player._replace(vecnormalize=path, files=(*player.files, path))


def _stored_entrant(name: str, target: str, env: Any, folder: Path, known: list[str]) -> Entrant:
    """A pretrained agent, a run folder or a saved model."""
    if target in store.NAMES and not is_taken(target, folder):
        if target != "tuned":
            store.built_in(target, env)
        return Entrant(name, lambda env: store.built_in(target, env), True)
    path, file = path_in(folder, target).absolute(), model_file(folder, target)
    if os.path.isdir(path) and (file is None or (path / RECORD).exists()):
        store.load(path, env)
        files = path / RECORD, path / POLICY
        return Entrant(name, lambda env: store.load(path, env), True, files)
    if file is not None:
        model = load_model(file)
        return _own_entrant(name, model, {})._replace(files=(file,), model_file=file)
    if "/" in target or "\\" in target or target.lower().endswith(".zip"):
        raise ValueError(f"agent {target}: there is no such run folder or saved model")
    raise unknown("agent", target, known)


def _imported(name: str, target: str) -> Any:
    try:
        return resolve_name(target)
    except (Exception, SystemExit) as error:  # Importing runs the user's code.
        raise ValueError(f"cannot load agent {name}: {describe_error(error)}") from error


def _is_ready(target: Any) -> bool:
    return hasattr(target, "predict") and not inspect.isclass(target)


def _has_parameter(target: Any, name: str) -> bool:
    if not callable(target) or _is_ready(target):
        return False
    return name in inspect.signature(target).parameters


def declared_wrappers(agent: Any) -> list[Wrapper]:
    """Those in an agent's or its class's attribute `wrappers`."""
    named = getattr(agent, "wrappers", None)
    return read_wrappers(named) if isinstance(named, list | tuple | str) else []


def _own_entrant(name: str, target: Any, options: Mapping[str, Any]) -> Entrant:
    """An object with `predict`, or a class or function that makes one from the env or nothing."""
    player = Entrant(name, lambda env: target, options=options, wrappers=declared_wrappers(target))
    if _is_ready(target):
        return player
    if not callable(target) or (inspect.isclass(target) and not hasattr(target, "predict")):
        raise ValueError(f"agent {name} has no `predict` method")
    open_ones = [p for p in inspect.signature(target).parameters.values() if p.name not in options]
    first = open_ones[0] if open_ones else None
    wants_env = first is not None and (
        first.name == "env"
        or (first.default is first.empty and first.kind is not first.VAR_KEYWORD)
    )
    if wants_env:
        return player._replace(build=lambda env: target(env, **options), takes_env=True)
    return player._replace(build=lambda env: target(**options))
