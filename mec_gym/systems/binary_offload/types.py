"""BinaryOffload's named values. A frame is 1 s, so a rate is also a frame's data."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Quantity, State, Traffic

LOCAL, OFFLOAD = range(2)


class Params(NamedTuple):
    weight: Floats  # (device,)
    mean_arrival_mb: Floats  # (device,)
    mean_gain: Floats  # (device,)
    sight_share: float
    mb_per_nat: float  # W / (v ln 2): what a whole frame sends at an efficiency of 1.
    noise_w: float
    max_power_w: float
    max_frequency_mhz: float
    cycles_per_bit: float
    j_per_cubed_mhz: float  # κ, for a clock in MHz.
    budget: float
    overspend_penalty: float


class Slot(NamedTuple):
    gain: Annotated[Floats, Traffic("device", "", "Channel power gain (h)")]
    arrival_mb: Annotated[Floats, Traffic("device", "Mb", "Joins the queue after this frame (A)")]
    backlog_mb: Annotated[Floats, State("device", "Mb", "The data queue (Q)")]
    energy_queue_j: Annotated[Floats, State("device", "J", "The virtual queue (Y, there in mJ)")]
    balance: Annotated[Floats, State("device", "J", "Total energy used less the budget so far")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Factor on the arrivals")]
    served_mb: Annotated[Floats, State("device", "Mb", "The last frame's rate (r)")]


class Action(NamedTuple):
    mode_scores: Annotated[Array, Quantity("device mode", "", "The best-scored mode wins", "mode")]
    time: Annotated[Array, Quantity("device", "", "From none of the frame to all, if it offloads")]
    effort: Annotated[Array, Quantity("device", "", "From no clock or power to the most")]


class Decision(NamedTuple):
    mode: Annotated[Floats, Quantity("device", "", "Local or offload (x)", "mode")]
    frequency_mhz: Annotated[Floats, Quantity("device", "MHz", "A local device's clock (f)")]
    time_share: Annotated[Floats, Quantity("device", "", "An offloading device's share (τ)")]
    power_w: Annotated[Floats, Quantity("device", "W", "Its power during that share (e / τ)")]


class Info(NamedTuple):
    objective: float
    score: float
    cost: float
    backlog_mb: float
    served_mb: float
    offloading_devices: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float
    stored_j: float
