"""A bound that a paper proves, beside what was measured."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mec_bench.about import About
from mec_bench.claims import Claim, within
from mec_bench.intervals import interval
from mec_bench.output import figures, scales, style
from mec_bench.output.words import Words
from mec_bench.study.results import Agents, Result
from mec_gym.core.batch import episode_traffic
from mec_gym.core.layout import Floats


class Case(NamedTuple):
    """One instance at one value of the swept option."""

    x: float
    system: Any
    traffic: Any  # The named slots of its first episode.
    agents: Agents

    def mean(self, agent: str, metric: str = "score") -> float:
        return self.agents[agent].mean(metric)


class Guarantee(NamedTuple):
    text: str
    option: str
    label: str  # The bounded quantity, with its unit.
    xs: list[float]
    measured: Floats  # (instance, x)
    limits: Floats  # (instance, x)

    @classmethod
    def of(
        cls,
        text: str,
        label: str,
        points: Sequence[Result],
        sides: Callable[[Case], tuple[float, float]],
        option: str = "V",
    ) -> "Guarantee":
        """`sides` gives the measured value and the proved limit on it."""
        values = [[sides(case) for case in _cases(point, option)] for point in points]
        measured, limits = np.transpose(values)
        return cls(text, option, label, [point.place[option] for point in points], measured, limits)

    def claim(self) -> Claim:
        shares = (self.measured / self.limits).T
        cases = {f"{self.option}={x}": share for x, share in zip(self.xs, shares, strict=True)}
        return within(f"{self.text} (measured over proved)", cases, below=1.0, form=".2g")

    def draw(self) -> Figure:
        figure, (axes,) = figures.panels(1)
        look = style.styles(["measured"])["measured"]
        figures.band(axes, self.xs, interval(self.measured), "measured", **look)
        figures.band(axes, self.xs, interval(self.limits), "proved limit", **style.BOUND)
        option = Words(About(sense="min")).key(self.option)
        figures.label(axes, option, self.label[0].upper() + self.label[1:])
        scales.ticks_at(axes, self.xs)
        scales.log_scale_if_wide(axes, [*self.measured.mean(axis=0), *self.limits.mean(axis=0)])
        figures.add_legend(figure)
        return figure


def _cases(point: Result, option: str) -> list[Case]:
    cases = []
    for task, seeds, agents in point.instances:
        system = task.system.from_arguments(task.arguments)
        traffic = system.slot.view(episode_traffic(system, seeds[0], task.slots))
        cases.append(Case(point.place[option], system, traffic, agents))
    return cases
