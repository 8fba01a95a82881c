"""Deadline's parameters, slot, action, decision and info.

Node 0 is a device's own processor, and node n is edge n. The fields on the axis `task` form one
list of the tasks in the system, in the order of their arrival. A task leaves that list in the slot
after the one in which it ends.
"""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, PerDevice, Quantity, Scratch, State, Traffic

LOCAL = 0
# A device has a queue for its processor, one for its uplink, and one at each edge.
PROCESSOR, UPLINK, FIRST_EDGE = range(3)
COMPLETED, DROPPED = -1, -2  # These take the place of the queue's number once a task has ended.


class Params(NamedTuple):
    task_probability: Floats  # (device,)
    task_mb: tuple[float, float]
    gcycles_per_mb: tuple[float, float]
    uplink_mbps: tuple[float, float]
    device_ghz: Floats  # (device,)
    edge_ghz: Floats  # (edge,)
    slot_s: float
    deadline_slots: int
    drop_factor: float
    capacitance: float
    transmit_w: float


class Slot(NamedTuple):
    task_mb: Annotated[Floats, Traffic("device", "Mb", "Size of the new task, or 0 for none (s)")]
    gcycles_per_mb: Annotated[
        Floats,
        Traffic(
            "device", "Gcycles/Mb", "Density of the new task (ρ), observed only if it can vary"
        ),
    ]
    uplink_mbps: Annotated[
        Floats, Traffic("device", "Mb/s", "Uplink rate (r), observed only if it can vary")
    ]
    local_wait: Annotated[
        Floats, State("device", "slots", "Time until the processor is free", kind="queue")
    ]
    uplink_wait: Annotated[
        Floats,
        State("device", "slots", "Time until the uplink is free, at its last rate", kind="queue"),
    ]
    edge_mb: Annotated[
        Floats, State("device edge", "Mb", "What is left of the device's tasks at the edge")
    ]
    edge_load: Annotated[
        Floats,
        State("edge", "", "Number of the edge's queues that were active in the last slot (B)"),
    ]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Multiplier of the chance of a task")]
    listed: Annotated[Floats, State("", "", "Number of entries in the list of tasks")]
    owner: Annotated[Floats, State("task", "", "The task's device")]
    node: Annotated[Floats, State("task", "", "The node that its device chose")]
    queue: Annotated[
        Floats,
        State("task", "", "0 processor, 1 uplink, 1 + n edge n, −1 completed or −2 dropped"),
    ]
    age: Annotated[Floats, State("task", "slots", "Its time in the system so far")]
    size_mb: Annotated[Floats, State("task", "Mb", "Its size")]
    gcycles: Annotated[Floats, State("task", "Gcycles", "The CPU cycles that it needs")]
    work_left: Annotated[
        Floats, State("task", "", "Mb to send in the uplink, and elsewhere Gcycles to run")
    ]
    capacity: Annotated[
        Floats,
        Scratch(
            "queue device", "", "The work that the queue's head can get, and then minus what it got"
        ),
    ]
    accrued: Annotated[Floats, Scratch("device", "slots", "The device's cost in this slot")]


class Action(NamedTuple):
    node_scores: Annotated[
        Array, Quantity("device node", "", "The task goes to the highest-scoring node", "node")
    ]


class Decision(NamedTuple):
    node: Annotated[
        Floats,
        Quantity("device", "", "0 for the device's processor, or 1 to N for an edge", "node"),
    ]


class Info(NamedTuple):
    objective: float
    score: float
    cost_per_task: float
    delay_s: float
    drop_ratio: float
    tasks: float  # Those that ended in this slot, whether completed or dropped.
    completed_tasks: float
    dropped_tasks: float
    arrived_tasks: float
    offloaded_tasks: float  # Those of the arrived tasks that were given to an uplink.
    backlog_mb: float
    compute_j: float
    transmit_j: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float
    stored_j: float


class DeviceInfo(NamedTuple):
    objective: PerDevice
    cost_per_task: PerDevice
    delay_s: PerDevice
    drop_ratio: PerDevice
    tasks: PerDevice
    completed_tasks: PerDevice
    dropped_tasks: PerDevice
    arrived_tasks: PerDevice
    offloaded_tasks: PerDevice
    backlog_mb: PerDevice
    compute_j: PerDevice
    transmit_j: PerDevice
    used_j: PerDevice
    bought_j: PerDevice
