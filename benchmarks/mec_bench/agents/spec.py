"""Check an agent that a user has named or passed, and say how to build it."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple, cast

from gymnasium import Env
from gymnasium.vector import VectorEnv

from mec_agents import store
from mec_agents.run import POLICY, RECORD
from mec_agents.sets.agent import SetAgent
from mec_agents.wrappers import WrapperSpec, read_wrappers, wrap
from mec_baselines import make_baseline
from mec_baselines.core import suite
from mec_baselines.core.faults import describe_error
from mec_baselines.core.suite import require_valid_agent, suite_of
from mec_bench.agents.names import AgentName, model_file, name_of, path_in
from mec_bench.agents.option_paths import anchored
from mec_bench.agents.sb3.adapting import adapters
from mec_bench.agents.sb3.saved import load_model, own_modules, weights_digest
from mec_bench.agents.sb3.set_models import set_network_of
from mec_bench.agents.team import checked_team
from mec_bench.agents.types import Agent, AgentLike, Normalisation, Team, Wrapped
from mec_bench.assignments import assignments
from mec_gym.core.base_env import system_of
from mec_gym.core.config import checked
from mec_gym.core.digests import file_digest, value_digest
from mec_gym.core.names import unknown

_COMMON_OPTIONS = "wrappers", "vecnormalize"  # Any agent takes these.


class AgentSpec(NamedTuple):
    """How to build an agent, and what it reads."""

    name: str
    build: Callable[[Env | VectorEnv], Agent | Team]
    is_built_in: bool = False
    files: tuple[Path, ...] = ()  # The files of its run folder, or its model and its statistics.
    options: Mapping[str, object] = {}  # The keyword arguments of a user's class.
    wrappers: Sequence[WrapperSpec] = ()
    vecnormalize: Normalisation = None
    model_file: Path | None = None
    modules: tuple[str, ...] = ()  # The user's modules that loading the model imports.
    takes_env: bool = False  # Whether it is a user's class or function that is built from the env.
    numbers_per_env: int = 0  # How many numbers it holds for each env of a batch, if it says so.
    weights: str | None = None  # The digest of a trained model's weights.
    team: Team | None = None  # The team, if it exists before the agent is built.

    @property
    def batched(self) -> bool:
        """Whether all seeds can run in one vector env."""
        return self.is_built_in and not self.wrappers and self.vecnormalize is None

    def through(self, wrappers: Sequence[WrapperSpec]) -> "AgentSpec":
        """Replace a user's agent's wrappers by these. A run keeps its own outside them."""
        kept = self.wrappers if self.is_built_in and self.files else ()
        return self._replace(wrappers=[*wrappers, *kept])


def default_names(env: Env | VectorEnv) -> list[str]:
    """List the fitted Lyapunov baselines, the quick baselines and the pretrained agents."""
    system = system_of(env)
    return [*fitted_lyapunov_names(env), *suite.default_names(system), *store.shipped(env)]


def fitted_lyapunov_names(env: Env | VectorEnv) -> list[str]:
    """List the agents that a gain is measured against, with the usually strongest one first."""
    return [f"{name}:fit=true" for name in suite.lyapunov_names(system_of(env))]


def agent_spec(agent: AgentLike, env: Env, folder: Path = Path()) -> AgentSpec:
    """Check an agent against a single env. Relative paths start from `folder`."""
    spec = _spec(agent, env, folder)
    if spec.team is not None:
        checked_team(spec.team, env)
    if spec.model_file is None:
        return spec
    try:
        wrapped, model = wrap(env, spec.wrappers), cast(Agent, spec.build(env))
        needed = adapters(model, wrapped, spec.vecnormalize, spec.model_file, wrapped is not env)
    except Exception as error:  # A wrapper is the user's code.
        cause = describe_error(error).removeprefix("ValueError: ")
        raise ValueError(f"agent {spec.name}: {cause}") from error
    found = [needed.statistics.file] if needed.statistics and needed.statistics.file else []
    return spec._replace(files=tuple(dict.fromkeys([*spec.files, *found])))


def declared_wrappers(agent: object) -> list[WrapperSpec]:
    """Read the attribute `wrappers` of an agent or of its class."""
    named = getattr(agent, "wrappers", None)
    return read_wrappers(named) if isinstance(named, list | tuple | str) else []


def _spec(agent: AgentLike, env: Env, folder: Path) -> AgentSpec:
    if isinstance(agent, Wrapped):
        spec = _spec(agent.agent, env, folder)
        if wrappers := read_wrappers(agent.wrappers):
            spec = spec.through(wrappers)
        if agent.vecnormalize is not None:
            spec = spec._replace(vecnormalize=agent.vecnormalize)
        return spec
    if isinstance(agent, str | Path):
        return _spec_of_name(str(agent), env, folder)
    return _spec_of_object(name_of(agent), agent, {})


def _spec_of_name(name: str, env: Env, folder: Path) -> AgentSpec:
    parts = AgentName(name, []) if os.path.exists(folder / name) else AgentName.of(name)
    recipes = suite_of(system_of(env)).agents
    head, *rest = parts.target.split(":")
    if parts.target in (*recipes, *store.NAMES):
        store.warn_if_also_stored(parts.target, folder)
    target = None
    if parts.module and head not in recipes and not os.path.exists(folder / parts.target):
        target = _imported(name, parts.target)
    texts = {}
    for option in _COMMON_OPTIONS:
        if not _has_parameter(target, option):
            parts, texts[option] = parts.without(option)
    if head in recipes:
        spec = _spec_of_baseline(name, head, assignments([*rest, *parts.options]), env)
    elif target is not None:
        options = {key: anchored(one, folder) for key, one in assignments(parts.options).items()}
        spec = _spec_of_object(name, target, options)
    else:
        spec = _spec_of_stored(name, parts.target, env, folder, [*recipes, *store.NAMES])
        for option in assignments(parts.options):
            raise unknown(f"{parts.target} option", option, _COMMON_OPTIONS)
    return _with_common_options(spec, texts.get("wrappers"), texts.get("vecnormalize"), folder)


def _with_common_options(
    spec: AgentSpec, wrappers: str | None, vecnormalize: str | None, folder: Path
) -> AgentSpec:
    if wrappers is not None:
        spec = spec.through(read_wrappers(wrappers))
    if vecnormalize is None:
        return spec
    if vecnormalize.lower() == "false":
        return spec._replace(vecnormalize=False)
    path = path_in(folder, vecnormalize)
    if not path.is_file():
        raise ValueError(f"agent {spec.name}: there is no file {vecnormalize}")
    return spec._replace(vecnormalize=path, files=(*spec.files, path))


def _spec_of_baseline(name: str, baseline: str, options: dict[str, object], env: Env) -> AgentSpec:
    system = system_of(env)
    recipe = suite_of(system).agents[baseline]
    given = checked(recipe.options, options, f"{baseline} option")
    require_valid_agent(system, baseline)
    spec = AgentSpec(name, lambda env: make_baseline(baseline, env, **options), is_built_in=True)
    if recipe.numbers_per_env is None:
        return spec
    numbers = recipe.numbers_per_env(system, recipe.settle(system, given))
    return spec._replace(numbers_per_env=numbers)


def _spec_of_stored(name: str, target: str, env: Env, folder: Path, known: list[str]) -> AgentSpec:
    """The target is a pretrained agent, a run folder or a saved model."""
    if target in store.NAMES:
        if target != "tuned":  # Loading `tuned` may start a fit.
            store.built_in(target, env)
        return AgentSpec(name, lambda env: store.built_in(target, env), is_built_in=True)
    path, file = path_in(folder, target).absolute(), model_file(folder, target)
    if os.path.isdir(path) and (file is None or (path / RECORD).exists()):
        wrappers, files = declared_wrappers(store.load(path, env)), (path / RECORD, path / POLICY)
        spec = AgentSpec(name, lambda env: store.load(path, env), True, files, wrappers=wrappers)
        return spec._replace(weights=file_digest(path / POLICY))
    if file is not None:
        spec = _spec_of_object(name, model := load_model(file), {})
        adapted = None if spec.is_built_in else file  # A set policy needs no wrappers.
        return spec._replace(files=(file,), model_file=adapted, modules=own_modules(model))
    if "/" in target or "\\" in target or target.lower().endswith(".zip"):
        raise ValueError(f"agent {target}: there is no such run folder or saved model")
    raise unknown("agent", target, known)


def _spec_of_object(name: str, target: object, options: Mapping[str, object]) -> AgentSpec:
    """The target is an agent or a team, or a class or function that makes one."""
    if isinstance(target, Team):
        digests = list(map(weights_digest, target.members))
        weights = value_digest(digests) if all(digests) else None
        return AgentSpec(name, lambda env: target, weights=weights, team=target)
    spec = AgentSpec(name, lambda env: cast(Agent, target), weights=weights_digest(target))
    if (network := set_network_of(target)) is not None:
        return spec._replace(build=lambda env: SetAgent(network, env), is_built_in=True)
    spec = spec._replace(options=options, wrappers=declared_wrappers(target))
    if _is_agent(target):
        return spec
    if not callable(target) or (inspect.isclass(target) and not hasattr(target, "predict")):
        raise ValueError(f"agent {name} has no `predict` method")
    parameters = inspect.signature(target).parameters.values()
    first = next((one for one in parameters if one.name not in options), None)
    if first is not None and (
        first.name == "env"
        or (first.default is first.empty and first.kind is not first.VAR_KEYWORD)
    ):
        return spec._replace(build=lambda env: target(env, **options), takes_env=True)
    return spec._replace(build=lambda env: target(**options))


def _imported(name: str, target: str) -> object:
    try:
        return resolve_name(target)
    except (Exception, SystemExit) as error:  # Importing runs the user's code.
        raise ValueError(f"cannot load agent {name}: {describe_error(error)}") from error


def _is_agent(target: object) -> bool:
    return hasattr(target, "predict") and not inspect.isclass(target)


def _has_parameter(target: object, name: str) -> bool:
    if not callable(target) or _is_agent(target):
        return False
    return name in inspect.signature(target).parameters
