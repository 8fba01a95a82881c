"""The arguments of GreenEdge-v0. The defaults are the paper's Table II."""

from mec_gym.author import (
    Count,
    CountOrZero,
    HarvestConfig,
    NonNegative,
    Positive,
    PositiveRange,
    Probability,
    Range,
    RealRange,
    Source,
    argument,
)


class GreenEdgeConfig(HarvestConfig):
    num_devices: Count = argument(10, "", "N", "Devices.")
    num_front: Count = argument(5, "", "F", "Front servers, which harvest energy.")
    num_backend: CountOrZero = argument(2, "", "B", "Backend servers.")
    task_probability: Probability = argument(1.0, "", "π", "Chance of a task per device and slot.")
    input_kb: PositiveRange = argument((5000, 10000), "KB", "I", "A task's input.")
    output_ratio: Range = argument((0, 0.3), "", "O/I", "Its output, relative to the input.")
    task_gcycles: Range = argument((0.15, 0.2), "Gcycles", "Y", "Its computation.")
    front_mbps: PositiveRange = argument((250, 300), "Mb/s", "", "Link rates to front servers.")
    backend_mbps: PositiveRange = argument((200, 250), "Mb/s", "", "Link rates to backends.")
    cloud_mbps: PositiveRange = argument((90, 110), "Mb/s", "", "Link rates to the cloud.")
    front_j_per_kb: NonNegative = argument(0.005, "J/KB", "e_f", "A front server's energy use.")
    backend_j_per_kb: NonNegative = argument(0.015, "J/KB", "e_b", "A backend's energy use.")
    cloud_fee_per_kb: NonNegative = argument(0.5, "1/KB", "c", "The cloud's fee.")
    front_gcycles: NonNegative = argument(0.55, "Gcycles", "", "A front server's capacity a slot.")
    backend_gcycles: NonNegative = argument(0.95, "Gcycles", "", "A backend's capacity a slot.")
    energy_weight: Range = argument((0, 1), "", "λᵉ", "Weight of energy, drawn once per device.")
    latency_weight: Range = argument((0, 1), "", "λᵗ", "Weight of latency, drawn once per device.")
    front_price: RealRange = argument((1, 2), "1/J", "p_f", "Energy price at front servers.")
    backend_price: RealRange = argument((2, 3), "1/J", "p_b", "Energy price at backends.")
    green_factor: NonNegative = argument(0.5, "", "α", "Price factor of green energy.")
    grid_factor: NonNegative = argument(5.0, "", "β", "Price factor of a front's grid energy.")
    harvest_j: Range = argument((0, 80), "J", "r", "Harvest per front server and slot.")
    battery_capacity_j: Positive | None = argument(
        None, "J", "", "Battery size; None is unlimited."
    )
    price: Source | None = argument(None, "1/J", "p", "A series of prices: fronts, then backends.")
    load: Source | None = argument(None, "KB", "", "A series for the mean task; cycles follow it.")
