"""TSEM, the paper's algorithm for task scheduling and energy management (Algorithm 1)."""

import math
from typing import Annotated, Any, NamedTuple

from mec_baselines.core.agent import Baseline, filled_in
from mec_baselines.core.fitting import Fittable, Free, Search
from mec_baselines.hybrid_energy.subproblems import schedule
from mec_gym.core.config import Positive, argument
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.lyapunov import next_queue
from mec_gym.systems.hybrid_energy import HybridEnergy
from mec_gym.systems.hybrid_energy.actions import can_admit
from mec_gym.systems.hybrid_energy.types import Decision, Params, Slot


class AdmissionOptions(Fittable):
    V: Positive | None = argument(
        None,
        "Mb²",
        "V",
        "Weight of utility against the queues' drift. If unset, it follows the mean arrivals and "
        "the queues' size.",
    )


class TsemOptions(AdmissionOptions):
    budget_weight: Positive | None = argument(
        None,
        "",
        "ω",
        "Weight of the budget's virtual queue against the queues of work. If unset, it follows "
        "the arrivals, the prices and the budget.",
    )


# A larger V buys utility with backlog, so a fit may not raise the mean backlog.
_V = Free("V", 1 / 30, 3.0)
ADMISSION_SEARCH = Search((_V,), decisions=12_000, capped="backlog_mb")
TSEM_SEARCH = Search((_V, Free("budget_weight", 1e-3, 1e2)), decisions=24_000, capped="backlog_mb")

# The default V and budget weight in the default configuration, and that configuration's mean
# arrivals and budget.
_DEFAULT_V, _DEFAULT_WEIGHT = 30.0, 1e-5
_ARRIVAL_MB, _BUDGET = 4.5, 3500.0


def settle_admission(system: HybridEnergy, options: AdmissionOptions) -> AdmissionOptions:
    """Fill in the default V.

    Z settles at V / (ln 2 (1 + throughput)), and a cell's backlog follows Z. The default keeps that
    level at the same number of slots of arrivals in any configuration, and within the queue's size.
    """
    arrival_mb = system.typical("load") or _ARRIVAL_MB
    growth = arrival_mb * (1.0 + arrival_mb) / (_ARRIVAL_MB * (1.0 + _ARRIVAL_MB))
    return filled_in(options, V=min(_DEFAULT_V * growth, math.log(2.0) * system.config.queue_mb))


def settle_tsem(system: HybridEnergy, options: TsemOptions) -> AdmissionOptions:
    """Fill in the default budget weight and V.

    A cell stops buying energy when the weight × K × a Mb's price exceeds its backlog. The default
    weight makes that happen at the same K in any configuration, with K counted in slots of budget.
    """
    arrivals = (system.typical("load") or _ARRIVAL_MB) / _ARRIVAL_MB
    weight = (
        _DEFAULT_WEIGHT * arrivals / (system.money_unit() * system.budget_or_trifle() / _BUDGET)
    )
    return settle_admission(system, filled_in(options, budget_weight=weight))


class Knobs(NamedTuple):
    V: float
    max_arrival_mb: float
    budget_weight: float


class Memory(NamedTuple):
    admission_queue: Annotated[Floats, Quantity("cell", "Mb", "Z, equation (29)")]
    budget_queue: Annotated[Floats, Quantity("", "", "K, equation (24)")]


@jitable
def admit(params: Params, knobs: Knobs, slot: Slot, memory: Memory, decision: Decision) -> None:
    """Solve AUS (41) and ACD (43), and update the virtual queue Z by (29)."""
    for cell in range(slot.battery.size):
        queue = memory.admission_queue[cell]
        target = min(max(knobs.V / (queue * math.log(2.0)) - 1.0, 0.0), knobs.max_arrival_mb)
        admits = slot.backlog_mb[cell] <= queue
        decision.admit_mb[cell] = can_admit(params, slot, decision, cell) * admits
        memory.admission_queue[cell] = next_queue(queue, target, decision.admit_mb[cell])


@jitable
def tsem(
    params: Params, knobs: Knobs, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """Solve all four subproblems, and update the virtual queue K by (24)."""
    queue, price = memory.budget_queue[0], slot.price[0]
    paid = price * schedule(params, slot, knobs.budget_weight * queue * price, decision)
    admit(params, knobs, slot, memory, decision)
    memory.budget_queue[0] = next_queue(queue, paid, params.budget)


def knobs_for(system: HybridEnergy, V: Any, budget_weight: Any) -> Knobs:
    """Return TSEM's constants. A_max follows the peak of a load series or of replaced arrivals."""
    return Knobs(V, system.peak_of("arrival_mb", system.config.arrival_mb[1]), budget_weight)


def make_tsem(system: HybridEnergy, options: TsemOptions) -> Baseline:
    knobs = knobs_for(system, options.V, options.budget_weight)
    return Baseline(system, tsem, knobs, Memory, counters=Memory._fields, allocates=False)
