"""MultiServer's parameters, slot, action, decision and info.

A task's options are numbered in this order: running locally, each server, dropping.
"""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, PerDevice, Quantity, State, Traffic

LOCAL = 0


class Params(NamedTuple):
    task_probability: Floats  # (device,)
    task_bits: Floats  # (device,)
    local_j: Floats  # (device,) A local run's energy, or infinity if it cannot meet the deadline.
    deadline_snr: Floats  # (device,) The signal-to-noise ratio that just meets the deadline.
    harvest_cdf: Floats
    packet_j: float
    deadline_s: float
    bandwidth_hz: float
    noise_w: float
    transmit_w: tuple[float, float]
    distance_m: tuple[float, float]
    reference_m: float
    reference_gain: float
    path_loss_exponent: float
    fading: bool
    price_per_bit: tuple[float, float]
    drop_cost: float
    battery_capacity_j: float


class Slot(NamedTuple):
    task: Annotated[Floats, Traffic("device", "", "1 if the device has a task, else 0")]
    gain: Annotated[Floats, Traffic("device server", "", "Channel power gain (g)")]
    price: Annotated[
        Floats,
        Traffic("server", "1/bit", "The server's fee, which is observed only if it can vary"),
    ]
    harvest: Annotated[
        Floats, Traffic("device", "J", "Harvested energy, usable from the next slot (e)")
    ]
    battery: Annotated[Floats, State("device", "J", "Stored energy (B)")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Multiplier of the chance of a task")]


class Action(NamedTuple):
    option_scores: Annotated[
        Array,
        Quantity(
            "device option", "", "The device takes the highest-scoring feasible option", "option"
        ),
    ]


class Decision(NamedTuple):
    option: Annotated[
        Floats,
        Quantity("device", "", "0 to run locally, 1 to N for a server, or N + 1 to drop", "option"),
    ]


class Info(NamedTuple):
    objective: float
    score: float
    offload_cost: float
    drop_cost: float
    local_tasks: float
    offloaded_tasks: float
    dropped_tasks: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float
    stored_j: float
    tasks: float
    completed_tasks: float
    delay_s: float
    drop_ratio: float


class DeviceInfo(NamedTuple):
    objective: PerDevice
    offload_cost: PerDevice
    drop_cost: PerDevice
    local_tasks: PerDevice
    offloaded_tasks: PerDevice
    dropped_tasks: PerDevice
    harvested_j: PerDevice
    used_j: PerDevice
    stored_j: PerDevice
    tasks: PerDevice
    completed_tasks: PerDevice
    delay_s: PerDevice
    drop_ratio: PerDevice
