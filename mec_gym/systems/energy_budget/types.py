"""EnergyBudget's parameters, slot, action, decision and info."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Ints, PerDevice, Quantity, Scratch, State, Traffic


class Params(NamedTuple):
    room_of_station: Ints  # (station,) Each room holds `servers_per_room` consecutive servers.
    servers_per_room: int
    access_mhz: Floats  # (station,)
    fronthaul_mbps: Floats  # (station,)
    cores: Floats  # (server,)
    root_unsuitability: Floats  # (device, server) 1 / √σ.
    quadratic: Floats  # (server, 3) A core's power is this polynomial plus the hinges.
    hinges: Floats  # (hinge, 2) A clock, and how much the power curve's slope rises there.
    price_trend: Floats
    price_deviation: float
    frequency_ghz: tuple[float, float]
    task_mcycles: tuple[float, float]
    task_mb: tuple[float, float]
    access_bps_per_hz: tuple[float, float]
    daily_swing: float
    budget: float
    overspend_penalty: float


class Slot(NamedTuple):
    task_mcycles: Annotated[
        Floats, Traffic("device", "Mcycles", "CPU cycles that the task needs (f)")
    ]
    task_mb: Annotated[Floats, Traffic("device", "Mb", "Size of the task's input (d)")]
    efficiency: Annotated[
        Floats, Traffic("device station", "bit/s/Hz", "Spectral efficiency of the access link (h)")
    ]
    price: Annotated[Floats, Traffic("", "$/MWh", "Electricity price (p)")]
    balance: Annotated[Floats, State("", "$", "Money paid so far, minus the budget so far")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Multiplier of the task's input and cycles")]
    access_sum: Annotated[
        Floats,
        Scratch("station", "", "Sum of the weights on the access link, finally over its capacity"),
    ]
    fronthaul_sum: Annotated[Floats, Scratch("station", "", "The same for the fronthaul link")]
    server_sum: Annotated[Floats, Scratch("server", "", "The same for the server")]


class Action(NamedTuple):
    station_scores: Annotated[
        Array,
        Quantity("device station", "", "The device uses the highest-scoring station", "station"),
    ]
    server_scores: Annotated[
        Array,
        Quantity(
            "device server",
            "",
            "The device uses the highest-scoring server in its station's room",
            "server",
        ),
    ]
    frequency: Annotated[
        Array, Quantity("server", "", "The server's CPU clock, from the lowest to the highest")
    ]


class Decision(NamedTuple):
    station: Annotated[Floats, Quantity("device", "", "The device's base station (x)", "station")]
    server: Annotated[
        Floats, Quantity("device", "", "The server that runs the device's task (y)", "server")
    ]
    frequency_ghz: Annotated[Floats, Quantity("server", "GHz", "The server's CPU clock (ω)")]


class Info(NamedTuple):
    objective: float
    score: float
    cost: float
    processing_s: float
    communication_s: float
    frequency_ghz: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float
    stored_j: float
    tasks: float
    latency_s: float


class DeviceInfo(NamedTuple):
    objective: PerDevice
    processing_s: PerDevice
    communication_s: PerDevice
    tasks: PerDevice
    latency_s: PerDevice
