"""Each system's agents and bound, found through its environment."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from mec_baselines.core.agent import Baseline, Seeded
from mec_baselines.core.fit_cache import cached
from mec_baselines.core.fitting import Constants, Search, best_constants
from mec_baselines.core.guide import Guide
from mec_baselines.core.rules import RandomActions, from_rule
from mec_baselines.core.shipped_fits import shipped_constants
from mec_baselines.core.tuning import (
    LONGEST_TUNING,
    in_sample_caveats,
    in_sample_fields,
    without_scored_rows,
)
from mec_baselines.core.validity import has_physics_of
from mec_gym.core.base_env import episode_limit, system_of
from mec_gym.core.batch import episode_traffic
from mec_gym.core.config import Config, Settings, checked
from mec_gym.core.layers import OwnObservation
from mec_gym.core.layout import SCRATCH, Floats
from mec_gym.core.names import unknown
from mec_gym.core.registry import system_class
from mec_gym.core.system import C, System


class Recipe(NamedTuple):
    """The description of one agent in a `Suite`, with how to build it."""

    summary: str  # One line on what the agent does, for tables and `mec-gym list`.
    # A function `(system, options)` that returns the agent. The options are already checked.
    build: Callable[[Any, Any], Any]
    options: type[Settings] = Settings  # The class of the agent's options.
    default: bool = True  # Whether a comparison runs the agent when no agents are named.
    # A function `(system, options)` that returns the options with each None replaced by a default
    # that suits the system.
    settle: Callable[[Any, Any], Any] = lambda system, options: options
    # The search behind `fit=true`, if the options subclass `Fittable`.
    search: Search | None = None
    # A function of the system that returns why the agent would not be what its name says there, or
    # "". An agent with an objection is refused.
    objection: Callable[[Any], str] = lambda system: ""
    # A function `(system, options)` that returns how many numbers the agent keeps in memory for
    # each env. It gets the options from `settle`.
    numbers_per_env: Callable[[Any, Any], int] | None = None


class Suite(NamedTuple):
    """The agents, the bound and the guide of one system."""

    agents: Mapping[str, Recipe]  # The agents by name. The first is the paper's.
    # A function `(system, traffic)` that returns the bound on the mean score per slot. `traffic`
    # has a row for each slot of the episode. None means that the system has no bound.
    bound: Callable[[Any, Floats], float] | None = None
    guide: Guide | None = None  # The per-slot solver for given shadow prices, if there is one.
    # The names of the virtual queues and counters that the agents report.
    counters: tuple[str, ...] = ()
    # A function of the system that returns the least memory that the bound takes per slot, in
    # bytes, beyond the traffic itself.
    bound_bytes: Callable[[Any], int] = lambda system: 0
    # The names of the textbook improvements on the paper's agent. The one that is usually strongest
    # comes first.
    variants: tuple[str, ...] = ()

    def default_names(self, system: System[C]) -> list[str]:
        """Return the names of the agents that run by default and that hold for this system."""
        recipes = self.agents.items()
        return [name for name, one in recipes if one.default and not one.objection(system)]

    def lyapunov_names(self) -> list[str]:
        """Return the names of the variants and of the paper's agent, if they can be fitted.

        Gains are measured against these agents, with `fit=true`.
        """
        names = [*self.variants, *list(self.agents)[:1]]
        return [name for name in names if name in self.agents and self.agents[name].search]


def suite_of(system: System[Any] | type[System[Any]]) -> Suite:
    """Return the suite that a system names, with any `rules` and `bound` that it adds to it."""
    kind = system if isinstance(system, type) else type(system)
    suite = Suite({})
    named_in: type = System
    if kind.baselines:
        suite = resolve_name(kind.baselines)
        named_in = next(one for one in kind.__mro__ if "baselines" in vars(one))
    if kind.rules is not getattr(named_in, "rules", System.rules):
        own = {
            name: Recipe(_summary(rule), partial(from_rule, rule))
            for name, rule in kind.rules.items()
        }
        suite = suite._replace(agents={**suite.agents, **own})
    if kind.bound is not getattr(named_in, "bound", System.bound):
        suite = suite._replace(bound=_on_named_slots(kind.bound), bound_bytes=lambda system: 0)
    if not suite.agents:
        suite = suite._replace(agents={"random": Recipe("Random actions", RandomActions, Seeded)})
    return suite


def _summary(rule: Callable[..., None]) -> str:
    return (rule.__doc__ or "").strip().partition("\n")[0].rstrip(".")


@cache
def _on_named_slots(method: Callable[[Any, Any], float]) -> Callable[[Any, Floats], float]:
    def on_rows(system: System[Any], traffic: Floats) -> float:
        slots = system.slot.view(traffic)
        return method(system, slots._replace(**dict.fromkeys(system.fields(SCRATCH))))

    return on_rows


def why_no_bound(system: type[System[Any]], config: Config) -> str:
    """Return why no bound holds in this configuration, or "" if one does."""
    own = suite_of(system).bound
    if own is None:
        return f"{system.__name__} defines none"
    # The bound was derived for the first class that had it.
    heirs = [one for one in system.__mro__ if issubclass(one, System) and hasattr(one, "model")]
    first = next(one for one in reversed(heirs) if suite_of(one).bound is own)
    if not has_physics_of(system, first):
        return f"{system.__name__} replaces the physics that {first.__name__}'s was derived for"
    if any((config.extra_cost or {}).values()):
        return "it does not count the extra cost"
    return ""


def baseline_names(env_id: str) -> list[str]:
    """Return the names that `make_baseline` takes for an env id, with the paper's agent first."""
    return list(suite_of(system_class(env_id)).agents)


