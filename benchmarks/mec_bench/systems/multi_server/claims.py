"""The claims of Liu et al. 2022. It proves no bound on cost or battery."""

from collections.abc import Iterator, Sequence

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_baselines.multi_server.rules import LyapunovOptions
from mec_bench.papers.claims import (
    Claim,
    Data,
    by_reading,
    excess,
    late_growth,
    stretch,
    trend,
    within,
)
from mec_bench.store.results import Results
from mec_gym.systems.multi_server.config import MultiServerConfig

_THETA_J = LyapunovOptions().theta_j
_LIGHT, _BUSY = ("device 1", "device 2"), ("device 3", "device 4", "device 5")
_RIVALS = "local", "offload", "random"
_KINDS = "dropped", "offloaded", "local"


def claims(data: Data) -> Iterator[Claim]:
    yield from _batteries(data)
    yield from _decisions(_devices(data("Fig1")))
    yield trend("Cost falls with V", data("Fig4"), "lyapunov", "score", False)
    yield trend("Stored energy falls with V", data("Fig4"), "lyapunov", "stored_j", False)
    for rival in _RIVALS:
        ahead = excess(data("Fig5"), "lyapunov", rival)
        yield within(f"It costs less than {rival}", ahead, below=0)
    yield from _fourth_device(data("Fig6"))
    yield trend("Drops fall with α", data("Fig7"), "lyapunov", "dropped_tasks", False)
    yield trend("Offloads grow with α", data("Fig7"), "lyapunov", "offloaded_tasks", True)
    text = "Its long-run cost is nearly the least possible (within 1%)"
    yield within(text, excess(data("Long"), "lyapunov", "optimal"), below=0.01, form=".2%")


def _devices(points: Sequence[Results]) -> dict[str, Episodes]:
    """Return the episodes by device. Each point is one device alone, under one agent."""
    return {f"device {n}": p.agents[p.reference] for n, p in enumerate(points, 1)}


def _level(episodes: Episodes) -> np.ndarray:
    """Return the battery's mean level in the last fifth of the episode, divided by θ."""
    return stretch(episodes, "stored_j", 0.8) / _THETA_J


def _batteries(data: Data) -> Iterator[Claim]:
    patient, eager = _devices(data("Fig1")), _devices(data("Fig2"))
    settled = {name: _level(patient[name]) - 1 for name in _BUSY}
    yield within("At V = 1e-8, devices 3 to 5 settle within 10% of θ", settled, -0.1, 0.1)
    growth = {name: late_growth(patient[name], "stored_j") for name in _LIGHT}
    yield within("Devices 1 and 2 keep charging (late growth)", growth, above=0)
    reached = {}
    for name, one in patient.items():
        below = one.curves["stored_j"] < 0.9 * _THETA_J
        reached[name] = below @ np.diff(one.ends, prepend=0)
    text = "Batteries converge in about 100 slots (75 to 125 spent under 90% of θ)"
    yield within(text, reached, 75, 125, ".0f")
    steady = {name: late_growth(eager[name], "stored_j") for name in _BUSY}
    text = "At V = 1e-6, devices 3 to 5 still settle (late growth within 20%)"
    yield within(text, steady, -0.2, 0.2)
    lower = {name: _level(eager[name]) / np.maximum(_level(patient[name]), 1e-9) for name in _BUSY}
    yield within("They settle much lower than at V = 1e-8 (under half)", lower, below=0.5)
    capacity_j = MultiServerConfig().battery_capacity_j
    full = {
        name: stretch(one, "stored_j", 0.8) / capacity_j
        for name, one in _devices(data("Full")).items()
    }
    yield within("Devices 1 and 2 charge until they are full (over 80%)", full, above=0.8)


def _decisions(devices: dict[str, Episodes]) -> Iterator[Claim]:
    lags, shares = {}, {}
    for name in ("device 2", "device 4"):
        one, when = devices[name], {}
        for kind in _KINDS:
            counts = one.curves[f"{kind}_tasks"]
            when[kind] = counts @ one.ends / counts.sum(axis=1).clip(1e-9)
        lags[f"{name}, drop to offload"] = when["offloaded"] - when["dropped"]
        lags[f"{name}, offload to local"] = when["local"] - when["offloaded"]
        later = {kind: stretch(one, f"{kind}_tasks", 0.2) for kind in _KINDS}
        shares[name] = {kind: later[kind] / np.maximum(sum(later.values()), 1e-9) for kind in later}
    text = "A device drops, then offloads, then runs locally (slots between their mean times)"
    yield within(text, lags, above=0, form=".0f")
    text = "After slot 100, device 2 runs nearly all tasks locally (over 90%)"
    yield within(text, {"": shares["device 2"]["local"]}, above=0.9)
    mixed = {kind: shares["device 4"][kind] for kind in ("local", "offloaded")}
    yield within("Device 4 then both runs and offloads tasks (over 10% each)", mixed, above=0.1)


def _fourth_device(points: Sequence[Results]) -> Iterator[Claim]:
    agents = points[0].agents
    text = "At V = 1e-7, device 4 settles at the preset θ (within 10%)"
    yield within(text, {"": _level(agents["lyapunov"]) - 1}, -0.1, 0.1)
    distance = {name: np.abs(_level(one) - 1) for name, one in agents.items()}
    nearer = {f"vs {rival}": distance[rival] - distance["lyapunov"] for rival in _RIVALS}
    yield within("It ends nearer to θ than under each rival (as a share of θ)", nearer, above=0)
    yield from by_reading(
        {
            "all 500 slots": [_cheaper(agents, 0.0)],
            "after slot 100": [_cheaper(agents, 0.2)],
        }
    )


def _cheaper(agents: dict[str, Episodes], start: float) -> Claim:
    costs = {name: stretch(one, "score", start) for name, one in agents.items()}
    shares = {f"vs {rival}": costs["lyapunov"] / costs[rival] - 1 for rival in _RIVALS}
    text = "Device 4 uses its harvest better than under each rival, taken as a lower cost"
    return within(text, shares, below=0, cause="It first drops tasks to charge towards θ")
