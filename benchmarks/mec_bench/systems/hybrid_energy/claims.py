"""The claims of Chen et al. 2020."""

from collections.abc import Iterator

from mec_bench.papers.claims import (
    Claim,
    Data,
    by_reading,
    excess,
    late_growth,
    stretch,
    trend,
    where,
    within,
)
from mec_bench.store.results import describe
from mec_bench.systems.hybrid_energy.theorems import guarantees

__all__ = ["claims", "guarantees"]

_SCENARIOS = "default", "scarce-energy"
# The paper counts admitted work, and the environment counts completed work.
_UTILITIES = {"admitted": "admitted_utility", "completed": "score"}
_SWEEPS = ("Fig1", "V"), ("Fig3", "the arrival rate"), ("Fig5", "the cells' capacity")
_PAIRS = ("tsem", "lassc"), ("tsem", "fgssc"), ("lassc", "fgssc")


def claims(data: Data) -> Iterator[Claim]:
    scenarios = {name: where(data, "scenario", name) for name in _SCENARIOS}
    yield from by_reading(
        {
            f"{scenario}, {work}": _utility(own, metric)
            for scenario, own in scenarios.items()
            for work, metric in _UTILITIES.items()
        }
    )
    yield from by_reading({scenario: _queues(own) for scenario, own in scenarios.items()})


def _utility(data: Data, metric: str) -> Iterator[Claim]:
    for figure, driver in _SWEEPS:
        points = data(figure)
        yield trend(f"Utility grows with {driver}", points, points[0].reference, metric, True)
    for agent, rival in _PAIRS:
        text = f"{agent.upper()} has more utility than {rival.upper()}"
        more = list(excess(data("Fig7"), agent, rival, metric).values())
        yield within(text, {"": more[0]}, above=0)


def _queues(data: Data) -> Iterator[Claim]:
    for (figure, driver), rises in zip(_SWEEPS, (True, True, False), strict=True):
        text = f"Backlog {'grows' if rises else 'falls'} with {driver}"
        points = data(figure)
        yield trend(text, points, points[0].reference, "backlog_mb", rises)
    growth = {
        describe(point.place): late_growth(point.agents[point.reference], "backlog_mb")
        for figure in ("Fig3", "Fig5")
        for point in data(figure)
    }
    text = "Backlog is stable at every arrival rate and capacity (late growth under 20%)"
    yield within(text, growth, below=0.2)
    for agent, rival in _PAIRS:
        less = list(excess(data("Fig7"), agent, rival, "backlog_mb").values())
        text = f"{agent.upper()} has less backlog than {rival.upper()}"
        yield within(text, {"": less[0]}, below=0)
    (point,) = data("Fig7")
    tsem = point.agents["tsem"]
    early = stretch(tsem, "backlog_mb", 0.1, 0.2) / stretch(tsem, "backlog_mb", 0.5) - 1
    text = "TSEM's backlog settles quickly (the second tenth is within 10% of the last half)"
    yield within(text, {"": early}, -0.1, 0.1)
    paid = stretch(tsem, "cost", 0.5) / (point.env_info.budget or 1.0) - 1
    text = "TSEM keeps the budget in the long run (its last half pays under 1% more)"
    yield within(text, {"": paid}, below=0.01)
