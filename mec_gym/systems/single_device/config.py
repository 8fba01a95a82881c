"""The arguments of SingleDevice-v0. The defaults are those of the paper's simulations."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mec_gym.author import HarvestConfig, NonNegative, Positive, Probability, Source, argument


class SingleDeviceConfig(HarvestConfig):
    task_probability: Probability = argument(0.6, "", "ρ", "Chance of a task in a slot.")
    task_bits: Positive = argument(1000.0, "bit", "L", "Size of a task.")
    cycles_per_bit: Positive = argument(
        737.5, "1/bit", "X", "CPU cycles that a bit of a task needs."
    )
    slot_s: Positive = argument(0.002, "s", "τ", "Length of a slot.")
    deadline_s: Positive = argument(
        0.002, "s", "τ_d", "A task's deadline, which may not exceed `slot_s`."
    )
    drop_cost_s: NonNegative = argument(
        0.002, "s", "φ", "The penalty for a dropped task, counted as delay."
    )
    max_frequency_ghz: NonNegative = argument(
        1.5, "GHz", "f_CPU^max", "The device's fastest CPU clock."
    )
    capacitance: Positive = argument(
        1e-28,
        "J s²",
        "κ",
        "The chip's effective switched capacitance, which scales its energy use.",
    )
    bandwidth_hz: Positive = argument(1e6, "Hz", "ω", "Bandwidth of the link.")
    noise_w: Positive = argument(1e-13, "W", "σ", "Power of the noise on the link.")
    max_power_w: NonNegative = argument(1.0, "W", "p_tx^max", "The greatest transmit power.")
    distance_m: Annotated[Positive, Field(ge=1)] = argument(
        50.0, "m", "d", "Distance from the device to the server."
    )
    reference_gain: Positive = argument(1e-4, "", "g_0", "Mean channel gain at 1 m.")
    path_loss_exponent: Annotated[NonNegative, Field(le=8)] = argument(
        4.0, "", "δ", "Exponent of the distance in the path loss."
    )
    harvest_w: NonNegative = argument(
        0.012,
        "W",
        "P_H",
        "Mean harvested power. The power in a slot is uniform from 0 to twice this mean.",
    )
    max_discharge_j: Positive = argument(
        0.002, "J", "E_max", "The most energy that the device may use in a slot."
    )
    battery_capacity_j: Positive | None = argument(
        None, "J", "B_max", "Capacity of the battery. It is unlimited if unset."
    )
    load: Source | None = argument(None, "", "", "A series for the chance of a task.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.deadline_s > self.slot_s:
            raise ValueError("argument deadline_s: a task ends within its slot; raise slot_s")
        return self
