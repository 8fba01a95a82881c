"""The description of a system's per-slot solver, which turns shadow prices into a decision."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.gauges import battery_gauges, once_per_system, traffic_streams, trait_gauges
from mec_baselines.core.rows import Rule
from mec_gym.core.layout import Array, Floats
from mec_gym.core.system import System


class Range(NamedTuple):
    """The range of one shadow price.

    Agents give a price as a fraction `f`, usually in [0, 1], which stands for the price
    `top * f ** power`.
    """

    top: float  # The price at `f = 1`.
    power: float = 1.0  # A power above 1 gives finer control of low prices.
    most: float = 1.0  # The largest `f`. Only a guide's `wide_ranges` go beyond 1.


class Senses(NamedTuple):
    """The inputs that `learned` reads from a batch of slots.

    Each array broadcasts to (env, node).
    """

    # Traffic by name, each divided by its typical size. The agent remembers these over time.
    streams: Mapping[str, Floats]
    gauges: Sequence[Floats]  # The state and the nodes' traits, scaled to about -1 to 1.
    # A first guess of each price's fraction `f`, by name. The network adds a correction to it.
    guess: Mapping[str, Any]
    # Before any training, the guess is multiplied by the day's mean grid price, relative to its
    # typical size, raised to this power.
    follows_market: float = 0.0
    # Whether the agent also reads how strong each node's daily cycle of harvest is. Without such a
    # cycle, the harvest may stay away for days.
    reads_regularity: bool = False


def battery_and_balance(
    system: System[Any], slots: Any, prices: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Read the price "energy" as a stored unit's worth, and "budget" as the cost of paying one."""
    pairs = ("energy", "battery", -1.0), ("budget", "balance", 1.0)
    return {
        field: sign * prices[name]
        for name, field, sign in pairs
        if name in prices and field in system.slot.spans
    }


class Guide(NamedTuple):
    """A hand-written per-slot solver, and all that agents need in order to set its shadow prices.

    A system needs none: without one, the search of `dpp` is the solver, and each queue has a price.
    Write one where a special solver is faster or better, and name it in the system's `Suite`.
    Rules and policies give each price as a fraction `f` of its `Range`. For one price on batteries:

        class Prices(NamedTuple):
            energy: Annotated[Floats, Quantity("device", "1/J")]

        def solve(params, knobs, stream, slot, prices, decision):
            ...  # Write the decision that is best if a stored joule is worth `prices.energy`.

        GUIDE = Guide(
            Prices,
            solve,
            summary=("battery",),  # What `--guided` sees.
            ranges=lambda system: {"energy": Range(top=5.0)},
            rule=battery_rule,  # With `limits`, the rule that `tuned` fits.
            limits=BATTERY_LIMITS,
            senses=partial(battery_senses, axis="device"),  # What `learned` and `mpc` read.
        )

    `rule(system, constants, slots)` returns each price's `f` by name, and `senses(system, slots)`
    returns `Senses`. In both, each field of `slots` has a first axis over the envs.
    """

    Prices: Any  # A named tuple class with a quantity for each kind of shadow price.
    # The per-slot solver: a function `(params, knobs, stream, slot, prices, decision)` that writes
    # the decision.
    solve: Rule | None
    summary: tuple[str, ...]  # The names of the observed fields that a `guided` policy sees.
    # A function of the system that returns the `Range` of each price that agents set, by name.
    ranges: Callable[[Any], Mapping[str, Range]]
    # The simple rule of `tuned`: a function `(system, constants, slots)` that returns each price's
    # `f`, by name.
    rule: Callable[[Any, Floats, Any], Mapping[str, Array]]
    limits: tuple[tuple[float, float], ...]  # The search range of each of the rule's constants.
    knobs: Any = ()  # The solver's constants, which are passed to `solve` as they are.
    # Replaces `ranges` for the agents that are not limited to the action box of `Guided`, such as
    # `tuned`, `learned` and `mpc`. The fields below also serve only those agents.
    wide_ranges: Callable[[Any], Mapping[str, Range]] | None = None
    best_knobs: Any = None  # The constants for a better but slower solver, in place of `knobs`.
    # A function `(system, slots)` that returns the `Senses`, which `learned` and `mpc` need.
    senses: Callable[[Any, Any], Senses] | None = None
    # A function of the system that returns sets of the rule's constants. The fit of `tuned` tries
    # these before its local search, which can get stuck where the score moves in steps.
    starts: Callable[[Any], Sequence[Sequence[float]]] = lambda system: ()
    # The total number of slots that one trial of that fit should play. Raise it where rare losses
    # matter.
    trial_slots: int = 0
    # A function `(system, slots, prices)` that returns, for some state fields, the score that the
    # solver gives up for one more unit in them. Each array has the shape (env, node). Under
    # constraints or an extra cost, a search improves the solver's decision at these prices. By
    # default, "energy" is the worth of `battery`, and "budget" is the cost of `balance`.
    state_prices: Callable[[Any, Any, Mapping[str, Floats]], Mapping[str, Floats]] = (
        battery_and_balance
    )


@once_per_system
def _own_harvest_j(system: System[Any]) -> float:
    return float(np.mean(system.own_mean("harvest")))


def mean_harvest_j(system: System[Any]) -> float:
    """Return a node's mean harvest per slot, in J.

    It is the configuration's mean, unless `traffic` replaces the harvest. A series does not change
    it, and so changes no price range that is based on it.
    """
    return system.size_of("harvest", _own_harvest_j(system))


def battery_rule(system: System[Any], constants: Floats, slots: Any) -> dict[str, Array]:
    """Return the fraction `f` of the price "energy", which falls as the battery fills.

    This is a `rule` for a `Guide`. Its constants are `(empty, full, log_slots)`. The fraction is
    `empty` for an empty battery and falls toward `full`. It is halfway when the battery holds
    `10 ** log_slots` slots of the mean harvest.
    """
    empty, full, log_slots = constants
    half_j = 10.0**log_slots * (mean_harvest_j(system) or 1.0)
    return {"energy": full + (empty - full) * half_j / (half_j + slots.battery)}


# The search ranges of the three constants of `battery_rule`, for a guide's `limits`.
BATTERY_LIMITS = ((0.0, 2.0), (-0.5, 1.0), (-0.5, 2.5))


def battery_senses(system: System[Any], slots: Any, axis: str) -> Senses:
    """Return the `Senses` of a system whose only prices are those of the batteries on `axis`."""
    gauges = [*battery_gauges(system, slots), *trait_gauges(system, axis)]
    return Senses(traffic_streams(system, slots), gauges, {"energy": 0.4 + 0.3 * gauges[0]})


def budget_rule(system: System[Any], constants: Floats, slots: Any) -> Array:
    """Return the fraction `f` of a budget's price, which rises with the amount overspent.

    The constants are `(level, gain)`. The fraction is `level` at a balance of zero, and rises by
    `gain` for every 100 slots' budget that is overspent.
    """
    level, gain = constants
    return level + gain * slots.balance / (100.0 * system.config.budget or 1.0)
