"""Theorem 3 of Chen et al. 2020, with its constants from the configuration.

Rates and prices have no upper limit, so the largest of the episode stand in for R_max and g_max.
The bound stands in for the optimum, which makes the limit on utility stricter than the paper's.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from mec_baselines.hybrid_energy.tsem import TsemOptions, settle_tsem
from mec_bench.papers.claims import Data, where
from mec_bench.papers.guarantees import Case, measure_guarantee
from mec_bench.report.verdicts import Guarantee
from mec_gym.systems.hybrid_energy import HybridEnergy
from mec_gym.systems.hybrid_energy.types import Slot


def drift_constant(system: HybridEnergy, traffic: Slot) -> float:
    """Return H by (38), summed over the cells, with TSEM's weight on the terms of K."""
    params = system.params
    sent = traffic.uplink_mbps.max(axis=0) * params.slot_s
    served = params.macro_mcycles / params.mcycles_per_mb
    queues = (params.local_limit_mb + sent) ** 2 + 3 * params.arrival_mb[1] ** 2
    queues += served**2 + sent**2
    paid = traffic.price.max() * (params.max_purchase_j + params.macro_j_per_mb * served).sum()
    weight = settle_tsem(system, TsemOptions()).model_dump()["budget_weight"]
    return 0.5 * float(queues.sum() + weight * (paid**2 + params.budget**2))


def slack_mb(system: HybridEnergy, traffic: Slot) -> float:
    """Return ς of (51), for the policy that admits ς, processes 2ς and serves ς in every cell."""
    params = system.params
    harvest_j, price = traffic.harvest.mean(axis=0), traffic.price.mean()

    def overspend(slack: float) -> float:
        bought_j = np.maximum(2 * slack * params.cell_j_per_mb - harvest_j, 0.0)
        return price * (bought_j + slack * params.macro_j_per_mb).sum() - params.budget + slack

    most = min(
        params.local_limit_mb.min() / 2,
        params.macro_mcycles / params.mcycles_per_mb.sum(),
        traffic.arrival_mb.mean(axis=0).min(),
    )
    return float(most if overspend(most) <= 0 else brentq(overspend, 0.0, most))


def _gap(case: Case[HybridEnergy]) -> tuple[float, float]:
    shortfall = case.mean("bound") - case.mean("tsem", "objective")
    return shortfall, drift_constant(case.system, case.traffic) / case.x


def _backlog(case: Case[HybridEnergy]) -> tuple[float, float]:
    config = case.system.config
    most_utility = config.num_cells * np.log2(1 + config.arrival_mb[1])
    above = drift_constant(case.system, case.traffic) + case.x * most_utility
    return case.mean("tsem", "backlog_mb"), above / slack_mb(case.system, case.traffic)


def guarantees(data: Data) -> Iterator[Guarantee]:
    points = where(data, "scenario", "default")("Fig1")
    text = "Theorem 3 bounds the shortfall in utility by (48)"
    yield measure_guarantee(text, "utility below the bound", points, _gap)
    text = "Theorem 3 bounds the backlog by (49)"
    yield measure_guarantee(text, "backlog (Mb)", points, _backlog)
