"""The arguments of IoTFog-v0.

The paper gives only the number of devices. The other defaults are our choices.
"""

from typing import Annotated

from pydantic import Field

from mec_gym.author import (
    Count,
    HarvestConfig,
    NonNegative,
    PoissonMean,
    Positive,
    PositiveRange,
    Range,
    Real,
    ShareRange,
    Source,
    argument,
)


class IoTFogConfig(HarvestConfig):
    num_devices: Count = argument(6, "", "N", "Number of devices.")
    num_subcarriers: Count = argument(
        16, "", "K", "Number of OFDM subcarriers that the devices share."
    )
    slot_s: Positive = argument(1.0, "s", "τ", "Length of a slot.")
    requests_per_s: Range = argument(
        (2, 10), "1/s", "A", "Rate at which requests reach a device, drawn per device and slot."
    )
    request_bits: Positive = argument(1e5, "bit", "θ", "Size of a request's input.")
    request_cycles: Positive = argument(
        1e8, "cycles", "X", "CPU cycles that a request needs on a device."
    )
    device_hz: Positive = argument(1e9, "Hz", "f_0", "A device's CPU clock.")
    device_load: ShareRange = argument(
        (0, 0.5),
        "",
        "l^M",
        "Share of a device's CPU that other work takes, drawn per device and slot.",
    )
    capacitance: NonNegative = argument(
        1e-27,
        "J s²",
        "k",
        "The chip's effective switched capacitance, which scales its energy use.",
    )
    fog_requests_per_s: Positive = argument(
        40.0, "1/s", "u^F", "Rate at which the fog node serves requests when it has no other work."
    )
    fog_load: ShareRange = argument(
        (0, 0.5), "", "l^F", "Share of the fog node's CPU that other work takes, drawn per slot."
    )
    max_utilisation: Annotated[Positive, Field(le=0.999)] = argument(
        0.95,
        "",
        "U",
        "The greatest share of the time that a device's CPU, its uplink or the fog node may be "
        "busy.",
    )
    subcarrier_hz: Positive = argument(180e3, "Hz", "W", "Bandwidth of a subcarrier.")
    noise_dbm_per_hz: Annotated[Real, Field(ge=-300, le=0)] = argument(
        -174.0, "dBm/Hz", "N_0", "Power density of the noise."
    )
    max_power_w: Positive = argument(
        0.2, "W", "p_max", "The greatest transmit power on one subcarrier."
    )
    distance_m: PositiveRange = argument(
        (50, 250), "m", "d", "Distance from a device to the access point, drawn once per device."
    )
    reference_gain: Positive = argument(1e-4, "", "g_0", "Mean channel gain at 1 m.")
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(
        4.0, "", "δ", "Exponent of the distance in the path loss."
    )
    harvest_packets: PoissonMean = argument(
        8.0, "", "", "Mean number of energy packets that a device harvests in a slot (Poisson)."
    )
    packet_j: NonNegative = argument(0.01, "J", "", "Energy in one harvested packet.")
    max_energy_j: Positive = argument(
        0.5, "J", "E^max", "The most energy that a device may use in a slot."
    )
    battery_capacity_j: Positive | None = argument(
        None, "J", "B^max", "Capacity of each battery. It is unlimited if unset."
    )
    drop_cost: NonNegative = argument(0.2, "", "μ", "The penalty for a dropped request.")
    drop_weight: NonNegative = argument(
        1.0, "", "α", "Weight of the penalty for dropped requests, relative to delay."
    )
    device_weight: PositiveRange = argument(
        (1, 1), "", "ω", "Weight of a device's cost in the objective, drawn once per device."
    )
    load: Source | None = argument(
        None, "1/s", "", "A series for the devices' mean rate of requests."
    )