def make_baseline(name: str, env: Any, **options: Any) -> Any:
    """Build one of an env's built-in agents.

    Args:
        name: The agent's name, which is one of those from `baseline_names`.
        env: The single, vector or Stable-Baselines3 env that the agent will play on.
        **options: The options that the env's page lists for this agent, such as `V`. With
            `fit=True`, the constants that you do not set are searched for their best values.

    Returns:
        An agent with a `predict` method. Its attribute `options` has the value of every option as
            it is used, and `fitted` has the constants that the search chose. All agents but `mpc`
            also have a `metrics` method.
    """
    system = system_of(env)
    agents = suite_of(system).agents
    if name not in agents:
        raise unknown("agent", name, agents)
    recipe = agents[name]
    require_valid_agent(system, name)
    if "horizon" in recipe.options.model_fields:
        options.setdefault("horizon", episode_limit(env))
    given, fitted = checked(recipe.options, options, f"{name} option"), {}
    slots = episode_limit(env)
    unscored = without_scored_rows(system, slots)
    if recipe.search and getattr(given, "fit", False):
        shipped = shipped_constants(system, name, slots) if options.keys() == {"fit"} else None
        fitted = shipped or fit(unscored, name, given, slots)
    settled = recipe.settle(unscored, given.model_copy(update=fitted))
    agent = recipe.build(system, settled)
    if isinstance(agent, Baseline):
        agent.options, agent.fitted = settled.model_dump(), fitted
        if fitted:
            agent.caveats += in_sample_caveats("fitted", in_sample_fields(system, slots))
    if hasattr(agent, "own_observation"):
        agent.own_observation = OwnObservation(env)
    return agent


def require_valid_agent(system: System[Any], name: str) -> None:
    if objection := suite_of(system).agents[name].objection(system):
        raise ValueError(f"agent {name} does not hold here: {objection}")


def _free_names(recipe: Recipe, given: Settings) -> list[str]:
    """Return the options that `fit` searches: the free ones that the user did not set."""
    free = recipe.search.free if recipe.search else ()
    held = {name for name in given.model_fields_set if getattr(given, name) is not None}
    return [one.name for one in free if one.name not in held]


def fit(system: System[Any], name: str, given: Settings, episode_slots: int | None) -> Constants:
    """Search for the constants that the user did not set, or read them from the cache."""
    system, recipe = system.compiled(), suite_of(system).agents[name]
    slots = min(episode_slots or LONGEST_TUNING, LONGEST_TUNING)
    names = _free_names(recipe, given)

    assert recipe.search is not None
    plan, make = recipe.search, recipe.search.stand_in or recipe.build

    def build(constants: Constants) -> Any:
        return make(system, recipe.settle(system, given.model_copy(update=constants)))

    def settled(values: Mapping[str, float]) -> Constants:
        open_values = {name: values[name] for name in names if name in values}
        options = recipe.settle(system, given.model_copy(update=open_values))
        return {name: float(getattr(options, name)) for name in names}

    def search() -> Constants:
        start, typical = settled({}), settled(plan.typical(system))
        return best_constants(system, plan, start, typical, build, slots)

    about = {"agent": name, "options": given.model_dump(), "free": names, "slots": slots}
    return cached(system, about, set(names), search) if names else {}


def bound(env: Any, seed: int, slots: int | None = None) -> float:
    """Return a mean score per slot that no policy can beat on one episode's traffic.

    Args:
        env: A single or vector env. It is not stepped or reset.
        seed: The episode's seed. The traffic is the same as after `reset(seed=seed)`.
        slots: The episode's length. If it is None, the env's own length is used.

    Raises:
        ValueError: If no bound holds for this env. The message gives the reason.
    """
    system, slots = system_of(env), episode_limit(env) if slots is None else slots
    if slots is None or slots < 1:
        raise ValueError("the bound needs a positive number of slots")
    derived = suite_of(system).bound
    if (reason := why_no_bound(type(system), system.config)) or derived is None:
        raise ValueError(f"there is no bound: {reason}")
    value = float(derived(system, episode_traffic(system, seed, slots)))
    if not math.isfinite(value):
        raise ValueError(f"the bound for seed {seed} came out as {value}")
    return value
