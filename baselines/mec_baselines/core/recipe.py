"""The agents, the bound and the guide that a system declares."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from mec_baselines.core.fitting import Search
from mec_baselines.core.guide import Guide
from mec_baselines.core.rules import from_rule
from mec_gym.core.config import Settings
from mec_gym.core.layout import SCRATCH, Floats
from mec_gym.core.system import System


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
    # The search behind `fit=true`, if the options subclass `Fittable`. It may be a function of the
    # system and of the length of a tuning episode.
    search: Search | Callable[[Any, int], Search] | None = None
    # A function of the system that returns why the agent would not be what its name says there, or
    # "". An agent with an objection is refused.
    objection: Callable[[Any], str] = lambda system: ""
    # A function `(system, options)` that returns how many numbers the agent keeps in memory for
    # each env. It gets the options from `settle`.
    numbers_per_env: Callable[[Any, Any], int] | None = None


class Suite(NamedTuple):
    """The agents, the bound and the guide of one system, which names it in `baselines`.

    For example, `Suite({"mine": Recipe("What it does", build)}, guide=GUIDE)`. The agents `random`,
    `dpp` and `mpc` are added to every suite that has none of those names.
    """

    agents: Mapping[str, Recipe]  # The agents by name. The first is the paper's.
    # A function `(system, traffic)` that returns the bound on the mean score per slot. `traffic`
    # has a row for each slot of the episode. None means that the system has no bound.
    bound: Callable[[Any, Floats], float] | None = None
    # A hand-written per-slot solver for given shadow prices. None is the search of `dpp`.
    guide: Guide | None = None
    # The names of the virtual queues and counters that the agents report.
    counters: tuple[str, ...] = ()
    # A function of the system that returns the least memory that the bound takes per slot, in
    # bytes, beyond the traffic itself.
    bound_bytes: Callable[[Any], int] = lambda system: 0
    # The names of the textbook improvements on the paper's agent. The one that is usually strongest
    # comes first.
    variants: tuple[str, ...] = ()


def declared_suite(system: System[Any] | type[System[Any]]) -> Suite:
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
    return suite


def _summary(rule: Callable[..., None]) -> str:
    return (rule.__doc__ or "").strip().partition("\n")[0].rstrip(".")


@cache
def _on_named_slots(method: Callable[[Any, Any], float]) -> Callable[[Any, Floats], float]:
    def on_rows(system: System[Any], traffic: Floats) -> float:
        slots = system.slot.view(traffic)
        return method(system, slots._replace(**dict.fromkeys(system.fields(SCRATCH))))

    return on_rows
