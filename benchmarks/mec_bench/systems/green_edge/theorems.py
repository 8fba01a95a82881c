"""Theorem 3 of Ma et al. 2022, with its constants from the configuration.

The paper leaves φ, Π and η to a report. Here φ = 1 and Π = 0, as for an exact solution of P2, and
the bound stands in for the optimum. Both make the limit on cost stricter than the paper's.
"""

from collections.abc import Iterator

from mec_bench.papers.claims import Data, where
from mec_bench.papers.guarantees import Case, measure_guarantee
from mec_bench.report.verdicts import Guarantee
from mec_gym.core.config import middle
from mec_gym.systems.green_edge import GreenEdge
from mec_gym.systems.green_edge.dynamics import MB_PER_KB


def drift_constant(system: GreenEdge) -> float:
    """Return B of Lemma 1, for a server that fills its cycles with the largest inputs."""
    config = system.config
    tasks = min(config.num_devices, int(config.front_gcycles / config.task_gcycles[0]))
    most_j = tasks * config.input_kb[1] * config.front_j_per_kb
    return 0.5 * config.num_front * (most_j**2 + config.harvest_j[1] ** 2)


def surplus_j(system: GreenEdge) -> float:
    """Return η, the energy that a front server could use beyond its harvest under an even load."""
    config = system.config
    always_fit = int(config.front_gcycles / config.task_gcycles[1])
    tasks = min(config.num_devices / config.num_front, always_fit)
    return tasks * middle(config.input_kb) * config.front_j_per_kb - middle(config.harvest_j)


def largest_cost(system: GreenEdge) -> float:
    """Return the cost with every task at its largest, on the slowest link to the dearest node."""
    config, params = system.config, system.params
    per_kb = max(
        config.cloud_fee_per_kb,
        config.backend_price[1] * config.backend_j_per_kb,
        config.front_price[1] * config.front_j_per_kb * config.grid_factor,
    )
    seconds_per_kb = MB_PER_KB * (1 + config.output_ratio[1]) / params.link_mbps[0].min()
    weighted = per_kb * params.energy_weight.sum() + seconds_per_kb * params.latency_weight.sum()
    return float(config.input_kb[1] * weighted)


def _cost(case: Case[GreenEdge]) -> tuple[float, float]:
    return case.mean("jtoes"), drift_constant(case.system) / case.x + case.mean("bound")


def _queue(case: Case[GreenEdge]) -> tuple[float, float]:
    spread = largest_cost(case.system) - case.mean("bound")
    limit = (drift_constant(case.system) + case.x * spread) / surplus_j(case.system)
    return case.mean("jtoes", "stored_j"), limit


def guarantees(data: Data) -> Iterator[Guarantee]:
    equal_weights = where(where(data, "energy_weight", 0.5), "input_kb", [5000, 10000])
    points = where(equal_weights, "moves_overdrawn", True)("Fig4")
    yield measure_guarantee("Theorem 3 bounds the cost by (19)", "cost per slot", points, _cost)
    text = "Theorem 3 bounds the energy queue by (20)"
    yield measure_guarantee(text, "stored (J)", points, _queue)
