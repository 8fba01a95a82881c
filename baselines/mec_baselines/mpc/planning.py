"""The shadow prices of stored energy and of money, from the best plan for each forecast.

A forecast replays the past: the slots that followed this time of day one day ago, two days ago,
and so on. For a given future, the best plan is found backwards. If `need(p)` is the battery level
above which one more joule is worth less than `p`, then a slot earlier that level is

    drawn(p) + max(min(need(p), capacity) - harvest, 0).
"""

from typing import NamedTuple

import numpy as np

from mec_gym.core.jit import jitable, kernel
from mec_gym.core.layout import Floats, Ints


class Record(NamedTuple):
    """One battery's past. The last slot is the present one."""

    drawn_j: Floats  # (slot, level) The energy drawn from the battery at each price level.
    harvest_j: Floats  # (slot,)
    # (level,) The mean of the energy drawn less the harvest, over the episode so far.
    shortfall_j: Floats


class Horizon(NamedTuple):
    prices: Floats  # (level,) The price levels, which rise from zero.
    capacity_j: float
    planned: int  # The number of slots after this one that are planned one by one.
    beyond: int  # The number of later slots, which count as one stretch of mean demand and harvest.
    tie_j: float = 0.0  # Amounts of energy that are nearer than this count as equal.


@jitable
def plan_backwards(record: Record, lag: int, horizon: Horizon, need_j: Floats) -> None:
    """Write `need(p)` of the next slot to `need_j`, assuming that the last `lag` slots repeat."""
    first = len(record.harvest_j) - lag
    for level in range(need_j.size):
        need_j[level] = horizon.beyond * record.shortfall_j[level]
    for ahead in range(horizon.planned - 1, -1, -1):
        slot = first + ahead % lag
        for level in range(need_j.size):
            kept_j = max(min(need_j[level], horizon.capacity_j) - record.harvest_j[slot], 0.0)
            need_j[level] = record.drawn_j[slot, level] + kept_j


@jitable
def _first_crossing(prices: Floats, excess: Floats, limit: float) -> float:
    """Return the price at which `excess`, interpolated linearly, first falls to `limit`."""
    for level in range(prices.size):
        if excess[level] <= limit:
            if level == 0:
                return prices[0]
            share = (excess[level - 1] - limit) / (excess[level - 1] - excess[level])
            return prices[level - 1] + share * (prices[level] - prices[level - 1])
    return prices[-1]


@jitable
def _one_worth(
    record: Record, battery_j: float, lags: Ints, markets: Floats, horizon: Horizon
) -> float:
    """Return the shadow price of one battery's energy.

    At that price, this slot leaves a level at which one more joule is worth the same price, on
    average over the forecasts.
    """
    prices = horizon.prices
    need_j, excess = np.empty(prices.size), -prices
    for index in range(lags.size):
        plan_backwards(record, lags[index], horizon, need_j)
        for level in range(prices.size):
            left_j = max(battery_j - record.drawn_j[-1, level], 0.0) + record.harvest_j[-1]
            if left_j + horizon.tie_j < horizon.capacity_j:
                excess[level] += (
                    markets[index]
                    * _first_crossing(prices, need_j, left_j + horizon.tie_j)
                    / lags.size
                )
    return _first_crossing(prices, excess, 0.0)


@kernel
def worth_of_energy(
    records: Record, battery_j: Floats, lags: Ints, markets: Floats, horizon: Horizon
) -> Floats:
    """Return the shadow price of each battery in one env.

    `records` and `battery_j` have a first axis of nodes. Each forecast has a lag in `lags`, and a
    factor in `markets` for how grid prices have changed since the day that it replays.
    """
    worth = np.empty(battery_j.size)
    for node in range(worth.size):
        record = Record(records.drawn_j[node], records.harvest_j[node], records.shortfall_j[node])
        worth[node] = _one_worth(record, battery_j[node], lags, markets, horizon)
    return worth


@kernel
def worth_of_money(prices: Floats, bills: Floats, allowed: Floats) -> Floats:
    """Return each payer's least shadow price at which its remaining bills fit within `allowed`."""
    worth = np.empty(allowed.size)
    for payer in range(worth.size):
        worth[payer] = _first_crossing(prices, bills[payer], allowed[payer])
    return worth
