"""Compare the limits that a paper proves with what was measured."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from mec_bench.papers.claims import Claim, within
from mec_bench.report.verdicts import Guarantee
from mec_bench.store.results import EpisodesByAgent, Results
from mec_gym.core.batch import episode_traffic

S = TypeVar("S")


class Case(NamedTuple, Generic[S]):
    """One instance at one value of the swept option."""

    x: float
    system: S
    traffic: Any  # The system's own `Slot` tuple, with a row for each slot of the first episode.
    agents: EpisodesByAgent

    def mean(self, agent: str, metric: str = "score") -> float:
        return self.agents[agent].mean(metric)


def measure_guarantee(
    text: str,
    label: str,
    points: Sequence[Results],
    sides: Callable[[Case], tuple[float, float]],
    option: str = "V",
) -> Guarantee:
    """Evaluate a guarantee in each case. `sides` returns the measured value and its limit."""
    values = [[sides(case) for case in _cases(point, option)] for point in points]
    measured, limits = np.transpose(values)
    return Guarantee(text, option, label, [one.place[option] for one in points], measured, limits)


def claim_of(guarantee: Guarantee) -> Claim:
    """Judge the claim that the measured value is below its limit at every value of the option."""
    shares = zip(guarantee.xs, (guarantee.measured / guarantee.limits).T, strict=True)
    cases = {f"{guarantee.option}={x}": share for x, share in shares}
    return within(f"{guarantee.text} (measured over proved)", cases, below=1.0, form=".2g")


def _cases(point: Results, option: str) -> list[Case]:
    cases = []
    for task, seeds, agents in point.instances:
        system = task.system.from_arguments(task.arguments)
        traffic = system.slot.view(episode_traffic(system, seeds[0], task.slots))
        cases.append(Case(point.place[option], system, traffic, agents))
    return cases
