"""Fit the process `daily` to a real series, and print its entry for mec_gym/traffic/fitted.toml.

Usage: python benchmarks/fit_series.py NAME price|load FILE [COLUMN]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from mec_gym import traces
from mec_gym.core.inputs import average_within_slots
from mec_gym.core.layout import Floats

# A spike is a stretch above this many times the median of the 15 days around it.
_SPIKE, _AROUND_HOURS = 1.75, 15 * 24
_LAGS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 24, 48, 72, 96])
_LEAST_LEVEL = 0.2  # As a share of the profile. Lower values would dominate the logarithm.


def hourly_values(kind: Any, path: str, column: str | None = None) -> Floats:
    """Return the hourly values of the whole days from midnight, divided by their mean."""
    values, step_s, start_s = traces.load(traces.Source(path=path, column=column), kind)
    if step_s is None or start_s:
        raise ValueError(f"{path} needs time stamps that start at midnight")
    values = average_within_slots(values, step_s / 3600.0)[:, 0]
    values = values[: len(values) // 24 * 24]
    return values / values.mean()


def _spikes(levels: Floats) -> tuple[dict[str, float], Floats]:
    """Return the options that describe the spikes, and the levels with the spikes divided out."""
    usual = pd.Series(levels).rolling(_AROUND_HOURS, center=True, min_periods=1).median().to_numpy()
    is_spike = levels > _SPIKE * usual
    count = max(np.count_nonzero(is_spike[1:] & ~is_spike[:-1]), 1)
    factor = float(np.mean((levels / usual)[is_spike])) if is_spike.any() else 1.0
    options = {
        "spike_factor": factor,
        "spike_hours": max(is_spike.sum() / count, 1.0),
        "calm_hours": (~is_spike).sum() / count,
    }
    return options, np.where(is_spike, levels / factor, levels)


def _wander(levels: Floats, weights: Floats) -> dict[str, float]:
    """Fit the logarithm's autocovariance by least squares. Busy or dear hours weigh more."""
    logs = np.log(np.maximum(levels, _LEAST_LEVEL))
    weighted = weights * (logs - np.average(logs, weights=weights))
    products = np.array([np.mean(weighted * np.roll(weighted, lag)) for lag in _LAGS])
    measured = products / np.mean(weights**2)

    def error(point: Floats) -> Floats:
        slow, slow_hours, fast, fast_hours = point
        fitted = slow**2 * np.exp(-_LAGS / slow_hours) + fast**2 * np.exp(-_LAGS / fast_hours)
        return (fitted - measured) / measured[0]

    limits = [0, 24, 0, 0.5], [3, 720, 3, 24]
    found = least_squares(error, [0.2, 72, 0.1, 3], bounds=limits, x_scale=[0.1, 50, 0.1, 2]).x
    names = "slow_deviation", "slow_hours", "fast_deviation", "fast_hours"
    return dict(zip(names, found, strict=True))


def fit(kind: str, values: Floats) -> dict[str, object]:
    """Fit the options. A price has spikes, and a load has a ceiling at its 99.9th percentile."""
    profile = values.reshape(-1, 24).mean(axis=0)
    weights = np.resize(profile, len(values))
    options, levels = {"ceiling": float(np.quantile(values, 0.999))}, values / weights
    if kind == "price":
        options, levels = _spikes(levels)
    options |= _wander(levels, weights)
    rounded = {name: float(f"{round(value, 3):.3g}") for name, value in options.items()}
    return {"profile": profile.round(2).tolist(), **rounded}


if __name__ == "__main__":
    name, kind, *file = sys.argv[1:]
    print(f"[{name}]")
    for option, value in fit(kind, hourly_values(kind, *file)).items():
        print(f"{option} = {value}")
