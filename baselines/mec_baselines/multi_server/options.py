"""The cost and energy of every option in given slots."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from mec_baselines.core.agent import NoMemory
from mec_baselines.core.rows import RowKernel
from mec_gym.core.jit import jitable
from mec_gym.core.layout import Floats, Layout, Quantity
from mec_gym.core.randomness import Stream
from mec_gym.systems.multi_server import MultiServer
from mec_gym.systems.multi_server.dynamics import option_cost, option_j
from mec_gym.systems.multi_server.types import Params, Slot


class Options(NamedTuple):
    cost: Annotated[Floats, Quantity("device option", "", "If the device has a task")]
    energy_j: Annotated[Floats, Quantity("device option", "J", "Infinite past the deadline")]


@jitable
def _fill(params: Params, knobs: Any, stream: Stream, slot: Slot, work: Any, out: Options) -> None:
    for device in range(slot.task.size):
        for option in range(out.cost.shape[1]):
            out.cost[device, option] = option_cost(params, slot, device, option)
            out.energy_j[device, option] = option_j(params, slot, device, option)


def options_in(system: MultiServer, traffic: Floats) -> Options:
    """Return each option's cost and energy in this traffic, as (slot, device, option) arrays."""
    layout = Layout(Options, system.sizes)
    fill = RowKernel(system, _fill, Layout(NoMemory, {}), layout)
    return layout.view(fill((), traffic, np.empty((len(traffic), 0))))
