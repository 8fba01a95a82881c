"""SingleDevice's parameters, slot, action, decision and info. The axis `device` has one entry."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Quantity, State, Traffic

LOCAL, OFFLOAD, DROP = range(3)


class Params(NamedTuple):
    task_probability: float
    task_bits: float
    task_gcycles: float
    task_nats_per_hz: float  # L ln 2 / ω: the seconds that sending a task takes at 1 nat/s/Hz.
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
    task: Annotated[Floats, Traffic("device", "", "1 if the device has a task, else 0")]
    gain: Annotated[Floats, Traffic("device", "", "Channel power gain (h)")]
    harvest: Annotated[
        Floats, Traffic("device", "J", "Harvested energy, which can be stored for the next slot")
    ]
    battery: Annotated[Floats, State("device", "J", "Stored energy (B)")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Multiplier of the chance of a task")]


class Action(NamedTuple):
    mode_scores: Annotated[
        Array,
        Quantity("device mode", "", "The device takes the highest-scoring feasible mode", "mode"),
    ]
    pace: Annotated[
        Array,
        Quantity(
            "device", "", "The task's speed, from just meeting the deadline to as fast as possible"
        ),
    ]
    store: Annotated[Array, Quantity("device", "", "Share of the harvest to store")]


class Decision(NamedTuple):
    mode: Annotated[
        Floats, Quantity("device", "", "0 to run locally, 1 to offload, or 2 to drop", "mode")
    ]
    frequency_ghz: Annotated[Floats, Quantity("device", "GHz", "CPU clock of a local run (f)")]
    power_w: Annotated[Floats, Quantity("device", "W", "Transmit power of an offload (p)")]
    store_j: Annotated[Floats, Quantity("device", "J", "Harvested energy that is stored (e)")]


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
