"""The arguments of EnergyBudget-v0. The defaults are the paper's Section VI-A."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mec_gym.author import (
    ONE_OR_MORE,
    Config,
    Count,
    NonNegative,
    Positive,
    PositiveRange,
    Probability,
    Real,
    Source,
    argument,
)

# Hourly means of NYISO's 2017 day-ahead price for New York City, from midnight.
_MORNING = (26.9, 24.4, 22.5, 21.7, 21.8, 23.1, 28.0, 31.9, 34.2, 36.5, 36.6, 36.7)
_AFTERNOON = (36.4, 36.4, 36.9, 37.9, 41.1, 45.2, 43.0, 41.6, 39.2, 35.1, 31.1, 27.6)


class EnergyBudgetConfig(Config):
    num_devices: Count = argument(100, "", "I", "Number of devices.")
    num_stations: Count = argument(
        6, "", "K", "Number of base stations. Each is wired to one server room."
    )
    num_rooms: Count = argument(2, "", "M", "Number of server rooms. Every room has a station.")
    num_servers_per_room: Count = argument(8, "", "N_m", "Number of servers in each room.")
    cores: Annotated[tuple[Count, ...], *ONE_OR_MORE] = argument(
        (64, 128), "", "u", "Number of cores in a server. The list repeats over servers."
    )
    task_mcycles: PositiveRange = argument(
        (50, 200), "Mcycles", "f", "CPU cycles that a task needs, drawn per task."
    )
    task_mb: PositiveRange = argument((3, 10), "Mb", "d", "Size of a task's input, drawn per task.")
    daily_swing: Probability = argument(
        0.0,
        "",
        "",
        "Relative amplitude of a daily cosine that scales the tasks' cycles and inputs, and peaks "
        "at 17:00. Our choice.",
    )
    suitability: PositiveRange = argument(
        (0.5, 1),
        "",
        "σ",
        "Multiplier of a server's speed for one device's tasks, drawn once per device and server.",
    )
    frequency_ghz: PositiveRange = argument(
        (1.8, 3.6), "GHz", "F^L, F^U", "A server's lowest and highest CPU clock."
    )
    access_mhz: PositiveRange = argument(
        (50, 100),
        "MHz",
        "W^A",
        "Bandwidth between a station and its devices, drawn once per station.",
    )
    access_bps_per_hz: PositiveRange = argument(
        (15, 50),
        "bit/s/Hz",
        "h",
        "Spectral efficiency from a device to a station, drawn per link and slot.",
    )
    fronthaul_mhz: PositiveRange = argument(
        (500, 1000),
        "MHz",
        "W^F",
        "Bandwidth between a station and its server room, drawn once per station.",
    )
    fronthaul_bps_per_hz: Positive = argument(
        10.0, "bit/s/Hz", "h^F", "Spectral efficiency between a station and its server room."
    )
    power_coefficients: tuple[NonNegative, Real, Real] = argument(
        (1.9, -2.4, 3.3),
        "W",
        "a, b, c",
        "A core's power is a × clock² + b × clock + c, with the clock in GHz. Our choice.",
    )
    power_spread: tuple[NonNegative, NonNegative, NonNegative] = argument(
        (0.01, 0.1, 0.1),
        "",
        "",
        "How much the servers' power curves differ. Each server draws one standard normal z, and "
        "multiplies each of its three `power_coefficients` by 1 + spread × z.",
    )
    power_curve: Annotated[tuple[tuple[Positive, NonNegative], ...], Field(min_length=2)] | None = (
        argument(
            None,
            "GHz, W",
            "g",
            "Measured [clock, power] points of a core's convex power curve. They replace "
            "`power_coefficients`.",
        )
    )
    price_trend: Annotated[tuple[Real, ...], *ONE_OR_MORE] = argument(
        _MORNING + _AFTERNOON,
        "$/MWh",
        "p̄",
        "Mean electricity prices over a day, from midnight. Our choice.",
    )
    price_deviation: NonNegative = argument(
        5.5, "$/MWh", "", "Standard deviation of the normal noise on the price. Our choice."
    )
    budget: NonNegative = argument(
        0.5, "$", "C̄", "The most that electricity may cost per slot, on average. Our choice."
    )
    overspend_penalty: NonNegative | None = argument(
        None,
        "s/$",
        "",
        "Latency added to the score for each dollar over the budget. If unset, it is derived from "
        "the other arguments, and is 2 at the defaults.",
    )
    price: Source | None = argument(
        None, "$/MWh", "p", "A series that replaces the random electricity price."
    )
    load: Source | None = argument(
        None,
        "Mb",
        "",
        "A series for the mean size of a task's input. The task's CPU cycles scale with it.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.num_rooms > self.num_stations:
            raise ValueError("argument num_rooms: every room needs a station; raise num_stations")
        if self.power_curve is not None:
            for name in ("power_coefficients", "power_spread"):
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise ValueError(f"argument {name}: power_curve takes its place; give only one")
            ghz, watts = np.array(self.power_curve).T
            if (np.diff(ghz) <= 0).any():
                raise ValueError("argument power_curve: the frequencies must rise")
            slopes = np.diff(watts) / np.diff(ghz)
            if slopes[0] < 0 or (np.diff(slopes) < -1e-9 * slopes.max()).any():
                raise ValueError("argument power_curve: the power must be convex and never fall")
            if ghz[0] > self.frequency_ghz[0] or ghz[-1] < self.frequency_ghz[1]:
                raise ValueError(
                    f"argument power_curve: the points must cover frequency_ghz, "
                    f"{list(self.frequency_ghz)}"
                )
        return self
