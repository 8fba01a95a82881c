"""LASSC and FGSSC, which keep the budget in every slot."""

import math
from typing import Annotated, Any, NamedTuple

from mec_baselines.core.agent import Baseline
from mec_baselines.hybrid_energy.subproblems import schedule
from mec_baselines.hybrid_energy.tsem import AdmissionOptions, Knobs, Memory, admit, knobs_for
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.core.sorting import argsort
from mec_gym.systems.hybrid_energy import HybridEnergy
from mec_gym.systems.hybrid_energy.actions import can_admit, link_limit_mb
from mec_gym.systems.hybrid_energy.dynamics import send_j_per_mb
from mec_gym.systems.hybrid_energy.types import Decision, Params, Slot


@jitable
def _affordable_j(params: Params, slot: Slot) -> float:
    return params.budget / slot.price[0] if slot.price[0] > 0.0 else math.inf


@jitable
def lassc(
    params: Params, knobs: Knobs, stream: Stream, slot: Slot, memory: Memory, decision: Decision
) -> None:
    """Solve AES and TAM under the slot's budget, by bisection on the budget's multiplier."""
    allowed = _affordable_j(params, slot)
    if schedule(params, slot, -1e-100 * (slot.price[0] < 0.0), decision) > allowed:
        low, high = 0.0, 1e-3 * params.queue_mb / params.cell_j_per_mb
        while schedule(params, slot, high, decision) > allowed:
            low, high = high, 4.0 * high
        for _ in range(24):
            middle = 0.5 * (low + high)
            over = schedule(params, slot, middle, decision) > allowed
            low, high = (middle, high) if over else (low, middle)
        # The optimum is the mix of the plans on either side that spends the budget exactly.
        more = schedule(params, slot, low, decision)
        plan = decision.process_mb, decision.send_mb, decision.buy_j, decision.serve_mb
        dear = plan[0].copy(), plan[1].copy(), plan[2].copy(), plan[3].copy()
        less = schedule(params, slot, high, decision)
        for kind in range(4):
            for cell in range(slot.battery.size):
                extra = dear[kind][cell] - plan[kind][cell]
                plan[kind][cell] += extra * (allowed - less) / (more - less)
    admit(params, knobs, slot, memory, decision)


class Admitted(NamedTuple):
    total_mb: Annotated[Floats, Quantity("cell", "Mb", "All that the cell has admitted")]


@jitable
def fgssc(
    params: Params, knobs: Any, stream: Stream, slot: Slot, memory: Admitted, decision: Decision
) -> None:
    """Give the budget and the macro cell first to the cells that have admitted least so far."""
    order, allowed = argsort(memory.total_mb), _affordable_j(params, slot)
    for cell in order:
        battery, sending = slot.battery[cell], send_j_per_mb(params, slot, cell)
        affordable = (battery + min(allowed, params.max_purchase_j)) / params.cell_j_per_mb
        backlog = slot.backlog_mb[cell]
        # Work that the cell cannot process is sent on, up to what the macro cell serves in one
        # slot.
        stock = params.macro_mcycles / params.mcycles_per_mb[cell] - slot.macro_backlog_mb[cell]
        local = min(backlog, params.local_limit_mb[cell], affordable)
        link = link_limit_mb(params, slot, decision, cell)
        reach = affordable * params.cell_j_per_mb / sending
        decision.send_mb[cell] = max(min(backlog - local, stock, link, reach), 0.0)
        for_sending = sending * decision.send_mb[cell]
        local = max(min(local, affordable - for_sending / params.cell_j_per_mb), 0.0)
        decision.process_mb[cell] = local
        decision.buy_j[cell] = max(params.cell_j_per_mb * local + for_sending - battery, 0.0)
        allowed = max(allowed - decision.buy_j[cell], 0.0)
    mcycles = params.macro_mcycles
    for cell in order:
        served = min(slot.macro_backlog_mb[cell], mcycles / params.mcycles_per_mb[cell])
        if params.macro_j_per_mb * served > allowed:
            served = allowed / params.macro_j_per_mb
        decision.serve_mb[cell] = served
        mcycles = max(mcycles - served * params.mcycles_per_mb[cell], 0.0)
        allowed = max(allowed - served * params.macro_j_per_mb, 0.0)
    # Cells admit work in the same order, until the total covers the capacity in use.
    intake = 0.0
    for cell in order:
        intake += params.local_limit_mb[cell] + decision.serve_mb[cell]
    for cell in order:
        if intake > 0.0:
            decision.admit_mb[cell] = can_admit(params, slot, decision, cell)
            memory.total_mb[cell] += decision.admit_mb[cell]
            intake -= decision.admit_mb[cell]


def make_lassc(system: HybridEnergy, options: AdmissionOptions) -> Baseline:
    knobs = knobs_for(system, options.V, 0.0)
    return Baseline(system, lassc, knobs, Memory, counters=("admission_queue",))


def make_fgssc(system: HybridEnergy, _: Any) -> Baseline:
    return Baseline(system, fgssc, (), Admitted)
