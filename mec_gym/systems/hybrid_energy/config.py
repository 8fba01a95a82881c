"""The arguments of HybridEnergy-v0. The defaults are the paper's Section VI."""

from mec_gym.author import (
    Count,
    HarvestConfig,
    NonNegative,
    Positive,
    PositiveRange,
    Range,
    Real,
    Source,
    argument,
)


class HybridEnergyConfig(HarvestConfig):
    num_cells: Count = argument(15, "", "N", "Small cells.")
    arrival_mb: Range = argument((1, 8), "Mb", "A", "Work that arrives per cell and slot.")
    cycles_per_bit: PositiveRange = argument((1000, 23000), "1/bit", "ρ", "Drawn once per cell.")
    cell_ghz: Range = argument((8, 10), "GHz", "L_i", "A cell's capacity, drawn once.")
    macro_ghz: NonNegative = argument(20.0, "GHz", "L_0", "The macro cell's capacity.")
    transmit_w: PositiveRange = argument((5, 15), "W", "P", "Transmit power, drawn once per cell.")
    bandwidth_mhz: Positive = argument(10.0, "MHz", "B", "Each cell's link to the macro cell.")
    noise_w_per_hz: Positive = argument(1e-10, "W/Hz", "σ", "Noise density.")
    slot_s: Positive = argument(1.0, "s", "τ", "Length of a slot.")
    cell_j_per_mb: Positive = argument(100.0, "J/Mb", "α_i", "A cell's energy for processing.")
    macro_j_per_mb: NonNegative = argument(100.0, "J/Mb", "α_0", "The macro cell's, all bought.")
    harvest_j: Range = argument((0, 200), "J", "e", "Harvest per cell and slot.")
    battery_capacity_j: Positive | None = argument(
        None, "J", "", "Battery size; None is unlimited."
    )
    max_purchase_j: NonNegative = argument(200.0, "J", "w_max", "Per cell and slot. Our choice.")
    queue_mb: Positive = argument(200.0, "Mb", "", "Size of each work queue. Our choice.")
    price_mean: Real = argument(
        3.0, "1/J", "g", "The price is the size of a normal with this mean."
    )
    price_variance: NonNegative = argument(3.0, "1/J²", "", "That normal's variance.")
    budget: NonNegative = argument(3500.0, "", "J̄", "Mean payment allowed per slot.")
    overspend_penalty: NonNegative | None = argument(
        None, "", "", "Per unit overspent. None follows the configuration: 0.01 at the defaults."
    )
    price: Source | None = argument(None, "1/J", "g", "A series of prices.")
    load: Source | None = argument(None, "Mb", "", "A series for the mean arrivals.")
