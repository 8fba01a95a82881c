"""HybridEnergy's named values."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Quantity, State, Traffic


class Params(NamedTuple):
    transmit_w: Floats  # (cell,)
    local_limit_mb: Floats  # (cell,) What the cell can process in a slot.
    mcycles_per_mb: Floats  # (cell,)
    macro_mcycles: float
    bandwidth_mhz: float
    noise_w: float
    slot_s: float
    arrival_mb: tuple[float, float]
    harvest_j: tuple[float, float]
    price_mean: float
    price_deviation: float
    cell_j_per_mb: float
    macro_j_per_mb: float
    battery_capacity_j: float
    max_purchase_j: float
    queue_mb: float
    budget: float
    overspend_penalty: float


class Slot(NamedTuple):
    arrival_mb: Annotated[Floats, Traffic("cell", "Mb", "Work that asks for admission (A)")]
    uplink_mbps: Annotated[Floats, Traffic("cell", "Mb/s", "Rate to the macro cell (R)")]
    harvest: Annotated[Floats, Traffic("cell", "J", "Harvest, usable from the next slot (e)")]
    price: Annotated[Floats, Traffic("", "1/J", "Grid price (g)")]
    backlog_mb: Annotated[Floats, State("cell", "Mb", "Work queued at the cell (Qᴰ)")]
    macro_backlog_mb: Annotated[Floats, State("cell", "Mb", "Its work at the macro cell (Qᴹ)")]
    battery: Annotated[Floats, State("cell", "J", "Stored energy (Qᴱ)")]
    mean_completed_mb: Annotated[Floats, State("cell", "Mb", "Work completed per slot so far")]
    balance: Annotated[Floats, State("", "", "Total paid less the budget so far")]
    elapsed: Annotated[Floats, State("", "slots", "Slots so far")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("cell", "", "Factor on the arrivals")]
    mean_admitted_mb: Annotated[Floats, State("cell", "Mb", "Work admitted per slot so far")]
    utility: Annotated[Floats, State("", "", "Utility of the completed work so far")]
    admitted_utility: Annotated[Floats, State("", "", "Utility of the admitted work so far")]


class Action(NamedTuple):
    admit: Annotated[Array, Quantity("cell", "", "Share of the arrivals that the queue can hold")]
    process: Annotated[Array, Quantity("cell", "", "Share of what the cell can process")]
    send: Annotated[Array, Quantity("cell", "", "Share of what it can then send")]
    buy: Annotated[Array, Quantity("cell", "", "Share of the largest purchase")]
    serve: Annotated[
        Array, Quantity("cell", "", "Share of what the macro cell could serve of this queue alone")
    ]


class Decision(NamedTuple):
    admit_mb: Annotated[Floats, Quantity("cell", "Mb", "Work admitted (a)")]
    process_mb: Annotated[Floats, Quantity("cell", "Mb", "Work processed at the cell (s)")]
    send_mb: Annotated[Floats, Quantity("cell", "Mb", "Work sent to the macro cell (m)")]
    buy_j: Annotated[Floats, Quantity("cell", "J", "Energy bought (w)")]
    serve_mb: Annotated[Floats, Quantity("cell", "Mb", "Work served at the macro cell (x)")]


class Info(NamedTuple):
    objective: float
    score: float
    cost: float
    admitted_utility: float
    admitted_mb: float
    completed_mb: float
    backlog_mb: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float
    stored_j: float
