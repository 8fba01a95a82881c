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
    num_devices: Count = argument(10, "", "N", "Number of devices.")
    num_front: Count = argument(5, "", "F", "Number of front servers, which harvest energy.")
    num_backend: CountOrZero = argument(
        2, "", "B", "Number of backend servers, which use only the grid."
    )
    task_probability: Probability = argument(
        1.0, "", "", "Chance that a device has a task in a slot."
    )
    input_kb: PositiveRange = argument(
        (5000, 10000), "KB", "I", "Size of a task's input, drawn per task."
    )
    output_ratio: Range = argument(
        (0, 0.3), "", "O/I", "Ratio of a task's output size to its input size, drawn per task."
    )
    task_gcycles: Range = argument(
        (0.15, 0.2), "Gcycles", "Y", "CPU cycles that a task needs, drawn per task."
    )
    front_mbps: PositiveRange = argument(
        (250, 300), "Mb/s", "D", "Rate to or from a front server, drawn per link and slot."
    )
    backend_mbps: PositiveRange = argument(
        (200, 250), "Mb/s", "D", "Rate to or from a backend server, drawn per link and slot."
    )
    cloud_mbps: PositiveRange = argument(
        (90, 110), "Mb/s", "D", "Rate to or from the cloud, drawn per link and slot."
    )
    front_j_per_kb: NonNegative = argument(
        0.005, "J/KB", "e_f", "Energy that a front server uses for each KB of input."
    )
    backend_j_per_kb: NonNegative = argument(
        0.015, "J/KB", "e_b", "Energy that a backend server uses for each KB of input."
    )
    cloud_fee_per_kb: NonNegative = argument(
        0.5, "1/KB", "c", "The cloud's fee for each KB of input."
    )
    front_gcycles: NonNegative = argument(
        0.55, "Gcycles", "P_f", "CPU cycles that a front server can run in a slot."
    )
    backend_gcycles: NonNegative = argument(
        0.95, "Gcycles", "P_b", "CPU cycles that a backend server can run in a slot."
    )
    energy_weight: Range = argument(
        (0, 1),
        "",
        "λ^e",
        "Weight of energy charges and cloud fees in a task's cost, drawn once per device.",
    )
    latency_weight: Range = argument(
        (0, 1), "", "λ^t", "Weight of latency in a task's cost, drawn once per device."
    )
    front_price: RealRange = argument(
        (1, 2), "1/J", "p_f", "Price of energy at a front server, drawn per server and slot."
    )
    backend_price: RealRange = argument(
        (2, 3), "1/J", "p_b", "Price of energy at a backend server, drawn per server and slot."
    )
    green_factor: NonNegative = argument(
        0.5, "", "α", "A front server pays this multiple of its energy price for harvested energy."
    )
    grid_factor: NonNegative = argument(
        5.0, "", "β", "A front server pays this multiple of its energy price for grid energy."
    )
    harvest_j: Range = argument(
        (0, 80), "J", "r", "Energy that a front server harvests, drawn per server and slot."
    )
    battery_capacity_j: Positive | None = argument(
        None, "J", "Q^max", "Capacity of each battery. It is unlimited if unset."
    )
    price: Source | None = argument(
        None,
        "1/J",
        "p",
        "A series that replaces the random energy prices. Its columns go to the front servers "
        "first, and then to the backend servers.",
    )
    load: Source | None = argument(
        None,
        "KB",
        "",
        "A series for the mean size of a task's input. The task's output and CPU cycles scale with "
        "it.",
    )
