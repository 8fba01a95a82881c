"""Theorems 2 and 4 of Liu et al. 2023, with their constants from the configuration.

The bound stands in for the optimum, which makes both limits stricter than the paper's.
"""

from collections.abc import Iterator

import numpy as np

from mec_bench.papers.claims import Data
from mec_bench.papers.guarantees import Case, measure_guarantee
from mec_bench.report.verdicts import Guarantee
from mec_gym.systems.energy_budget import EnergyBudget
from mec_gym.systems.energy_budget.dynamics import MWH_PER_WATT_SLOT, total_power_w
from mec_gym.systems.energy_budget.types import Slot

_PRICE_OF_ANARCHY = 2.62
_PERIOD = 24  # The paper's D, in slots.


def drift_constant(system: EnergyBudget, traffic: Slot) -> float:
    """Return B, which the paper leaves open, as half the largest square of bill less budget."""
    params = system.params
    watts = [total_power_w(params, np.full(params.cores.size, f)) for f in params.frequency_ghz]
    bills = np.outer(traffic.price, watts) * MWH_PER_WATT_SLOT
    return 0.5 * float(((bills - params.budget) ** 2).max())


def _cgba(case: Case[EnergyBudget]) -> tuple[float, float]:
    return case.mean("bdma:rounds=1"), _PRICE_OF_ANARCHY / (1 - 8 * case.x) * case.mean("bound")


def _latency(case: Case[EnergyBudget]) -> tuple[float, float]:
    lowest, highest = case.system.config.frequency_ghz
    ratio = _PRICE_OF_ANARCHY * highest / lowest
    extra = drift_constant(case.system, case.traffic) * _PERIOD / case.x
    return case.mean("bdma", "objective"), ratio * case.mean("bound") + extra


def guarantees(data: Data) -> Iterator[Guarantee]:
    text = "Theorem 2 bounds CGBA's latency by (22)"
    yield measure_guarantee(text, "latency (s)", data("Fig6"), _cgba, "slack")
    text = "Theorem 4 bounds the latency by (28)"
    yield measure_guarantee(text, "latency (s)", data("Fig8b"), _latency)
