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
    num_devices: Count = argument(10, "", "N", "Devices.")
    weight: Annotated[tuple[Positive, ...], *ONE_OR_MORE] = argument(
        (1.5, 1.0), "", "w", "The weight of a device's rate. The list repeats over devices."
    )
    arrival_mb: Annotated[tuple[NonNegative, ...], *ONE_OR_MORE] = argument(
        (3.0,), "Mb", "λ", "Mean of a frame's exponential arrivals. The list repeats over devices."
    )
    budget: Positive = argument(0.08, "W", "γ", "The mean power that each device may use.")
    overspend_penalty: NonNegative | None = argument(
        None, "Mb/J", "", "Per joule overspent, weighted like the rate. None is 32.8 by default."
    )
    max_power_w: NonNegative = argument(0.1, "W", "P_max", "The greatest transmit power.")
    max_frequency_mhz: NonNegative = argument(300.0, "MHz", "f_max", "The fastest clock.")
    cycles_per_bit: Positive = argument(100.0, "1/bit", "φ", "Computation per bit.")
    capacitance: Positive = argument(1e-26, "J s²", "κ", "Effective switched capacitance.")
    bandwidth_mhz: Positive = argument(2.0, "MHz", "W", "The band, which devices use in turn.")
    overhead: Positive = argument(1.1, "", "v", "Bits sent for each bit of a task.")
    noise_dbm_per_hz: Annotated[float, Field(ge=-300, le=0)] = argument(
        -174.0, "dBm/Hz", "", "The noise's density. Over the band it is N₀."
    )
    distance_m: PositiveRange = argument((120, 255), "m", "d", "The devices' distances.")
    even_distances: bool = argument(
        True, "", "", "In even steps over that range. Otherwise they are drawn once per device."
    )
    antenna_gain: Positive = argument(3.0, "", "", "A factor on the free-space gain.")
    carrier_mhz: Annotated[Positive, Field(ge=1)] = argument(915.0, "MHz", "", "The carrier.")
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(3.0, "", "", "Path loss.")
    sight_share: Annotated[NonNegative, Field(le=0.999)] = argument(
        0.3, "", "", "The share of the Rician channel's power that is on the line of sight."
    )
    load: Source | None = argument(None, "Mb", "", "A series for the mean arrivals.")
