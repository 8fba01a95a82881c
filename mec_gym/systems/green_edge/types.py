"""GreenEdge's parameters, slot, action, decision and info.

Nodes are numbered in this order: the front servers, the backend servers, the cloud.
"""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Ints, Quantity, Scratch, State, Traffic


class Params(NamedTuple):
    energy_weight: Floats  # (device,)
    latency_weight: Floats  # (device,)
    by_energy_weight: Ints  # (device,) Devices in falling order of their energy weight.
    capacity_gcycles: Floats  # (node,)
    j_per_kb: Floats  # (server,)
    link_mbps: Floats  # (2, device * node) Each link's lowest rate, and the width of its range.
    price_range: Floats  # (server, 2)
    task_probability: float
    input_kb: tuple[float, float]
    output_ratio: tuple[float, float]
    task_gcycles: tuple[float, float]
    harvest_j: tuple[float, float]
    cloud_fee_per_kb: float
    green_factor: float
    grid_factor: float
    battery_capacity_j: float
    input_is_given: bool = False  # Whether the argument `traffic` replaces `input_kb`.
    links_are_given: bool = False  # Whether it replaces the rates in both directions.


class Slot(NamedTuple):
    input_kb: Annotated[
        Floats, Traffic("device", "KB", "Size of the task's input, or 0 if there is no task")
    ]
    output_kb: Annotated[Floats, Traffic("device", "KB", "Size of the task's output")]
    gcycles: Annotated[Floats, Traffic("device", "Gcycles", "CPU cycles that the task needs")]
    uplink_mbps: Annotated[Floats, Traffic("device node", "Mb/s", "Uplink rate to each node")]
    downlink_mbps: Annotated[Floats, Traffic("device node", "Mb/s", "Downlink rate from each node")]
    price: Annotated[Floats, Traffic("server", "1/J", "Price of energy at the server")]
    harvest: Annotated[Floats, Traffic("front", "J", "Harvested energy, usable from the next slot")]
    battery: Annotated[Floats, State("front", "J", "Stored green energy")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Multiplier of the task's size")]
    tally: Annotated[Floats, Scratch("node", "", "Working space for sums per node")]


class Action(NamedTuple):
    node_scores: Annotated[
        Array,
        Quantity(
            "device node", "", "The task runs on the highest-scoring node that has room", "node"
        ),
    ]
    green: Annotated[
        Array,
        Quantity(
            "front",
            "",
            "Green energy to use, as a share of the lesser of the battery's charge and the tasks' "
            "energy",
        ),
    ]


class Decision(NamedTuple):
    node: Annotated[Floats, Quantity("device", "", "The node that runs the task (x)", "node")]
    green_j: Annotated[Floats, Quantity("front", "J", "Energy taken from the battery")]


class Info(NamedTuple):
    objective: float
    score: float
    latency_cost: float
    energy_cost: float
    cloud_cost: float
    latency_s: float
    front_tasks: float
    backend_tasks: float
    cloud_tasks: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float
    stored_j: float
    tasks: float
