"""Conversion between HybridEnergy's actions and its decisions.

The amounts are decided in the order buy, serve, process, send, admit. Each is limited by the
amounts before it.
"""

from mec_gym.author import entry_for, fraction, jitable
from mec_gym.systems.hybrid_energy.dynamics import send_j_per_mb
from mec_gym.systems.hybrid_energy.types import Action, Decision, Params, Slot


@jitable
def _can_serve(params: Params, slot: Slot, cell: int) -> float:
    return min(slot.macro_backlog_mb[cell], params.macro_mcycles / params.mcycles_per_mb[cell])


@jitable
def _can_process(params: Params, slot: Slot, decision: Decision, cell: int) -> float:
    """Return the most work that a cell can process, by its backlog and constraints (2) and (13)."""
    affordable = (slot.battery[cell] + decision.buy_j[cell]) / params.cell_j_per_mb
    return min(slot.backlog_mb[cell], params.local_limit_mb[cell], affordable)


@jitable
def link_limit_mb(params: Params, slot: Slot, decision: Decision, cell: int) -> float:
    """Return the limit on sending, from constraint (4) and the room in the macro cell's queue."""
    room = params.queue_mb - (slot.macro_backlog_mb[cell] - decision.serve_mb[cell])
    return max(min(slot.uplink_mbps[cell] * params.slot_s, room), 0.0)


@jitable
def _can_send(params: Params, slot: Slot, decision: Decision, cell: int) -> float:
    processed = decision.process_mb[cell]
    energy = slot.battery[cell] + decision.buy_j[cell] - params.cell_j_per_mb * processed
    limit = min(slot.backlog_mb[cell] - processed, energy / send_j_per_mb(params, slot, cell))
    return max(min(limit, link_limit_mb(params, slot, decision, cell)), 0.0)


@jitable
def can_admit(params: Params, slot: Slot, decision: Decision, cell: int) -> float:
    """Return the most work that a cell can admit, by constraint (1) and the room in its queue."""
    left = slot.backlog_mb[cell] - decision.process_mb[cell] - decision.send_mb[cell]
    return max(min(slot.arrival_mb[cell], params.queue_mb - left), 0.0)


@jitable
def decide(params: Params, slot: Slot, action: Action, decision: Decision) -> None:
    """Turn an action into a feasible decision.

    If the cells together ask for more than the macro cell's capacity (7), their requests shrink in
    proportion.
    """
    cells, asked_mcycles = slot.battery.size, 0.0
    for cell in range(cells):
        decision.serve_mb[cell] = fraction(action.serve[cell]) * _can_serve(params, slot, cell)
        asked_mcycles += decision.serve_mb[cell] * params.mcycles_per_mb[cell]
    granted = params.macro_mcycles / asked_mcycles if asked_mcycles > params.macro_mcycles else 1.0
    for cell in range(cells):
        decision.serve_mb[cell] *= granted
        decision.buy_j[cell] = fraction(action.buy[cell]) * params.max_purchase_j
        possible = _can_process(params, slot, decision, cell)
        decision.process_mb[cell] = fraction(action.process[cell]) * possible
    for cell in range(cells):
        possible = _can_send(params, slot, decision, cell)
        decision.send_mb[cell] = fraction(action.send[cell]) * possible
        possible = can_admit(params, slot, decision, cell)
        decision.admit_mb[cell] = fraction(action.admit[cell]) * possible


@jitable
def encode(params: Params, slot: Slot, decision: Decision, action: Action) -> None:
    """Turn a decision into an action. This is the inverse of `decide`."""
    for cell in range(slot.battery.size):
        action.buy[cell] = entry_for(decision.buy_j[cell], params.max_purchase_j)
        action.serve[cell] = entry_for(decision.serve_mb[cell], _can_serve(params, slot, cell))
        possible = _can_process(params, slot, decision, cell)
        action.process[cell] = entry_for(decision.process_mb[cell], possible)
        possible = _can_send(params, slot, decision, cell)
        action.send[cell] = entry_for(decision.send_mb[cell], possible)
        possible = can_admit(params, slot, decision, cell)
        action.admit[cell] = entry_for(decision.admit_mb[cell], possible)
