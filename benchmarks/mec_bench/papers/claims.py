"""Verdicts on a paper's claims, computed from independent samples: instances, or seeds."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from mec_baselines.core.ratios import pooled
from mec_baselines.core.rollout import Episodes
from mec_bench.store.intervals import interval
from mec_bench.store.results import Results, describe
from mec_gym.core.layout import Floats

HOLDS, FAILS, INCONCLUSIVE = "holds", "does not hold", "inconclusive"

# Takes the first word of an experiment's name, such as "Fig8", and returns its results.
Data = Callable[[str], Sequence[Results]]
Samples = dict[str, Floats]  # Maps each case that a claim covers to a value for each sample.


@dataclass(frozen=True)
class Claim:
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
    samples: Mapping[str, ArrayLike],
    above: float = -math.inf,
    below: float = math.inf,
    form: str = ".1%",
    cause: str = "",
) -> Claim:
    """Judge a claim, which holds if every case's 95% interval lies between the limits, and fails if
    one lies wholly outside them. The least favourable case is shown."""
    cases = {case: interval(values) for case, values in samples.items()}
    if any(math.isnan(one.mean) for one in cases.values()):
        return Claim(text, "Not measured: an episode had no task to average", INCONCLUSIVE)
    outside = [case for case, i in cases.items() if i.high <= above or i.low >= below]
    inside = all(above < i.low and i.high < below for i in cases.values())
    worst = min(outside or cases, key=lambda c: min(cases[c].mean - above, below - cases[c].mean))
    measured = cases[worst].text(form) + (f" ({worst})" if worst else "")
    return Claim(text, measured, FAILS if outside else HOLDS if inside else INCONCLUSIVE, cause)


def _relative(values: Floats, reference: Floats) -> Floats:
    return (values - reference) / np.where(reference == 0, 1.0, np.abs(reference))


def excess(points: Sequence[Results], agent: str, rivals: str, metric: str = "score") -> Samples:
    """Return the share by which the agent's metric exceeds each rival's, at each point."""
    first = points[0].place
    shared = [key for key in first if all(p.place.get(key) == first[key] for p in points)]
    places = [describe({k: v for k, v in p.place.items() if k not in shared}) for p in points]
    return {
        ", ".join(filter(None, [f"vs {rival}", place])): (
            _relative(point.agents[agent].samples(metric), point.agents[rival].samples(metric))
        )
        for point, place in zip(points, places, strict=True)
        for rival in rivals.split()
    }


def trend(
    text: str, points: Sequence[Results], agent: str, metric: str, rises: bool, cause: str = ""
) -> Claim:
    """Judge a claim that a metric rises or falls. It holds if the metric moves that way from the
    first point to the last, and no step between them goes clearly the other way."""
    values, sign = [point.agents[agent].samples(metric) for point in points], 1 if rises else -1
    places = [describe(point.place) for point in points]
    first, last = 0, len(points) - 1
    for before, after in pairwise(range(len(points))):
        if interval(sign * (values[after] - values[before])).high < 0:
            first, last = before, after
            break
    change = (values[last] - values[first]) / (abs(values[first].mean()) or 1.0)
    limits = (0.0, math.inf) if rises else (-math.inf, 0.0)
    return within(text, {f"{places[first]} to {places[last]}": change}, *limits, ".2%", cause)


def every(text: str, parts: Mapping[str, Claim]) -> Claim:
    """Combine the claims about several agents or cases into one, with the worst verdict of them."""
    order = FAILS, INCONCLUSIVE, HOLDS
    name = min(parts, key=lambda name: order.index(parts[name].verdict))
    return replace(parts[name], text=text, measured=f"{name}: {parts[name].measured}")


def by_reading(readings: Mapping[str, Iterable[Claim]]) -> Iterator[Claim]:
    """Merge the same claims, as judged under each of our readings of a paper.

    A claim has one row if the readings agree on its verdict, and otherwise a row for each.
    """
    for versions in zip(*readings.values(), strict=True):
        named = dict(zip(readings, versions, strict=True))
        if len({claim.verdict for claim in versions}) == 1:
            measured = "; ".join(f"{name}: {claim.measured}" for name, claim in named.items())
            yield replace(versions[0], measured=measured)
        else:
            yield from (replace(one, text=f"{one.text} [{name}]") for name, one in named.items())


def where(data: Data, key: str, value: object) -> Data:
    """Keep only the points at which `key` has this value, in the experiments that vary that key."""

    def chosen(experiment: str) -> list[Results]:
        return [
            replace(point, place={k: v for k, v in point.place.items() if k != key})
            for point in data(experiment)
            if point.place.get(key, value) == value
        ]

    return chosen


def stretch(episodes: Episodes, metric: str, start: float, stop: float = 1.0) -> Floats:
    """Return a metric's mean between two shares of the episode's length, for each sample."""
    points = episodes.curves[metric].shape[1]
    first = min(int(start * points), points - 1)
    part = slice(first, max(int(stop * points), first + 1))
    values = episodes.curves[metric][:, part]
    if metric in episodes.ratios:
        return pooled(values.T, episodes.curves[episodes.ratios[metric]][:, part].T)
    return values.mean(axis=1)


def late_growth(episodes: Episodes, metric: str) -> Floats:
    """Return the growth from the middle third to the last, which is 67% for a line from zero."""
    return _relative(stretch(episodes, metric, 2 / 3), stretch(episodes, metric, 1 / 3, 2 / 3))


def exponent(points: Sequence[Results], key: str, agent: str, metric: str) -> Floats:
    """Return the power of `key` that fits the metric best, which is 1 if they are proportional."""
    values = np.array([point.agents[agent].metrics[metric] for point in points])
    places = np.log([point.place[key] for point in points])
    return np.polyfit(places, np.log(np.maximum(values, 1e-300)), 1)[0]
