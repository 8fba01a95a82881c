"""The arguments of SingleDevice-v0. The defaults are those of the paper's simulations."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mec_gym.author import HarvestConfig, NonNegative, Positive, Probability, Source, argument


class SingleDeviceConfig(HarvestConfig):
    task_probability: Probability = argument(0.6, "", "ρ", "Chance of a task in a slot.")
    task_bits: Positive = argument(1000.0, "bit", "L", "A task's length.")
    cycles_per_bit: Positive = argument(737.5, "1/bit", "W/L", "Computation per bit.")
    slot_s: Positive = argument(0.002, "s", "τ", "A slot's length.")
    deadline_s: Positive = argument(0.002, "s", "τ_d", "A task's deadline, at most a slot.")
    drop_cost_s: NonNegative = argument(0.002, "s", "φ", "The penalty for a dropped task.")
    max_frequency_ghz: NonNegative = argument(1.5, "GHz", "f_max", "The fastest clock.")
    capacitance: Positive = argument(1e-28, "J s²", "κ", "Effective switched capacitance.")
    bandwidth_hz: Positive = argument(1e6, "Hz", "ω", "The link's bandwidth.")
    noise_w: Positive = argument(1e-13, "W", "σ", "Noise power.")
    max_power_w: NonNegative = argument(1.0, "W", "p_max", "The greatest transmit power.")
    distance_m: Annotated[Positive, Field(ge=1)] = argument(50.0, "m", "d", "To the server.")
    reference_gain: Positive = argument(1e-4, "", "g_0", "The mean gain at one metre.")
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(4.0, "", "", "Path loss.")
    harvest_w: NonNegative = argument(
        0.012, "W", "P_H", "Mean harvesting power. A slot's is uniform up to twice this."
    )
    max_discharge_j: Positive = argument(0.002, "J", "E_max", "The most that a slot may use.")
    battery_capacity_j: Positive | None = argument(
        None, "J", "", "Battery size; None is unlimited."
    )
    load: Source | None = argument(None, "", "", "A series for the chance of a task.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.deadline_s > self.slot_s:
            raise ValueError("argument deadline_s: a task ends within its slot; raise slot_s")
        return self
