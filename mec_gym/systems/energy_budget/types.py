"""EnergyBudget's named values."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Ints, Quantity, Scratch, State, Traffic


class Params(NamedTuple):
    room_of_station: Ints  # (station,) Room r holds `servers_per_room` servers in a row.
    servers_per_room: int
    access_mhz: Floats  # (station,)
    fronthaul_mbps: Floats  # (station,)
    cores: Floats  # (server,)
    root_unsuitability: Floats  # (device, server) 1 / √σ.
    quadratic: Floats  # (server, 3) A core's power is this polynomial plus the hinges.
    hinges: Floats  # (hinge, 2) A frequency, and how much the slope rises there.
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
    task_mcycles: Annotated[Floats, Traffic("device", "Mcycles", "The task's computation (f)")]
    task_mb: Annotated[Floats, Traffic("device", "Mb", "The task's input (d)")]
    efficiency: Annotated[Floats, Traffic("device station", "bit/s/Hz", "Access efficiency (h)")]
    price: Annotated[Floats, Traffic("", "$/MWh", "Electricity price (p)")]
    balance: Annotated[Floats, State("", "$", "Total paid less the budget so far")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Factor on the task's sizes")]
    access_sum: Annotated[Floats, Scratch("station", "", "Sum of its devices' access weights")]
    fronthaul_sum: Annotated[Floats, Scratch("station", "", "Sum of their fronthaul weights")]
    server_sum: Annotated[Floats, Scratch("server", "", "Sum of its devices' weights")]


class Action(NamedTuple):
    station_scores: Annotated[
        Array, Quantity("device station", "", "The best-scored station wins", "station")
    ]
    server_scores: Annotated[
        Array, Quantity("device server", "", "The best-scored server in its room wins", "server")
    ]
    frequency: Annotated[Array, Quantity("server", "", "From the lowest to the highest clock")]


class Decision(NamedTuple):
    station: Annotated[Floats, Quantity("device", "", "The base station (x)", "station")]
    server: Annotated[Floats, Quantity("device", "", "The server (y)", "server")]
    frequency_ghz: Annotated[Floats, Quantity("server", "GHz", "The clock (ω)")]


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
