"""Each system's agents and bound, found through its environment."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from mec_baselines.core.guide import Guide
from mec_gym.core.batch import episode_traffic
from mec_gym.core.config import Settings, checked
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


class Suite(NamedTuple):
    """All that is built on one system. The first agent is the paper's."""

    agents: Mapping[str, Recipe]
    bound: Callable[[Any, Floats], float]  # From the system and an episode's rows, per slot.
    guide: Guide | None = None
    counters: tuple[str, ...] = ()  # The metrics that agents report about themselves.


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
    return recipe.build(system, checked(recipe.options, options, f"{name} option"))


def bound(env: Any, seed: int, slots: int | None = None) -> float:
    """A mean score per slot that no policy can beat on the traffic of `reset(seed=seed)`."""
    system, slots = system_of(env), episode_limit(env) if slots is None else slots
    if slots is None or slots < 1:
        raise ValueError("the bound needs a positive number of slots")
    return float(suite_of(system).bound(system, episode_traffic(system, seed, slots)))
