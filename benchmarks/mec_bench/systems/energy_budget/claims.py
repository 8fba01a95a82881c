"""The claims of Liu et al. 2023."""

from collections.abc import Iterator, Sequence

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_bench.papers.claims import (
    INCONCLUSIVE,
    Claim,
    Data,
    by_reading,
    every,
    excess,
    exponent,
    stretch,
    trend,
    within,
)
from mec_bench.store.results import Results
from mec_bench.systems.energy_budget.theorems import guarantees

__all__ = ["claims", "guarantees"]

_CGBA, _MCBA, _ROPT = "bdma:rounds=1", "mcba:rounds=1", "ropt:rounds=1"
_CHAINS = {"50 proposals a device": "", "500 proposals": ":proposals=500"}
_LONG_CHAIN = "A long chain lowers the total latency, while CGBA's devices mind only their own"


def claims(data: Data) -> Iterator[Claim]:
    yield from by_reading({name: _against_mcba(data, chain) for name, chain in _CHAINS.items()})
    yield from _assignment(data)
    yield from _times(data)
    yield from _queue(data)
    yield from _budget(data)


def _only(point: Results) -> Episodes:
    return point.agents[point.reference]


def _against_mcba(data: Data, chain: str) -> Iterator[Claim]:
    ahead = excess(data("Fig4"), _CGBA, _MCBA + chain)
    yield within("CGBA is ahead of MCBA", ahead, below=0, form=".2%", cause=_LONG_CHAIN)
    ahead = excess(data("Fig9"), "bdma", "mcba" + chain, "objective")
    text = "BDMA is ahead of its MCBA version at every budget"
    yield within(text, ahead, below=0, form=".2%", cause=_LONG_CHAIN)


def _assignment(data: Data) -> Iterator[Claim]:
    sizes, slacks = data("Fig4"), data("Fig6")
    yield within("CGBA is ahead of ROPT", excess(sizes, _CGBA, _ROPT), below=0)
    ahead = excess(data("Fig9"), "bdma", "ropt", "objective")
    yield within("BDMA is ahead of its ROPT version at every budget", ahead, below=0)
    text = "CGBA is within 2% of the optimum, taken as the bound, for 80 to 120 devices"
    yield within(text, excess(sizes, _CGBA, "bound"), below=0.02)
    rising = {name: trend("", sizes, name, "score", True) for name in (_CGBA, _MCBA, _ROPT)}
    yield every("Latency grows with devices under all three", rising)
    yield trend("Moves fall with λ", slacks, _CGBA, "moves", False)
    # The paper says that latency "decreases", but then sets λ = 0 "for better performance".
    yield trend("Latency rises with λ", slacks, _CGBA, "score", True)


def _times(data: Data) -> Iterator[Claim]:
    sizes = data("Fig5")
    powers = {n: exponent(sizes, "num_devices", n, "decision_s") for n in (_CGBA, _MCBA, _ROPT)}
    ropt = {"": powers.pop(_ROPT)}
    text = "The times of CGBA and MCBA grow with devices (their exponents)"
    yield within(text, powers, above=0, form=".2f")
    extra_time = excess(sizes, _ROPT, _CGBA, "decision_s")
    yield within("ROPT takes less time than CGBA", extra_time, below=0)
    text = "ROPT's time stays the same (an exponent within ±0.3)"
    yield within(text, ropt, -0.3, 0.3, ".2f")
    text = "P2-A takes most of BDMA's time (without it, under half is left)"
    yield within(text, excess(data("Fig9"), "ropt", "bdma", "decision_s"), below=-0.5)
    text = "CGBA is over 500 times as fast as Gurobi"
    yield Claim(text, "Not measured: Gurobi is not free to use", INCONCLUSIVE)


def _queue(data: Data) -> Iterator[Claim]:
    rise, drift, follows = {}, {}, {}
    for point in data("Fig7"):
        case, one = f"V={point.place['V']}", _only(point)
        late = stretch(one, "queue", 0.8)
        rise[case] = late - stretch(one, "queue", 0.0, 0.02)
        drift[case] = late / stretch(one, "queue", 0.6, 0.8) - 1
        half = one.curves["queue"].shape[1] // 2
        steps = np.diff(one.curves["queue"])[:, half:]
        prices = (one.curves["cost"] / one.curves["used_j"])[:, half + 1 :]
        follows[case] = [np.corrcoef(pair)[0, 1] for pair in zip(steps, prices, strict=True)]
    yield within("The queue rises at first (in dollars)", rise, above=0, form=".1f")
    yield within("It settles (its last fifth is within 5% of the one before)", drift, -0.05, 0.05)
    yield within("It rises when the price is high (correlation)", follows, above=0, form=".2f")
    levels = np.array([stretch(_only(point), "queue", 0.8) for point in data("Fig8a")])
    weights = [point.place["V"] for point in data("Fig8a")]
    fits = {"": [np.corrcoef(weights, queues)[0, 1] ** 2 for queues in levels.T]}
    yield within("The settled queue is linear in V (R² above 0.99)", fits, above=0.99, form=".4f")
    starts = {"from an empty queue": data("Fig8a"), "from the steady queue": data("Fig8b")}
    yield from by_reading(
        {
            start: [trend("Latency falls with V", p, p[0].reference, "objective", False)]
            for start, p in starts.items()
        }
    )


def _pays_less(points: Sequence[Results]) -> Claim:
    """Judge the payments. Over a short episode they depend on Q(1), which the paper leaves open."""
    paid = {
        f"budget={point.place['budget']}": _only(point).metrics["cost"] / point.place["budget"] - 1
        for point in points
    }
    cause = "A budget that binds is then spent exactly, give or take the queue's last swing"
    return within("BDMA pays less than every budget", paid, below=0, form=".2%", cause=cause)


def _budget(data: Data) -> Iterator[Claim]:
    budgets = data("Fig9")
    yield trend("Latency falls with the budget", budgets, "bdma", "objective", False)
    starts = {"from the steady queue": budgets, "from a queue 25% higher": data("Fig9b")}
    yield from by_reading({start: [_pays_less(points)] for start, points in starts.items()})
    late = {}
    for point in data("Fig8a"):
        budget = point.env_info.budget or 1.0
        late[f"V={point.place['V']}"] = stretch(_only(point), "cost", 0.5) / budget - 1
    text = "Theorem 4 keeps the budget in the long run by (29) (its last half pays under 1% more)"
    yield within(text, late, below=0.01, form=".2%")
