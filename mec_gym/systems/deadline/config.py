"""The arguments of Deadline-v0. The defaults are those of the authors' public code."""

from typing import Annotated

from pydantic import Field

from mec_gym.author import (
    Config,
    Count,
    NonNegative,
    Positive,
    PositiveRange,
    Probability,
    Source,
    argument,
)


class DeadlineConfig(Config):
    num_devices: Count = argument(50, "", "M", "Number of devices.")
    num_edges: Count = argument(5, "", "N", "Number of edge nodes.")
    task_probability: Probability = argument(
        0.3, "", "p", "Chance that a device gets a task in a slot.", per="device"
    )
    task_mb: PositiveRange = argument((2, 5), "Mb", "s", "Size of a task, drawn for each task.")
    gcycles_per_mb: PositiveRange = argument(
        (0.297, 0.297), "Gcycles/Mb", "ρ", "Processing density, drawn for each task."
    )
    uplink_mbps: PositiveRange = argument(
        (14, 14), "Mb/s", "r", "Rate of a device's uplink, drawn per device and slot."
    )
    device_ghz: PositiveRange = argument(
        (2.5, 2.5), "GHz", "f", "A device's CPU clock, drawn once per device.", per="device"
    )
    edge_ghz: PositiveRange = argument(
        (41.8, 41.8), "GHz", "F", "An edge's CPU clock, drawn once per edge.", per="edge"
    )
    slot_s: Positive = argument(0.1, "s", "Δ", "Length of a slot.")
    deadline_slots: Annotated[Count, Field(le=200)] = argument(
        10, "slots", "D", "A task's deadline, counting the slot of its arrival. At most 200."
    )
    drop_factor: Annotated[Positive, Field(ge=1)] = argument(
        2.0, "", "", "The cost of a dropped task, as a multiple of the deadline. At least 1."
    )
    capacitance: NonNegative = argument(
        1e-28, "J s²", "κ", "Effective switched capacitance of a device's chip. Our choice."
    )
    transmit_w: NonNegative = argument(
        0.2, "W", "P", "A device's power while it sends. Our choice."
    )
    load: Source | None = argument(
        None,
        "Mb",
        "",
        "A series for the mean data that reaches a device. It scales the chance of a task.",
    )
