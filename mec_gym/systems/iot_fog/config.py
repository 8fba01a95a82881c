"""The arguments of IoTFog-v0. The paper gives only the six devices: the other defaults are ours."""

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
    num_devices: Count = argument(6, "", "N", "Devices.")
    num_subcarriers: Count = argument(16, "", "K", "OFDM subcarriers.")
    slot_s: Positive = argument(1.0, "s", "τ", "Length of a slot.")
    requests_per_s: Range = argument((2, 10), "1/s", "A", "Request rate per device and slot.")
    request_bits: Positive = argument(1e5, "bit", "θ", "A request's input.")
    request_cycles: Positive = argument(1e8, "cycles", "", "A request's computation on a device.")
    device_hz: Positive = argument(1e9, "Hz", "f", "A device's clock; uᴹ is this over the cycles.")
    device_load: ShareRange = argument((0, 0.5), "", "lᴹ", "Background load per device and slot.")
    capacitance: NonNegative = argument(1e-27, "J s²", "k", "Effective switched capacitance.")
    fog_requests_per_s: Positive = argument(40.0, "1/s", "uᶠ", "The fog node's service rate.")
    fog_load: ShareRange = argument((0, 0.5), "", "lᶠ", "Its background load per slot.")
    max_utilisation: Annotated[Positive, Field(le=0.999)] = argument(
        0.95, "", "", "Limit for each local queue, each uplink and the fog node."
    )
    subcarrier_hz: Positive = argument(180e3, "Hz", "W", "A subcarrier's bandwidth.")
    noise_dbm_per_hz: Annotated[Real, Field(ge=-300, le=0)] = argument(
        -174.0, "dBm/Hz", "N_0", "Noise density."
    )
    max_power_w: Positive = argument(0.2, "W", "p_max", "Greatest power on a subcarrier.")
    distance_m: PositiveRange = argument((50, 250), "m", "", "Drawn once per device.")
    reference_gain: Positive = argument(1e-4, "", "", "Mean channel gain at 1 m.")
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(4.0, "", "", "Path loss.")
    harvest_packets: PoissonMean = argument(8.0, "", "", "Mean of the Poisson packets per slot.")
    packet_j: NonNegative = argument(0.01, "J", "", "Energy in a packet.")
    max_energy_j: Positive = argument(0.5, "J", "E_max", "The most a device spends in a slot.")
    battery_capacity_j: Positive | None = argument(
        None, "J", "", "Battery size; None is unlimited."
    )
    drop_cost: NonNegative = argument(0.2, "", "μ", "Cost of a dropped request.")
    drop_weight: NonNegative = argument(1.0, "", "α", "Weight of that cost against delay.")
    device_weight: PositiveRange = argument((1, 1), "", "ω", "Importance, drawn once per device.")
    load: Source | None = argument(None, "1/s", "", "A series for the mean request rate.")
