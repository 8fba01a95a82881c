"""The claims of Liu et al. 2023."""

from collections.abc import Iterator

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_bench.claims import Claim, Data, excess, trend, within
from mec_bench.study.results import Result

_CGBA = "bdma:rounds=1"


def _only(point: Result) -> Episodes:
    return next(iter(point.agents.values()))


def _late_queue(point: Result, fifth: int = 4) -> np.ndarray:
    return np.array_split(_only(point).curves["queue"], 5, axis=1)[fifth].mean(axis=1)


def claims(data: Data) -> Iterator[Claim]:
    sizes, slacks, budgets = data("Fig4"), data("Fig6"), data("Fig9")
    text = "CGBA is within 2% of the optimum, taken as the bound, for 80 to 120 devices"
    yield within(text, excess(sizes, _CGBA, "bound"), below=0.02)
    yield within("CGBA is ahead of MCBA", excess(sizes, _CGBA, "mcba:rounds=1"), below=0)
    yield within("CGBA is ahead of ROPT", excess(sizes, _CGBA, "ropt:rounds=1"), below=0)
    yield trend("Moves fall with λ", slacks, _CGBA, "moves", False)
    cause = "A larger λ stops the same descent earlier, as the paper's own Theorem 2 implies"
    yield trend("Latency falls with λ", slacks, _CGBA, "score", False, cause)
    drift, follows = {}, {}
    for point in data("Fig7"):
        case, curves = f"V={point.place['V']}", _only(point).curves
        drift[case] = _late_queue(point) / _late_queue(point, 3) - 1
        half = curves["queue"].shape[1] // 2
        steps, price = (
            np.diff(curves["queue"])[:, half:],
            (curves["cost"] / curves["used_j"])[:, half + 1 :],
        )
        follows[case] = [np.corrcoef(pair)[0, 1] for pair in zip(steps, price, strict=True)]
    yield within(
        "The queue settles (its last fifth is within 5% of the one before)", drift, -0.05, 0.05
    )
    yield within(
        "The queue rises when the price is high (correlation)", follows, above=0, form=".2f"
    )
    levels = np.array([_late_queue(point) for point in data("Fig8a")])
    weights = [point.place["V"] for point in data("Fig8a")]
    fits = [np.corrcoef(weights, queues)[0, 1] ** 2 for queues in levels.T]
    yield within(
        "The settled queue is linear in V (R² above 0.99)", {"": fits}, above=0.99, form=".4f"
    )
    yield trend("Latency falls with V", data("Fig8b"), "bdma", "objective", False)
    yield trend("Latency falls with the budget", budgets, "bdma", "objective", False)
    paid = {
        f"budget={point.place['budget']}": _only(point).metrics["cost"] / point.place["budget"] - 1
        for point in budgets
    }
    yield within("BDMA pays at most 1% over the budget", paid, below=0.01)
