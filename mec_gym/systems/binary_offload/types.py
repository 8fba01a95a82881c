"""BinaryOffload's parameters, slot, action, decision and info.

A frame lasts 1 s, so a rate in Mb/s is also the frame's data in Mb.
"""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, PerDevice, Quantity, State, Traffic

LOCAL, OFFLOAD = range(2)


class Params(NamedTuple):
    weight: Floats  # (device,)
    mean_arrival_mb: Floats  # (device,)
    mean_gain: Floats  # (device,)
    sight_share: float
    mb_per_nat: float  # W / (v ln 2): the data sent in a whole frame at 1 nat/s/Hz.
    noise_w: float
    max_power_w: float
    max_frequency_mhz: float
    cycles_per_bit: float
    j_per_cubed_mhz: float  # κ, for a clock in MHz.
    budget: float
    overspend_penalty: float


class Slot(NamedTuple):
    gain: Annotated[Floats, Traffic("device", "", "Channel power gain (h)")]
    arrival_mb: Annotated[
        Floats, Traffic("device", "Mb", "Data that joins the queue after this frame (A)")
    ]
    backlog_mb: Annotated[Floats, State("device", "Mb", "Data in the device's queue (Q)")]
    energy_queue_j: Annotated[
        Floats, State("device", "J", "Virtual energy queue (Y, which the authors count in mJ)")
    ]
    balance: Annotated[Floats, State("device", "J", "Energy used so far, minus the budget so far")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Multiplier of the arrivals")]
    served_mb: Annotated[Floats, State("device", "Mb", "Data served in the last frame (r)")]


class Action(NamedTuple):
    mode_scores: Annotated[
        Array,
        Quantity(
            "device mode", "", "The device takes the higher-scoring mode: local or offload", "mode"
        ),
    ]
    time: Annotated[
        Array, Quantity("device", "", "Share of the frame that an offloading device asks for")
    ]
    effort: Annotated[
        Array,
        Quantity(
            "device",
            "",
            "CPU clock if local, or transmit power if offloading, from zero to the maximum",
        ),
    ]


class Decision(NamedTuple):
    mode: Annotated[
        Floats, Quantity("device", "", "0 to compute locally, or 1 to offload (x)", "mode")
    ]
    frequency_mhz: Annotated[
        Floats, Quantity("device", "MHz", "CPU clock of a device that computes locally (f)")
    ]
    time_share: Annotated[
        Floats, Quantity("device", "", "An offloading device's share of the frame (τ)")
    ]
    power_w: Annotated[
        Floats, Quantity("device", "W", "An offloading device's transmit power (e / τ)")
    ]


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


class DeviceInfo(NamedTuple):
    objective: PerDevice
    device_penalty: PerDevice
    backlog_mb: PerDevice
    served_mb: PerDevice
    offloading_devices: PerDevice
    used_j: PerDevice
    bought_j: PerDevice
