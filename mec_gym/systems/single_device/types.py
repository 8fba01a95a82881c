"""SingleDevice's named values. The axis `device` has one entry."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Quantity, State, Traffic

LOCAL, OFFLOAD, DROP = range(3)


class Params(NamedTuple):
    task_probability: float
    task_gcycles: float
    task_nats_per_hz: float  # L ln 2 / ω: a task takes this many seconds at an efficiency of 1.
    deadline_s: float
    drop_cost_s: float
    max_frequency_ghz: float
    j_per_squared_ghz: float  # κ W, for a clock in GHz.
    noise_w: float
    max_power_w: float
    mean_gain: float
    most_harvest_j: float
    max_discharge_j: float
    battery_capacity_j: float


class Slot(NamedTuple):
    task: Annotated[Floats, Traffic("device", "", "1 with a task, else 0")]
    gain: Annotated[Floats, Traffic("device", "", "Channel power gain (h)")]
    harvest: Annotated[Floats, Traffic("device", "J", "What can be stored for the next slot")]
    battery: Annotated[Floats, State("device", "J", "Stored energy (B)")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Factor on the chance of a task")]


class Action(NamedTuple):
    mode_scores: Annotated[
        Array, Quantity("device mode", "", "The best-scored feasible mode wins", "mode")
    ]
    pace: Annotated[
        Array, Quantity("device", "", "From just meeting the deadline to as fast as is possible")
    ]
    store: Annotated[Array, Quantity("device", "", "From none of the harvest to all of it")]


class Decision(NamedTuple):
    mode: Annotated[Floats, Quantity("device", "", "Local, offload or drop", "mode")]
    frequency_ghz: Annotated[Floats, Quantity("device", "GHz", "The clock of a local run (f)")]
    power_w: Annotated[Floats, Quantity("device", "W", "The power of an offload (p)")]
    store_j: Annotated[Floats, Quantity("device", "J", "The harvest that is stored (e)")]


class Info(NamedTuple):
    objective: float
    score: float
    delay_s: float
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
    drop_ratio: float
