"""Each system's agents and bound, found through its environment."""

import math
from collections.abc import Mapping
from typing import Any

from mec_baselines.core.agent import Baseline, Seeded
from mec_baselines.core.fit_cache import cached
from mec_baselines.core.fitting import (
    Constants,
    Search,
    best_constants,
    constants_of,
    with_constants,
)
from mec_baselines.core.recipe import Recipe, Suite, declared_suite
from mec_baselines.core.rules import RandomActions
from mec_baselines.core.shipped_fits import shipped_constants
from mec_baselines.core.tuning import (
    LONGEST_TUNING,
    in_sample_caveats,
    in_sample_fields,
    without_scored_rows,
)
from mec_baselines.core.validity import has_physics_of
from mec_baselines.dpp.agent import DPP
from mec_baselines.dpp.effort import is_quick
from mec_baselines.mpc.agent import mpc_recipe
from mec_gym.core.base_env import episode_limit, system_of
from mec_gym.core.batch import episode_traffic
from mec_gym.core.config import Config, Settings, checked
from mec_gym.core.layers import OwnObservation
from mec_gym.core.names import unknown
from mec_gym.core.registry import system_class
from mec_gym.core.system import System

_RANDOM = Recipe("Draws each action uniformly from the action box", RandomActions, Seeded)
_MPC = mpc_recipe(levels=12)


def suite_of(system: System[Any] | type[System[Any]]) -> Suite:
    """Return a system's own suite, with the agents that every system gets unless it has its own."""
    suite = declared_suite(system)
    derived = {"random": _RANDOM._replace(default=not suite.agents), "dpp": DPP, "mpc": _MPC}
    added = {name: recipe for name, recipe in derived.items() if name not in suite.agents}
    return suite._replace(agents={**suite.agents, **added})


def default_names(system: System[Any]) -> list[str]:
    """Return the names of the agents that run by default and that hold for this system."""
    recipes, rivals = suite_of(system).agents.items(), lyapunov_names(system)
    return [
        name for name, one in recipes if name in rivals or one.default if not one.objection(system)
    ]


def lyapunov_names(system: System[Any]) -> list[str]:
    """Return the agents that gains are measured against, with `fit=true`, strongest first.

    They are the paper's agent and its variants, if they can be fitted. `dpp` joins them where there
    are none, or where those do not see a part of the problem, unless its search would be slow.
    """
    suite = suite_of(system)
    names = [*suite.variants, *list(declared_suite(system).agents)[:1]]
    names = [name for name in names if name in suite.agents and suite.agents[name].search]
    names = [name for name in names if not suite.agents[name].objection(system)]
    needs_dpp = system.constraints or system.charges or not names
    if needs_dpp and suite.agents["dpp"] is DPP and is_quick(system):
        return ["dpp", *names]
    return names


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
    for dotted in [key for key in options if "." in key]:  # As `fitted` names a table's entries.
        table, _, entry = dotted.partition(".")
        options[table] = {**(options.get(table) or {}), entry: options.pop(dotted)}
    given, fitted = checked(recipe.options, options, f"{name} option"), {}
    slots = episode_limit(env)
    unscored = without_scored_rows(system, slots)
    if recipe.search and getattr(given, "fit", False):
        shipped = shipped_constants(system, name, slots) if options.keys() == {"fit"} else None
        fitted = shipped or fit(unscored, name, given, slots)
    settled = recipe.settle(unscored, with_constants(given, fitted))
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


def fit(system: System[Any], name: str, given: Settings, episode_slots: int | None) -> Constants:
    """Search for the constants that the user did not set, or read them from the cache."""
    system, recipe = system.compiled(), suite_of(system).agents[name]
    slots = min(episode_slots or LONGEST_TUNING, LONGEST_TUNING)
    assert recipe.search is not None
    plan = recipe.search if isinstance(recipe.search, Search) else recipe.search(system, slots)
    make, values = plan.stand_in or recipe.build, constants_of(given)
    held = [one for one in values if one.partition(".")[0] in given.model_fields_set]
    names = [one.name for one in plan.free if one.name not in held or values[one.name] is None]

    def build(constants: Constants) -> Any:
        return make(system, recipe.settle(system, with_constants(given, constants)))

    def settled(values: Mapping[str, float]) -> Constants:
        open_values = {name: values[name] for name in names if name in values}
        options = constants_of(recipe.settle(system, with_constants(given, open_values)))
        return {name: float(options[name]) for name in names}  # type: ignore[arg-type]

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
