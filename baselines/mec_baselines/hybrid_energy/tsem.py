"""TSEM (Algorithm 1)."""

import math
from typing import Annotated, NamedTuple

from mec_baselines.core.agent import Baseline
from mec_baselines.hybrid_energy.subproblems import schedule
from mec_gym.core.config import Positive, Settings, argument
from mec_gym.core.inputs import peak_load
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.hybrid_energy import HybridEnergy
from mec_gym.systems.hybrid_energy.actions import can_admit
from mec_gym.systems.hybrid_energy.types import Decision, Params, Slot


class AdmissionOptions(Settings):
    V: Positive = argument(30.0, "", "V", "Weight of utility against the queues' drift.")


class TsemOptions(AdmissionOptions):
    budget_weight: Positive = argument(1e-4, "", "", "Weight of K against queues in Mb.")


class Knobs(NamedTuple):
    V: float
    max_arrival_mb: float
    budget_weight: float


class Memory(NamedTuple):
    admission_queue: Annotated[Floats, Quantity("cell", "Mb", "Z, equation (29)")]
    budget_queue: Annotated[Floats, Quantity("", "", "K, equation (24)")]


@jitable
def admit(params: Params, knobs: Knobs, slot: Slot, memory: Memory, decision: Decision) -> None:
    """AUS (41), ACD (43), and the update (29) of Z."""
    for cell in range(slot.battery.size):
        queue = memory.admission_queue[cell]
        target = min(max(knobs.V / (queue * math.log(2.0)) - 1.0, 0.0), knobs.max_arrival_mb)
        admits = slot.backlog_mb[cell] <= queue
        decision.admit_mb[cell] = can_admit(params, slot, decision, cell) * admits
        memory.admission_queue[cell] = max(queue + target - decision.admit_mb[cell], 0.0)


@jitable
def tsem(
    params: Params, knobs: Knobs, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """All four subproblems, and the update (24) of K."""
    queue, price = memory.budget_queue[0], slot.price[0]
    paid = price * schedule(params, slot, knobs.budget_weight * queue * price, decision)
    admit(params, knobs, slot, memory, decision)
    memory.budget_queue[0] = max(queue + paid - params.budget, 0.0)


def knobs_for(system: HybridEnergy, V: float, budget_weight: float) -> Knobs:
    """A_max grows with a load series' peak."""
    return Knobs(V, system.config.arrival_mb[1] * peak_load(system.inputs), budget_weight)


def make_tsem(system: HybridEnergy, options: TsemOptions) -> Baseline:
    return Baseline(
        system, tsem, knobs_for(system, options.V, options.budget_weight), Memory, allocates=False
    )
