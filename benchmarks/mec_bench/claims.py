"""Verdicts on a paper's claims, computed from per-seed results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

from mec_bench.intervals import interval
from mec_bench.output.charts import describe
from mec_bench.study.results import Result

HOLDS, FAILS, INCONCLUSIVE = "holds", "does not hold", "inconclusive"

# An experiment's results by the first word of its name, such as "Fig8".
Data = Callable[[str], Sequence[Result]]
Samples = Mapping[str, Any]  # A value per seed, for each case that a claim covers.


@dataclass(frozen=True)
class Claim:
    HEADER: ClassVar = ("claim", "measured", "verdict")

    text: str
    measured: str
    verdict: str
    cause: str = ""  # What is known about why it may not hold.

    def row(self) -> tuple[str, str, str]:
        cause = f". {self.cause}" if self.cause and self.verdict != HOLDS else ""
        return self.text, self.measured + cause, self.verdict

    def to_json(self, env_id: str) -> dict[str, str]:
        return {
            "env": env_id,
            "claim": self.text,
            "measured": self.measured,
            "verdict": self.verdict,
        }


def within(
    text: str,
    samples: Samples,
    above: float = -math.inf,
    below: float = math.inf,
    form: str = ".1%",
    cause: str = "",
) -> Claim:
    """It holds if every case's 95% interval lies between the limits, and does not if one lies
    wholly outside. The least favourable case is shown."""
    cases = {case: interval(values) for case, values in samples.items()}
    outside = [case for case, i in cases.items() if i.high <= above or i.low >= below]
    inside = all(above < i.low and i.high < below for i in cases.values())
    worst = min(outside or cases, key=lambda c: min(cases[c].mean - above, below - cases[c].mean))
    measured = cases[worst].text(form) + (f" ({worst})" if worst else "")
    return Claim(text, measured, FAILS if outside else HOLDS if inside else INCONCLUSIVE, cause)


def excess(points: Sequence[Result], agent: str, rivals: str, metric: str = "score") -> Samples:
    """By what share the agent's metric exceeds each rival's, at each point."""
    return {
        ", ".join(filter(None, [f"vs {rival}", describe(point.place)])): (
            point.agents[agent].metrics[metric] / point.agents[rival].metrics[metric] - 1
        )
        for point in points
        for rival in rivals.split()
    }


def trend(
    text: str, points: Sequence[Result], agent: str, metric: str, rises: bool, cause: str = ""
) -> Claim:
    """It holds if the metric moves that way from the first point to the last, and no step between
    goes clearly the other way."""
    values, sign = [point.agents[agent].metrics[metric] for point in points], 1 if rises else -1
    places = [describe(point.place) for point in points]
    first, last = 0, len(points) - 1
    for before, after in pairwise(range(len(points))):
        if interval(sign * (values[after] - values[before])).high < 0:
            first, last = before, after
            break
    change = (values[last] - values[first]) / (abs(values[first].mean()) or 1.0)
    limits = (0.0, math.inf) if rises else (-math.inf, 0.0)
    return within(text, {f"{places[first]} to {places[last]}": change}, *limits, ".2%", cause)
