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
    num_cells: Count = argument(15, "", "N", "Number of small cells.")
    arrival_mb: Range = argument(
        (1, 8), "Mb", "A", "Work that arrives at a cell, drawn per cell and slot."
    )
    cycles_per_bit: PositiveRange = argument(
        (1000, 23000), "1/bit", "ρ", "CPU cycles that a bit of work needs, drawn once per cell."
    )
    cell_ghz: Range = argument(
        (8, 10), "GHz", "L_i", "A small cell's CPU speed, drawn once per cell."
    )
    macro_ghz: NonNegative = argument(20.0, "GHz", "L_0", "The macro cell's CPU speed.")
    transmit_w: PositiveRange = argument(
        (5, 15), "W", "P", "A small cell's transmit power, drawn once per cell."
    )
    bandwidth_mhz: Positive = argument(
        10.0, "MHz", "B", "Bandwidth of each cell's link to the macro cell."
    )
    noise_w_per_hz: Positive = argument(1e-10, "W/Hz", "σ", "Power density of the noise on a link.")
    slot_s: Positive = argument(1.0, "s", "τ", "Length of a slot.")
    cell_j_per_mb: Positive = argument(
        100.0, "J/Mb", "α_i", "Energy that a small cell uses to process a Mb."
    )
    macro_j_per_mb: NonNegative = argument(
        100.0,
        "J/Mb",
        "α_0",
        "Energy that the macro cell uses to process a Mb. All of it is bought from the grid.",
    )
    harvest_j: Range = argument(
        (0, 200), "J", "e", "Energy that a cell harvests, drawn per cell and slot."
    )
    battery_capacity_j: Positive | None = argument(
        None, "J", "E^max", "Capacity of each battery. It is unlimited if unset."
    )
    max_purchase_j: NonNegative = argument(
        200.0, "J", "w^max", "The most grid energy that a cell may buy in a slot. Our choice."
    )
    queue_mb: Positive = argument(
        200.0, "Mb", "Q^max", "The most work that each queue holds. Our choice."
    )
    price_mean: Real = argument(
        3.0, "1/J", "μ_g", "Mean of the normal draw whose absolute value is a slot's grid price."
    )
    price_variance: NonNegative = argument(
        3.0,
        "1/J²",
        "v_g",
        "Variance of the normal draw whose absolute value is a slot's grid price.",
    )
    budget: NonNegative = argument(
        3500.0, "", "J̄", "The most that grid energy may cost per slot, on average."
    )
    overspend_penalty: NonNegative | None = argument(
        None,
        "",
        "",
        "Utility that the score loses for each unit of money over the budget. If unset, it is "
        "derived from the other arguments, and is 0.01 at the defaults.",
    )
    price: Source | None = argument(
        None, "1/J", "g", "A series that replaces the random grid price."
    )
    load: Source | None = argument(
        None, "Mb", "", "A series for the mean work that arrives at a cell."
    )
