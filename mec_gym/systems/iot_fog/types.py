"""IoTFog's parameters, slot, action, decision and info."""

from typing import Annotated, NamedTuple

from mec_gym.author import Array, Floats, PerDevice, Quantity, Scratch, State, Traffic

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
    device_power_w: float  # The CPU's power k f³ with no background load.
    fog_requests_per_s: float
    max_utilisation: float
    subcarrier_hz: float
    noise_w: float
    max_power_w: float
    max_energy_j: float
    battery_capacity_j: float
    drop_cost: float  # The weighted penalty for a dropped request, α μ.


class Slot(NamedTuple):
    requests_per_s: Annotated[Floats, Traffic("device", "1/s", "Request rate (A)")]
    device_load: Annotated[
        Floats, Traffic("device", "", "Share of the device's CPU that other work takes (lᴹ)")
    ]
    fog_load: Annotated[
        Floats, Traffic("", "", "Share of the fog node's CPU that other work takes (lᶠ)")
    ]
    fading: Annotated[
        Floats, Traffic("device subcarrier", "", "Channel gain divided by the device's mean gain")
    ]
    harvest: Annotated[
        Floats, Traffic("device", "J", "Harvested energy, usable from the next slot (e)")
    ]
    battery: Annotated[Floats, State("device", "J", "Stored energy")]
    hour: Annotated[Floats, Traffic("", "h", "Time of day")]
    load: Annotated[Floats, Traffic("device", "", "Multiplier of the request rate")]
    rate_bps: Annotated[Floats, Scratch("device", "bit/s", "Uplink rate under the decision")]
    tone_bps: Annotated[
        Floats, Scratch("subcarrier", "bit/s", "The subcarrier's rate under the decision")
    ]
    radio_w: Annotated[Floats, Scratch("device", "W", "Transmit power under the decision")]


class Action(NamedTuple):
    shares: Annotated[
        Array,
        Quantity(
            "device outcome",
            "",
            "Relative weights of running locally, sending to the fog node and dropping",
        ),
    ]
    owner_scores: Annotated[
        Array,
        Quantity(
            "subcarrier device", "", "The highest-scoring device gets the subcarrier", "device"
        ),
    ]
    power: Annotated[
        Array, Quantity("subcarrier", "", "Transmit power, from 0 to the maximum on a log scale")
    ]


class Decision(NamedTuple):
    shares: Annotated[
        Floats,
        Quantity(
            "device outcome",
            "",
            "Shares of the requests that run locally, go to the fog node and are dropped (φ)",
        ),
    ]
    owner: Annotated[
        Floats, Quantity("subcarrier", "", "The device that uses the subcarrier (ρ)", "device")
    ]
    power_w: Annotated[
        Floats, Quantity("subcarrier", "W", "Transmit power (p); 0 leaves the subcarrier unused")
    ]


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


class DeviceInfo(NamedTuple):
    objective: PerDevice
    delay_cost: PerDevice
    drop_cost: PerDevice
    local_share: PerDevice
    fog_share: PerDevice
    dropped_share: PerDevice
    harvested_j: PerDevice
    used_j: PerDevice
    stored_j: PerDevice
    active_devices: PerDevice
    requests: PerDevice
    served_requests: PerDevice
    delay_s: PerDevice
    drop_ratio: PerDevice
