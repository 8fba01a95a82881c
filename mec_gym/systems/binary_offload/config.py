"""The arguments of BinaryOffload-v0. The defaults are those of the authors' public code."""

from typing import Annotated

from pydantic import Field

from mec_gym.author import (
    ONE_OR_MORE,
    Config,
    Count,
    NonNegative,
    Positive,
    PositiveRange,
    Source,
    argument,
)


class BinaryOffloadConfig(Config):
    num_devices: Count = argument(10, "", "N", "Number of devices.")
    weight: Annotated[tuple[Positive, ...], *ONE_OR_MORE] = argument(
        (1.5, 1.0),
        "",
        "w",
        "Weight of a device's rate in the objective. The list repeats over devices.",
    )
    arrival_mb: Annotated[tuple[NonNegative, ...], *ONE_OR_MORE] = argument(
        (3.0,),
        "Mb",
        "λ",
        "Mean of the exponentially distributed data that reaches a device in a frame. The list "
        "repeats over devices.",
    )
    budget: Positive = argument(
        0.08, "W", "γ", "The most power that each device may use, on average."
    )
    overspend_penalty: NonNegative | None = argument(
        None,
        "Mb/J",
        "",
        "The score loses this much, times the device's weight, for each joule over the budget. If "
        "unset, it is derived from the other arguments, and is 32.8 at the defaults.",
    )
    max_power_w: NonNegative = argument(0.1, "W", "P_max", "The greatest transmit power.")
    max_frequency_mhz: NonNegative = argument(
        300.0, "MHz", "f_max", "A device's fastest CPU clock."
    )
    cycles_per_bit: Positive = argument(100.0, "1/bit", "φ", "CPU cycles that a bit of data needs.")
    capacitance: Positive = argument(
        1e-26,
        "J s²",
        "κ",
        "The chip's effective switched capacitance, which scales its energy use.",
    )
    bandwidth_mhz: Positive = argument(
        2.0, "MHz", "W", "Bandwidth of the link, which devices use in turn."
    )
    overhead: Positive = argument(
        1.1, "", "v", "Communication overhead: the bits that are sent for each bit of data."
    )
    noise_dbm_per_hz: Annotated[float, Field(ge=-300, le=0)] = argument(
        -174.0, "dBm/Hz", "N_0/W", "Power density of the noise."
    )
    distance_m: PositiveRange = argument(
        (120, 255), "m", "d", "The least and greatest distance from a device to the server."
    )
    even_distances: bool = argument(
        True,
        "",
        "",
        "Whether the devices' distances are evenly spaced over `distance_m`. Otherwise each is "
        "drawn once.",
    )
    antenna_gain: Positive = argument(
        3.0, "", "G", "Antenna gain, which multiplies the channel gain."
    )
    carrier_mhz: Annotated[Positive, Field(ge=1)] = argument(
        915.0, "MHz", "f_c", "The radio's carrier frequency."
    )
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(
        3.0, "", "δ", "Exponent of the distance in the path loss."
    )
    sight_share: Annotated[NonNegative, Field(le=0.999)] = argument(
        0.3, "", "s", "Share of the Rician channel's power that is on the line of sight."
    )
    load: Source | None = argument(
        None, "Mb", "", "A series for the mean data that reaches a device."
    )
