"""The three agents that share BDMA: their options, their defaults and what `fit` searches."""

import math
from functools import lru_cache, partial
from typing import Annotated, Any

from pydantic import Field

from mec_baselines.core.agent import Baseline, Seeded, filled_in
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.core.recipe import Recipe
from mec_baselines.energy_budget.bdma import CGBA, MCBA, RANDOM, Knobs, Memory, bdma, steady_shadow
from mec_gym.core.config import Count, NonNegative, Positive, argument
from mec_gym.systems.energy_budget import EnergyBudget

_PAPER_V = 100.0
_PROPOSALS_PER_CHOICE = 50 / 48
_V = Free("V", 1e-5, 1e2)


class QueueOptions(Fittable, Seeded):
    V: Positive | None = argument(
        None,
        "$²/s",
        "V",
        "Weight of latency against the drift of the budget's virtual queue. If unset, it is the "
        "paper's value, converted to the env's unit of money.",
    )
    rounds: Count = argument(
        5, "", "z", "Number of rounds in each slot. A round chooses the routes and then the clocks."
    )
    initial_queue: NonNegative | None = argument(
        None,
        "$",
        "Q(1)",
        "Value of the budget's virtual queue at an episode's start. If unset, `queue_factor` sets "
        "it.",
    )
    queue_factor: NonNegative = argument(
        1.0,
        "",
        "",
        "If `initial_queue` is unset, the queue starts at this multiple of its steady value, at "
        "which the mean bill equals the budget.",
    )


class CgbaOptions(QueueOptions):
    slack: Annotated[NonNegative, Field(lt=0.125)] = argument(
        0.0,
        "",
        "λ",
        "A device changes its route only if that saves more than this share of its latency.",
    )


class McbaOptions(QueueOptions):
    proposals: Count | None = argument(
        None,
        "",
        "",
        "Number of random moves that are tried per device in each round. If unset, it follows the "
        "number of possible routes.",
    )
    temperature: Positive = argument(
        0.002,
        "",
        "",
        "Temperature of the random search, as a share of a device's mean latency. A higher one "
        "accepts worse moves more often.",
    )


def _knobs(method: int, options: Any) -> Knobs:
    own = options.model_dump(include={"slack", "proposals", "temperature"})
    return Knobs(options.V, options.rounds, method, **own)


@lru_cache(maxsize=1)
def _steady_shadow(system: EnergyBudget, knobs: Knobs) -> float:
    """Cache the steady shadow price, since a fit builds many agents that share it."""
    return steady_shadow(system, knobs)


def _settle(method: int, system: EnergyBudget, options: Any) -> Any:
    """Fill in the defaults of V, `proposals` and `initial_queue`.

    V is the paper's value in this unit of money. The queue starts at `queue_factor` times its
    steady value.
    """
    options = filled_in(options, V=_PAPER_V * system.money_unit() ** 2)
    if method == MCBA:
        choices = system.config.num_stations * system.config.num_servers_per_room
        options = filled_in(options, proposals=math.ceil(_PROPOSALS_PER_CHOICE * choices - 1e-9))
    if options.initial_queue is not None:
        return options
    # The steady Q / V does not depend on V, and hardly on the temperature. Fixing both lets the
    # agents of a fit share one cached value.
    knobs = _knobs(method, options)._replace(V=1.0, temperature=McbaOptions().temperature)
    steady_queue = options.V * _steady_shadow(system, knobs)
    return filled_in(options, initial_queue=options.queue_factor * steady_queue)


def _typical(system: EnergyBudget) -> dict[str, float]:
    """Return the typical V. Q / V is a dollar's worth in latency, and Q follows the budget."""
    default = EnergyBudget.from_arguments({})
    money = system.config.budget / default.config.budget or system.money_unit()
    return {"V": _PAPER_V * money**2 * default.scale() / system.scale()}


def _build(method: int, system: EnergyBudget, options: Any) -> Baseline:
    return Baseline(
        system,
        bdma,
        _knobs(method, options),
        Memory,
        initial={"queue": options.initial_queue},
        counters=Memory._fields,
        seed=options.seed,
    )


def _recipe(summary: str, method: int, options: type[QueueOptions], search: Search) -> Recipe:
    build, settle = partial(_build, method), partial(_settle, method)
    return Recipe(summary, build, options, settle=settle, search=search._replace(typical=_typical))


AGENTS = {
    "bdma": _recipe(
        "The paper's algorithm: picks the fastest routes, and slows clocks when over budget",
        CGBA,
        CgbaOptions,
        Search((_V,), 1500),
    ),
    "mcba": _recipe(
        "Like `bdma`, but finds the routes by a random search (Markov chain Monte Carlo)",
        MCBA,
        McbaOptions,
        Search((_V, Free("temperature", 1e-2, 10.0)), 720),
    ),
    "ropt": _recipe(
        "Like `bdma`, but picks the routes at random", RANDOM, QueueOptions, Search((_V,), 6000)
    ),
}
