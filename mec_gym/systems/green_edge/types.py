"""GreenEdge's named values. Nodes are the front servers, then the backends, then the cloud."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Ints, Quantity, Scratch, State, Traffic


class Params(NamedTuple):
    energy_weight: Floats  # (device,)
    latency_weight: Floats  # (device,)
    by_energy_weight: Ints  # (device,) Devices in falling order of their energy weight.
    capacity_gcycles: Floats  # (node,)
    j_per_kb: Floats  # (server,)
    link_mbps: Floats  # (2, device * node) Lowest rate, and the width of the range.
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


class Slot(NamedTuple):
    input_kb: Annotated[Floats, Traffic("device", "KB", "The task's input, or 0 with no task")]
    output_kb: Annotated[Floats, Traffic("device", "KB", "Its output")]
    gcycles: Annotated[Floats, Traffic("device", "Gcycles", "Its computation")]
    uplink_mbps: Annotated[Floats, Traffic("device node", "Mb/s", "Rate to each node")]
    downlink_mbps: Annotated[Floats, Traffic("device node", "Mb/s", "Rate from each node")]
    price: Annotated[Floats, Traffic("server", "1/J", "Energy price")]
    harvest: Annotated[Floats, Traffic("front", "J", "Harvest, usable from the next slot")]
    battery: Annotated[Floats, State("front", "J", "Stored green energy")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Factor on the task's size")]
    tally: Annotated[Floats, Scratch("node", "", "Working space for sums per node")]


class Action(NamedTuple):
    node_scores: Annotated[
        Array, Quantity("device node", "", "The best-scored node with room runs the task", "node")
    ]
    green: Annotated[Array, Quantity("front", "", "Share of min(battery, demand) to use")]


class Decision(NamedTuple):
    node: Annotated[Floats, Quantity("device", "", "Where the task runs (x)", "node")]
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
