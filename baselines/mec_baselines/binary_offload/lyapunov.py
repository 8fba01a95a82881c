"""The agents that price each frame by its queues and differ only in how they choose the modes."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.author import Baseline, Fittable, Free, Recipe, Search
from mec_baselines.binary_offload.allocation import allocate, descend
from mec_baselines.binary_offload.offers import Offers, offers_at
from mec_gym.author import Floats, NonNegative, Quantity, Stream, argument, jitable
from mec_gym.systems.binary_offload import BinaryOffload
from mec_gym.systems.binary_offload.types import Decision, Params, Slot

MJ_PER_J = 1000.0
_PAPER_ARRIVAL_MB, _PAPER_BUDGET_W = 3.0, 0.08
# Passed in place of one mode for all devices, this makes the agent search for the modes.
_SEARCHED = -1


class LyapunovOptions(Fittable):
    V: NonNegative = argument(
        20.0, "Mb", "V", "Weight of the computation rate against the queues' drift."
    )
    energy_weight: NonNegative = argument(
        10.0,
        "",
        "η",
        "Weight of the virtual energy queues: a joule's price for each mJ in the device's queue.",
    )


class Memory(NamedTuple):
    energy_queue: Annotated[Floats, Quantity("device", "mJ", "The virtual energy queue Y")]


def data_scale(system: BinaryOffload) -> float:
    """Return the mean arrivals divided by the paper's."""
    return system.typical("load") / _PAPER_ARRIVAL_MB or 1.0


def energy_scale(system: BinaryOffload) -> float:
    """Return the power budget divided by the paper's."""
    return system.config.budget / _PAPER_BUDGET_W


def _typical(system: BinaryOffload) -> dict[str, float]:
    """Return the paper's V and η, scaled to this system's arrivals and power budget.

    V w is added to a queue of data, so V scales with the data. η Y e is in units of data squared,
    so η scales with the square of data over energy.
    """
    paper, data, energy = LyapunovOptions(), data_scale(system), energy_scale(system)
    return {"V": paper.V * data, "energy_weight": paper.energy_weight * (data / energy) ** 2}


SEARCH = Search(
    (Free("V", 1e-2, 1e3), Free("energy_weight", 1e-2, 1e3)), decisions=10_000, typical=_typical
)


@jitable
def queue_offers(params: Params, knobs: Any, slot: Slot, energy_queue: Floats) -> Offers:
    """Return the offers at a = Q + V w and y = η Y, and write Y to `energy_queue` for `metrics`."""
    V, energy_weight = knobs[0], knobs[1]
    per_mb, per_j = np.empty(energy_queue.size), np.empty(energy_queue.size)
    for device in range(energy_queue.size):
        energy_queue[device] = MJ_PER_J * slot.energy_queue_j[device]
        per_mb[device] = slot.backlog_mb[device] + V * params.weight[device]
        per_j[device] = energy_weight * energy_queue[device]
    return offers_at(params, slot, per_mb, per_j)


@jitable
def lyapunov(
    params: Params,
    knobs: tuple[float, float, int],
    stream: Stream,
    slot: Slot,
    memory: Memory,
    decision: Decision,
) -> None:
    """Solve the frame with one mode for all devices, or by LyCD's search from all devices local."""
    offers, mode = queue_offers(params, knobs, slot, memory.energy_queue), knobs[2]
    if mode == _SEARCHED:
        descend(params, slot, offers, decision)
    else:
        decision.mode[:] = mode
        allocate(params, slot, offers, decision)


def _make(system: BinaryOffload, options: LyapunovOptions, mode: int) -> Baseline:
    knobs = options.V, options.energy_weight, mode
    return Baseline(system, lyapunov, knobs, Memory, counters=Memory._fields)


def make_lycd(system: BinaryOffload, options: LyapunovOptions) -> Baseline:
    return _make(system, options, _SEARCHED)


def one_mode(summary: str, mode: int) -> Recipe:
    return Recipe(
        summary,
        lambda system, options: _make(system, options, mode),
        LyapunovOptions,
        search=SEARCH,
    )
