"""SingleDevice's bound: the Lagrangian dual of the episode, with a battery price in each slot."""

import copy
from typing import Annotated, Any, NamedTuple

from mec_baselines.author import Ascent, Multiplier, best_dual, usable
from mec_baselines.single_device.solver import cheapest
from mec_gym.author import TOLERANCE, Floats, Quantity, Stream, jitable
from mec_gym.systems.single_device import SingleDevice
from mec_gym.systems.single_device.dynamics import energy_j
from mec_gym.systems.single_device.types import DROP, Params, Slot


class Dual(NamedTuple):
    value: Annotated[Floats, Quantity("", "s", "The slot's Lagrangian")]
    energy: Annotated[Floats, Quantity("device", "s/J", "For the battery")]


@jitable
def _term(params: Params, knobs: Any, stream: Stream, slot: Slot, price: Dual, slack: Dual) -> None:
    most_j = min(params.max_discharge_j, params.battery_capacity_j)
    mode, pace, cost = cheapest(params, slot, price.energy[0], 0.0, most_j)
    used_j = 0.0 if mode == DROP else energy_j(params, slot, mode, pace)
    slack.energy[0] = used_j - slot.harvest[0]
    slack.value[0] = cost - price.energy[0] * slot.harvest[0]


def bound(system: SingleDevice, traffic: Floats) -> float:
    """Return a lower bound on the mean cost, in which a task may be split between modes."""
    params, traffic, lenient = system.params, traffic.copy(), copy.copy(system)
    lenient.params = params._replace(deadline_s=params.deadline_s * (1.0 + TOLERANCE))
    slots, capacity_j = system.slot.view(traffic), params.battery_capacity_j
    slots.harvest[:] = usable(slots.harvest, capacity_j)
    worth = 0.1 * params.drop_cost_s / (slots.harvest.mean() or 1e-9 * params.max_discharge_j)
    energy = Multiplier("stock", worth, worth, room=capacity_j - slots.harvest)
    return best_dual(lenient, traffic, _term, Dual, {"energy": energy}, Ascent())
