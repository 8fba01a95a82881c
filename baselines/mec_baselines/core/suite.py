"""Each system's agents and bound, found through its environment."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from mec_baselines.core.agent import Baseline
from mec_baselines.core.fit_cache import cached
from mec_baselines.core.fitting import LONGEST_TUNING, Search, best_constants
from mec_baselines.core.guide import Guide
from mec_gym.core.batch import episode_traffic
from mec_gym.core.config import Settings, checked
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import Floats
from mec_gym.core.names import unknown
from mec_gym.core.registry import system_class
from mec_gym.core.shell import episode_limit, system_of
from mec_gym.core.system import System


class Recipe(NamedTuple):
    """How to build one agent."""

    summary: str
    build: Callable[[Any, Any], Any]  # From the system and the checked options.
    options: type[Settings] = Settings
    default: bool = True  # Whether a comparison runs it unasked.
    # From the system and the options, the same options with each None made to follow the system.
    settle: Callable[[Any, Any], Any] = lambda system, options: options
    search: Search | None = None  # For options that have `fit`.


class Suite(NamedTuple):
    """All that is built on one system. The first agent is the paper's."""

    agents: Mapping[str, Recipe]
    bound: Callable[[Any, Floats], float]  # From the system and an episode's rows, per slot.
    guide: Guide | None = None
    counters: tuple[str, ...] = ()  # The virtual queues and counters that its agents report.
    # From the system, the least memory that the bound takes per slot, beyond the traffic itself.
    bound_bytes: Callable[[Any], int] = lambda system: 0


def suite_of(system: System[Any] | type[System[Any]]) -> Suite:
    """Import a system's suite."""
    return resolve_name(system.baselines)


def baseline_names(env_id: str) -> list[str]:
    """The names that `make_baseline` takes for an environment, the paper's agent first."""
    return list(suite_of(system_class(env_id)).agents)


def make_baseline(name: str, env: Any, **options: Any) -> Any:
    """Build an agent with `predict` for a single, vector or Stable-Baselines3 environment."""
    system = system_of(env)
    agents = suite_of(system).agents
    if name not in agents:
        raise unknown("agent", name, agents)
    recipe = agents[name]
    if "horizon" in recipe.options.model_fields:
        options.setdefault("horizon", episode_limit(env))
    given, fitted = checked(recipe.options, options, f"{name} option"), {}
    if recipe.search and getattr(given, "fit", False):
        slots = min(episode_limit(env) or LONGEST_TUNING, LONGEST_TUNING)
        fitted = _fit(system, name, given, slots)
    settled = recipe.settle(system, given.model_copy(update=fitted))
    agent = recipe.build(system, settled)
    if isinstance(agent, Baseline):
        agent.options, agent.fitted = settled.model_dump(), fitted
        agent.own_observation = OwnObservation(env)
    return agent


def _free_names(recipe: Recipe, given: Settings) -> list[str]:
    """The options that `fit` searches: the free ones that the user left open."""
    free = recipe.search.free if recipe.search else ()
    held = {name for name in given.model_fields_set if getattr(given, name) is not None}
    return [one.name for one in free if one.name not in held]


def _fit(system: System[Any], name: str, given: Settings, slots: int) -> dict[str, float]:
    recipe = suite_of(system).agents[name]
    names = _free_names(recipe, given)

    assert recipe.search is not None
    plan, make = recipe.search, recipe.search.stand_in or recipe.build

    def build(constants: dict[str, float]) -> Any:
        return make(system, recipe.settle(system, given.model_copy(update=constants)))

    def search() -> dict[str, float]:
        defaults = recipe.settle(system, given)
        start = {name: float(getattr(defaults, name)) for name in names}
        return best_constants(system, plan, start, build, slots)

    about = {"agent": name, "options": given.model_dump(), "free": names, "slots": slots}
    return cached(system, about, set(names), search) if names else {}


def bound(env: Any, seed: int, slots: int | None = None) -> float:
    """A mean score per slot that no policy can beat on the traffic of `reset(seed=seed)`."""
    system, slots = system_of(env), episode_limit(env) if slots is None else slots
    if slots is None or slots < 1:
        raise ValueError("the bound needs a positive number of slots")
    return float(suite_of(system).bound(system, episode_traffic(system, seed, slots)))
