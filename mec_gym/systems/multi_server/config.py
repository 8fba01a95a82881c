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
    num_devices: Count = argument(5, "", "N", "Devices.")
    num_servers: Count = argument(3, "", "M", "Servers.")
    task_probability: Annotated[tuple[Probability, ...], *ONE_OR_MORE] = argument(
        (0.1, 0.3, 0.5, 0.7, 0.9), "", "ρ", "Chance of a task. The list repeats over devices."
    )
    task_bits: Annotated[tuple[Positive, ...], *ONE_OR_MORE] = argument(
        (1000,), "bit", "L", "A task's length. The list repeats over devices."
    )
    cycles_per_bit: Positive = argument(1000.0, "1/bit", "c", "Computation per bit.")
    deadline_s: Positive = argument(0.004, "s", "τ", "A task's deadline.")
    max_frequency_hz: NonNegative = argument(2e9, "Hz", "f_max", "A device's fastest clock.")
    capacitance: Positive = argument(1e-28, "J s²", "κ", "Effective switched capacitance.")
    bandwidth_hz: Positive = argument(1e6, "Hz", "w", "Each link's bandwidth.")
    noise_w: Positive = argument(1e-13, "W", "σ²", "Noise power.")
    transmit_w: PositiveRange = argument((0.001, 0.05), "W", "p", "Least and greatest power.")
    distance_m: PositiveRange = argument((10, 70), "m", "d", "Drawn per link and slot.")
    reference_m: Positive = argument(5.0, "m", "d_0", "Reference distance.")
    reference_gain: Positive = argument(1e-4, "", "g_0", "Gain at that distance. Our choice.")
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(4.0, "", "ψ", "Path loss.")
    fading: bool = argument(False, "", "γ", "Multiply each gain by an exponential of mean 1.")
    price_per_bit: RealRange = argument((1e-6, 1e-6), "1/bit", "", "Drawn per server and slot.")
    drop_cost: NonNegative = argument(2e-3, "", "α", "The penalty for a dropped task.")
    harvest_packets: PoissonMean = argument(5.0, "", "", "Mean of the Poisson packets per slot.")
    packet_j: NonNegative = argument(4e-7, "J", "", "Energy in a packet.")
    battery_capacity_j: Positive = argument(1e-3, "J", "B_max", "Battery size. Our choice.")
    price: Source | None = argument(None, "1/bit", "", "A series of the servers' prices.")
    load: Source | None = argument(None, "", "", "A series for the mean chance of a task.")
