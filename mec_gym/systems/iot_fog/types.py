"""IoTFog's named values."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, Quantity, Scratch, State, Traffic

LOCAL, FOG, DROP = 0, 1, 2


class Params(NamedTuple):
    weight: Floats  # (device,)
    mean_gain: Floats  # (device,)
    harvest_cdf: Floats
    packet_j: float
    requests_per_s: tuple[float, float]
    device_load: tuple[float, float]
    fog_load: tuple[float, float]
    slot_s: float
    request_bits: float
    device_requests_per_s: float
    device_power_w: float  # k f³ with no background load.
    fog_requests_per_s: float
    max_utilisation: float
    subcarrier_hz: float
    noise_w: float
    max_power_w: float
    max_energy_j: float
    battery_capacity_j: float
    drop_cost: float  # α μ.


class Slot(NamedTuple):
    requests_per_s: Annotated[Floats, Traffic("device", "1/s", "Request rate (A)")]
    device_load: Annotated[Floats, Traffic("device", "", "Background load (lᴹ)")]
    fog_load: Annotated[Floats, Traffic("", "", "The fog node's background load (lᶠ)")]
    fading: Annotated[Floats, Traffic("device subcarrier", "", "Gain over the device's mean gain")]
    harvest: Annotated[Floats, Traffic("device", "J", "Harvest, usable from the next slot (e)")]
    battery: Annotated[Floats, State("device", "J", "Stored energy")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Factor on the request rate")]
    rate_bps: Annotated[Floats, Scratch("device", "bit/s", "Uplink rate under the decision")]
    tone_bps: Annotated[Floats, Scratch("subcarrier", "bit/s", "Its rate under the decision")]
    radio_w: Annotated[Floats, Scratch("device", "W", "Transmit power under the decision")]


class Action(NamedTuple):
    shares: Annotated[Array, Quantity("device outcome", "", "Weights of local, fog and drop")]
    owner_scores: Annotated[
        Array, Quantity("subcarrier device", "", "The best-scored device gets it", "device")
    ]
    power: Annotated[Array, Quantity("subcarrier", "", "From 0 to the maximum, on a log scale")]


class Decision(NamedTuple):
    shares: Annotated[Floats, Quantity("device outcome", "", "Local, fog and dropped shares (φ)")]
    owner: Annotated[Floats, Quantity("subcarrier", "", "The device that uses it (ρ)", "device")]
    power_w: Annotated[Floats, Quantity("subcarrier", "W", "Its power (p); 0 leaves it unused")]


class Info(NamedTuple):
    objective: float
    score: float
    delay_cost: float
    drop_cost: float
    local_share: float
    fog_share: float
    dropped_share: float
    harvested_j: float
    used_j: float
    bought_j: float
    spilled_j: float
    stored_j: float
    active_devices: float
    requests: float
    served_requests: float
    delay_s: float
    drop_ratio: float
