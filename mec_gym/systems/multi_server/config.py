"""The arguments of MultiServer-v0. The defaults are the paper's Section 5."""

from typing import Annotated

from pydantic import Field

from mec_gym.author import (
    ONE_OR_MORE,
    Count,
    HarvestConfig,
    NonNegative,
    PoissonMean,
    Positive,
    PositiveRange,
    Probability,
    RealRange,
    Source,
    argument,
)


class MultiServerConfig(HarvestConfig):
    num_devices: Count = argument(5, "", "M", "Number of devices.")
    num_servers: Count = argument(3, "", "N", "Number of servers.")
    task_probability: Annotated[tuple[Probability, ...], *ONE_OR_MORE] = argument(
        (0.1, 0.3, 0.5, 0.7, 0.9),
        "",
        "λ",
        "Chance that a device has a task in a slot. The list repeats over devices.",
    )
    task_bits: Annotated[tuple[Positive, ...], *ONE_OR_MORE] = argument(
        (1000,), "bit", "L", "Size of a device's tasks. The list repeats over devices."
    )
    cycles_per_bit: Positive = argument(
        1000.0, "1/bit", "c", "CPU cycles that a bit of a task needs."
    )
    deadline_s: Positive = argument(
        0.004, "s", "τ", "Length of a slot, which is also a task's deadline."
    )
    max_frequency_hz: NonNegative = argument(2e9, "Hz", "f^max", "A device's fastest CPU clock.")
    capacitance: Positive = argument(
        1e-28,
        "J s²",
        "κ",
        "The chip's effective switched capacitance, which scales its energy use.",
    )
    bandwidth_hz: Positive = argument(1e6, "Hz", "w", "Bandwidth of each link.")
    noise_w: Positive = argument(1e-13, "W", "σ^2", "Power of the noise on a link.")
    transmit_w: PositiveRange = argument(
        (0.001, 0.05), "W", "p^min, p^max", "A device's least and greatest transmit power."
    )
    distance_m: PositiveRange = argument(
        (10, 70), "m", "d", "Distance from a device to a server, drawn per link and slot."
    )
    reference_m: Positive = argument(
        5.0, "m", "d_0", "The distance at which the channel gain is `reference_gain`."
    )
    reference_gain: Positive = argument(
        1e-4, "", "g_0", "Channel gain at the distance `reference_m`. Our choice."
    )
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(
        4.0, "", "ψ", "Exponent of the distance in the path loss."
    )
    fading: bool = argument(
        False,
        "",
        "γ",
        "Whether each gain is multiplied by an exponential draw of mean 1 (Rayleigh fading).",
    )
    price_per_bit: RealRange = argument(
        (1e-6, 1e-6),
        "1/bit",
        "cost_n",
        "A server's fee for each bit of a task, drawn per server and slot.",
    )
    drop_cost: NonNegative = argument(2e-3, "", "α", "The penalty for a dropped task.")
    harvest_packets: PoissonMean = argument(
        5.0, "", "", "Mean number of energy packets that a device harvests in a slot (Poisson)."
    )
    packet_j: NonNegative = argument(4e-7, "J", "", "Energy in one harvested packet.")
    battery_capacity_j: Positive = argument(
        1e-3, "J", "B^max", "Capacity of each battery. Our choice."
    )
    price: Source | None = argument(
        None, "1/bit", "cost_n", "A series that replaces the servers' fees."
    )
    load: Source | None = argument(None, "", "", "A series for the devices' mean chance of a task.")
