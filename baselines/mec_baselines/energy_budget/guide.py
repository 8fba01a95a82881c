"""EnergyBudget's solver for a given price on the budget."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.guide import Guide, Range, budget_rule
from mec_baselines.energy_budget.frequency import best_clocks
from mec_baselines.energy_budget.game import descend, new_game, set_clocks, write_assignment
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.energy_budget.types import Decision, Params, Slot


class Prices(NamedTuple):
    budget: Annotated[Floats, Quantity("", "s/$", "Latency per dollar: Q / V")]


@jitable
def solve(
    params: Params, knobs: Any, stream: Stream, slot: Slot, prices: Prices, decision: Decision
) -> None:
    """Two rounds of BDMA in which devices weigh the delay that they cause to others too."""
    game = new_game(params, slot)
    set_clocks(params, game, np.full(params.cores.size, 0.5 * sum(params.frequency_ghz)))
    for _ in range(2):
        descend(params, game)
        sums = game.load[2 * game.stations :]
        best_clocks(params, slot, sums, prices.budget[0], decision.frequency_ghz)
        set_clocks(params, game, decision.frequency_ghz)
    write_assignment(game, decision)


GUIDE = Guide(
    Prices,
    solve,
    ("price", "balance", "hour"),
    lambda system: {"budget": Range(system.params.overspend_penalty, 3)},
    lambda system, constants, slots: {"budget": budget_rule(system, constants, slots)},
    ((0.0, 1.0), (0.0, 2.0)),
)
