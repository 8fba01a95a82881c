"""Backward induction for the least cost to go from each level of one battery.

It assumes that slots are independent.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from mec_gym.core.action import TOLERANCE
from mec_gym.core.config import Seed, Settings, argument
from mec_gym.core.jit import in_python, jitable, kernel
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.maths import lowered


class OptimalOptions(Settings):
    """The options of an agent that plans back from the episode's end."""

    horizon: Seed | None = argument(
        None,
        "slots",
        "",
        "Episode length that the agent plans for. The default is the env's, and 0 means that the "
        "end is unknown.",
    )


class Elapsed(NamedTuple):
    """The memory of a rule that counts the slots of its episode, for `next_stage`."""

    elapsed: Annotated[Floats, Quantity("", "slots", "Slots so far")]


def group_means(values: Floats, count: int) -> Floats:
    """Sort a sample into `count` equally likely groups, and return each group's mean.

    These few values stand for the sample's distribution, and keep its mean.
    """
    return np.array([group.mean() for group in np.array_split(np.sort(values, axis=None), count)])


def _add_at_once(out: Floats, share: float, values: Floats) -> None:
    out += share * values[: out.size]


@in_python(_add_at_once)
def _add(out: Floats, share: float, values: Floats) -> None:
    """Add `share * values` to `out`. As an array expression it would take seconds to compile."""
    for level in range(out.size):
        out[level] += share * values[level]


def _lower_at_once(best: Floats, cost: float, later: Floats, above: float) -> None:
    below, next_up = later[: best.size], later[1 : best.size + 1]
    np.minimum(best, cost + (below + above * (next_up - below)), out=best)


@in_python(_lower_at_once)
def _lower(best: Floats, cost: float, later: Floats, above: float) -> None:
    """Lower `best` at each level where an option's cost now and later is less.

    The option leaves the battery `above` grid steps over the level with the same index in `later`.
    """
    for level in range(best.size):
        rest = later[level] + above * (later[level + 1] - later[level])
        best[level] = lowered(best[level], cost + rest)


@kernel
def fill_table(
    chance: float, costs: Floats, steps: Floats, harvests: Floats, table: Floats
) -> None:
    """Fill a table with the least expected cost to go, by backward induction.

    Energies are counted in steps of the battery's grid, and the cost is interpolated linearly
    between levels. All levels are updated at once, so that it takes under a minute with Numba
    turned off.

    Args:
        chance: The probability that a slot has a task.
        costs: (sample, option) The cost of each option, in equally likely samples of a slot.
        steps: (sample, option) The energy that each option takes. The last option must take none.
        harvests: Equally likely values of a slot's harvest.
        table: (slots left, level) The result, which must start at zero. The level is the one that a
            slot leaves before its harvest is added.
    """
    levels = table.shape[1]
    best, padded = np.empty(levels), np.empty(2 * levels + 1)
    value = padded[:levels]
    for stage in range(1, len(table)):
        later, now = table[stage - 1], table[stage]
        value[:] = 0.0
        _add(value, 1.0 - chance, later)
        for sample in range(len(costs)):
            best[:] = costs[sample, -1]
            _add(best, 1.0, later)
            for option in range(costs.shape[1] - 1):
                if steps[sample, option] < levels - 1:
                    shift = max(math.ceil(steps[sample, option] * (1.0 - TOLERANCE)), 1)
                    above = shift - steps[sample, option]
                    _lower(best[shift:], costs[sample, option], later, above)
            _add(value, chance / len(costs), best)
        padded[levels:] = value[-1]  # A harvest cannot raise a battery past the last level.
        for harvest in harvests:
            whole = int(min(harvest + 1e-6, levels))
            above = min(harvest - whole, 1.0)
            _add(now, (1.0 - above) / len(harvests), padded[whole:])
            _add(now, above / len(harvests), padded[whole + 1 :])


@jitable
def next_stage(memory: Elapsed, horizon: float, stages: int) -> int:
    """Count one slot in `memory`, and return the row of the table for the slots left after it.

    The table has `stages` rows. Far from the episode's end, or past it, the last row is used.
    """
    left = horizon - 1.0 - memory.elapsed[0]
    memory.elapsed[0] += 1.0
    return int(left) if 0.0 <= left < stages else stages - 1


@jitable
def cost_to_go(row: Floats, steps: float) -> float:
    """Return the cost to go at a battery level of `steps` grid steps, from a row of the table.

    It interpolates linearly between levels. A battery above the last level counts as that level.
    """
    level = int(min(steps, row.size - 2))
    return row[level] + min(steps - level, 1.0) * (row[level + 1] - row[level])
