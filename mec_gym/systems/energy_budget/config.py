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
    num_devices: Count = argument(100, "", "I", "Devices.")
    num_stations: Count = argument(6, "", "K", "Base stations, each wired to one room.")
    num_rooms: Count = argument(2, "", "M", "Server rooms. Every room has a station.")
    num_servers_per_room: Count = argument(8, "", "", "Servers in a room.")
    cores: Annotated[tuple[Count, ...], *ONE_OR_MORE] = argument(
        (64, 128), "", "", "Cores of a server. The list repeats over servers."
    )
    task_mcycles: PositiveRange = argument((50, 200), "Mcycles", "f", "A task's computation.")
    task_mb: PositiveRange = argument((3, 10), "Mb", "d", "A task's input.")
    daily_swing: Probability = argument(
        0.0, "", "", "Amplitude of a daily cosine on both sizes, highest at 17:00. Our choice."
    )
    suitability: PositiveRange = argument((0.5, 1), "", "σ", "Drawn once per device and server.")
    frequency_ghz: PositiveRange = argument((1.8, 3.6), "GHz", "ω", "A server's clock range.")
    access_mhz: PositiveRange = argument((50, 100), "MHz", "Wᴬ", "Drawn once per station.")
    access_bps_per_hz: PositiveRange = argument((15, 50), "bit/s/Hz", "h", "Per link and slot.")
    fronthaul_mhz: PositiveRange = argument((500, 1000), "MHz", "Wᶠ", "Drawn once per station.")
    fronthaul_bps_per_hz: Positive = argument(10.0, "bit/s/Hz", "hᶠ", "Fronthaul efficiency.")
    power_coefficients: tuple[NonNegative, Real, Real] = argument(
        (1.9, -2.4, 3.3), "W", "a, b, c", "A core's power aω² + bω + c. Our choice."
    )
    power_spread: tuple[NonNegative, NonNegative, NonNegative] = argument(
        (0.01, 0.1, 0.1), "", "", "Each server scales a, b and c by 1 + spread × one normal draw."
    )
    power_curve: Annotated[tuple[tuple[Positive, NonNegative], ...], Field(min_length=2)] | None = (
        argument(None, "GHz, W", "g", "Measured points of a core's convex curve, for all servers.")
    )
    price_trend: Annotated[tuple[Real, ...], *ONE_OR_MORE] = argument(
        _MORNING + _AFTERNOON, "$/MWh", "p̄", "Prices over a day from midnight. Our choice."
    )
    price_deviation: NonNegative = argument(5.5, "$/MWh", "", "Noise on the trend. Our choice.")
    budget: NonNegative = argument(0.5, "$", "C̄", "Mean payment allowed per slot. Our choice.")
    overspend_penalty: NonNegative | None = argument(
        None, "s/$", "", "Per dollar overspent. None follows the configuration: 2 at the defaults."
    )
    price: Source | None = argument(None, "$/MWh", "p", "A series of prices.")
    load: Source | None = argument(None, "Mb", "", "A series for the mean task; cycles follow it.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.num_rooms > self.num_stations:
            raise ValueError("argument num_rooms: every room needs a station; raise num_stations")
        if self.power_curve is not None:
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
