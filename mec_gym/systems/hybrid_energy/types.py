"""HybridEnergy's parameters, slot, action, decision and info."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Quantity, State, Traffic


class Params(NamedTuple):
    transmit_w: Floats  # (cell,)
    local_limit_mb: Floats  # (cell,) The most work that the cell can process in a slot.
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
    arrival_mb: Annotated[
        Floats, Traffic("cell", "Mb", "Work that arrives and may be admitted (A)")
    ]
    uplink_mbps: Annotated[Floats, Traffic("cell", "Mb/s", "Rate to the macro cell (R)")]
    harvest: Annotated[
        Floats, Traffic("cell", "J", "Harvested energy, usable from the next slot (e)")
    ]
    price: Annotated[Floats, Traffic("", "1/J", "Grid price (g)")]
    backlog_mb: Annotated[Floats, State("cell", "Mb", "Work queued at the cell (Qᴰ)")]
    macro_backlog_mb: Annotated[
        Floats,
        State("cell", "Mb", "The cell's work that is queued at the macro cell (Qᴹ)", kind="queue"),
    ]
    battery: Annotated[Floats, State("cell", "J", "Stored energy (Qᴱ)")]
    mean_completed_mb: Annotated[Floats, State("cell", "Mb", "Mean work completed per slot so far")]
    balance: Annotated[Floats, State("", "", "Money paid so far, minus the budget so far")]
    elapsed: Annotated[Floats, State("", "slots", "Number of slots played so far")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("cell", "", "Multiplier of the arrivals")]
    mean_admitted_mb: Annotated[Floats, State("cell", "Mb", "Mean work admitted per slot so far")]
    utility: Annotated[Floats, State("", "", "Utility of the completed work so far")]
    admitted_utility: Annotated[Floats, State("", "", "Utility of the admitted work so far")]


class Action(NamedTuple):
    admit: Annotated[
        Array,
        Quantity("cell", "", "Work to admit, as a share of the arrivals that fit in the queue"),
    ]
    process: Annotated[
        Array,
        Quantity("cell", "", "Work to process, as a share of the most that the cell can process"),
    ]
    send: Annotated[
        Array,
        Quantity("cell", "", "Work to send, as a share of the most that the cell can then send"),
    ]
    buy: Annotated[
        Array, Quantity("cell", "", "Grid energy to buy, as a share of `max_purchase_j`")
    ]
    serve: Annotated[
        Array,
        Quantity(
            "cell",
            "",
            "Work for the macro cell to serve, as a share of the most that it could serve of this "
            "cell's queue alone",
        ),
    ]


class Decision(NamedTuple):
    admit_mb: Annotated[Floats, Quantity("cell", "Mb", "Work admitted (a)")]
    process_mb: Annotated[Floats, Quantity("cell", "Mb", "Work processed at the cell (s)")]
    send_mb: Annotated[Floats, Quantity("cell", "Mb", "Work sent to the macro cell (m)")]
    buy_j: Annotated[Floats, Quantity("cell", "J", "Energy bought from the grid (w)")]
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
