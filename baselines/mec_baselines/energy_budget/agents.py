"""The three agents that share BDMA: their options, their defaults and what `fit` searches."""

import math
from functools import lru_cache, partial
from typing import Annotated, Any

from pydantic import Field

from mec_baselines.core.agent import Baseline, Seeded, filled_in
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.core.suite import Recipe
from mec_baselines.energy_budget.bdma import CGBA, MCBA, RANDOM, Knobs, Memory, bdma, steady_shadow
from mec_gym.core.config import Count, NonNegative, Positive, argument
from mec_gym.systems.energy_budget import EnergyBudget

_PAPER_V = 100.0
_PROPOSALS_PER_CHOICE = 50 / 48
_V = Free("V", 1e-5, 1e2)


class QueueOptions(Fittable, Seeded):
    V: Positive | None = argument(
        None, "$²/s", "V", "Weight of latency against the drift of the budget's virtual queue."
    )
    rounds: Count = argument(
        5, "", "z", "How often a slot chooses the assignment and then the clocks."
    )
    initial_queue: NonNegative | None = argument(
        None, "$", "Q(1)", "The budget's virtual queue at the start."
    )
    queue_factor: NonNegative = argument(
        1.0, "", "", "If `initial_queue` is unset, it is this many times the queue's steady value."
    )


class CgbaOptions(QueueOptions):
    slack: Annotated[NonNegative, Field(lt=0.125)] = argument(
        0.0, "", "λ", "A device moves only if that saves more than this share of its latency."
    )


class McbaOptions(QueueOptions):
    proposals: Count | None = argument(
        None, "", "", "Random moves that are tried in a round, per device."
    )
    temperature: Positive = argument(
        0.002, "", "", "How readily a worse move is taken, as a share of a device's mean latency."
    )


def _knobs(method: int, options: Any) -> Knobs:
    own = options.model_dump(include={"slack", "proposals", "temperature"})
    return Knobs(options.V, options.rounds, method, **own)


@lru_cache(maxsize=1)
def _steady_shadow(system: EnergyBudget, knobs: Knobs) -> float:
    """A fit builds many agents that share it."""
    return steady_shadow(system, knobs)


def _settle(method: int, system: EnergyBudget, options: Any) -> Any:
    """The paper's V in this unit of money, and a queue that starts at its steady value."""
    options = filled_in(options, V=_PAPER_V * system.money_unit() ** 2)
    if method == MCBA:
        choices = system.config.num_stations * system.config.num_servers_per_room
        options = filled_in(options, proposals=math.ceil(_PROPOSALS_PER_CHOICE * choices - 1e-9))
    if options.initial_queue is not None:
        return options
    # The chain's temperature hardly moves the steady value, and V does not.
    knobs = _knobs(method, options)._replace(V=1.0, temperature=McbaOptions().temperature)
    steady_queue = options.V * _steady_shadow(system, knobs)
    return filled_in(options, initial_queue=options.queue_factor * steady_queue)


def _typical(system: EnergyBudget) -> dict[str, float]:
    """Q / V is the latency that a dollar is worth, and Q follows the budget."""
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
        "The paper's: devices take their fastest routes; overspending slows clocks",
        CGBA,
        CgbaOptions,
        Search((_V,), 1500),
    ),
    "mcba": _recipe(
        "Like `bdma`, but routes come from a random search",
        MCBA,
        McbaOptions,
        Search((_V, Free("temperature", 1e-2, 10.0)), 720),
    ),
    "ropt": _recipe(
        "Like `bdma`, but routes are random", RANDOM, QueueOptions, Search((_V,), 6000)
    ),
}
