"""An experiment's tables, with a row for each point and a column for each agent."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mec_bench import notes
from mec_bench.intervals import Interval, gap_interval, interval, paired_change
from mec_bench.output.sheets import Entry, Sheet
from mec_bench.output.text import Text
from mec_bench.output.words import Words, value_text
from mec_bench.study.results import Result
from mec_bench.study.schema import Experiment

_MOST_POINTS = 200
_CHANGE, _GAP = "change from the first", "gap to the bound"  # No metric has spaces.
_LESS_IS_BETTER = "backlog_mb", "decision_s"
_OVER, _BEATS, _ABSENT = "†", "‡", "—"
_MEANINGS = {
    _OVER: f"{_OVER}: over budget, and so never the best.",
    _BEATS: f"{_BEATS}: {notes.BEATS_BOUND}, which cannot hold here.",
}


class _Value(NamedTuple):
    interval: Interval
    marks: str = ""
    is_best: bool = False
    is_close: bool = False  # Its paired interval does not tell it from the best.


_Values = dict[str, _Value]  # By agent.


class _Point(NamedTuple):
    place: dict[str, Any]
    words: Words
    values: dict[str, _Values]  # By quantity.


class _Row(NamedTuple):
    names: list[Text]
    values: _Values
    quantity: str
    exponent: int  # Its numbers are given in units of this power of ten.


def slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:50].strip("-")


class ExperimentSheets:
    """One table for each quantity. With a single point, they are the rows of one table."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._points, self._count = experiment, list[_Point](), 0
        plotted = [plot.y for plot in experiment.plots if plot.kind == "grid"]
        plotted += [plot.x or "" for plot in experiment.plots if experiment.has_metric_on_x(plot)]
        self._quantities = list(dict.fromkeys(["score", _CHANGE, _GAP, "backlog_mb", *plotted]))
        self._agents: dict[str, None] = {}
        self._notes: dict[Text, None] = {}
        self._reference = ""

    def add(self, result: Result, over_budget: Collection[str], beaten: Collection[str]) -> None:
        """`beaten` has the agents that beat the bound."""
        self._count += 1
        if len(self._points) == _MOST_POINTS:
            return
        self._agents |= dict.fromkeys([*result.agents, *result.missing])
        self._reference = self._reference or result.first
        marks = dict.fromkeys(result.agents, "")
        for mark, names in ((_OVER, over_budget), (_BEATS, beaten)):
            marks |= {name: marks[name] + mark for name in names}
        values = {
            _CHANGE: _paired(result, self._reference, marks),
            _GAP: {} if beaten else _paired(result, "bound", marks),
        }
        values |= {one: _means(result, one, marks) for one in self._quantities if one not in values}
        words = Words(result.about, self._experiment.labels)
        self._points.append(_Point(result.place, words, values))
        texts = [Text.of(f"Note: {caveat}.") for caveat in result.about.caveats()]
        for name, episodes in result.agents.items():
            if episodes.wrappers:
                texts.append(
                    words.agent(name) + f" plays {notes.wrappers_note(episodes.wrappers)}."
                )
            caveats = (text for one in result.instances for text in one.agents[name].caveats)
            texts += [words.agent(name) + f": {text}." for text in caveats]
        self._notes |= dict.fromkeys(texts)

    def sheets(self, stem: str, mark: str) -> list[Sheet]:
        """`stem` begins each label, and `mark` ends each caption."""
        points, experiment = self._points, self._experiment
        quantities = [name for name in self._quantities if any(p.values[name] for p in points)]
        if not quantities:
            return []
        setting = Text.of(f"{experiment.name} ({_samples(experiment)})")
        if self._count > _MOST_POINTS:
            setting += f", the first {_MOST_POINTS} of {self._count:,} points"
        titles = {name: self._title(name) for name in quantities}
        if len(points) == 1:
            place, words, values = points[0]
            if place:
                setting += ". " + words.place(place)
            rows = [
                _Row([title], values[name], name, power) for name, (title, power) in titles.items()
            ]
            return [self._sheet(setting + mark, f"tab:{stem}", [Text()], rows)]
        keys, sheets = list(dict.fromkeys(key for point in points for key in point.place)), []
        for name, (title, power) in titles.items():
            rows = []
            for place, _, values in points:
                names = [value_text(place.get(key, "")) for key in keys]
                rows.append(_Row(names, values[name], name, power))
            caption, label = title + ". " + setting + mark, f"tab:{stem}-{slug(name.split()[0])}"
            sheets.append(self._sheet(caption, label, [*map(self._heading, keys)], rows))
        return sheets

    def _heading(self, key: str) -> Text:
        return next(point for point in self._points if key in point.place).words.key(key)

    def _title(self, quantity: str) -> tuple[Text, int]:
        """The quantity in words, and the power of ten that its numbers are given in."""
        words = self._points[0].words
        if quantity == _CHANGE:
            return "Paired change from " + words.agent(self._reference) + " (%)", -2
        if quantity == _GAP:
            return Text.of("Gap to the bound (%)"), -2
        title = words.metric(quantity)
        if any(point.words.metric(quantity) != title for point in self._points):
            title = Text.of(f"{quantity.capitalize()} per slot")  # The envs differ in what it is.
        sizes = [abs(v.interval.mean) for p in self._points for v in p.values[quantity].values()]
        largest = max(filter(math.isfinite, sizes), default=0.0)
        if largest == 0 or 0.01 <= largest < 1e6:
            return title, 0
        exponent = 3 * math.floor(math.log10(largest) / 3)
        return title + Text((", in units of ", f"10^{{{exponent}}}", "")), exponent

    def _sheet(self, caption: Text, label: str, naming: list[Text], rows: Sequence[_Row]) -> Sheet:
        shown = {name for row in rows for name in row.values}
        if rows[0].quantity == "score":  # An agent that has failed everywhere still shows.
            shown = set(self._agents)
        agents = sorted((name for name in self._agents if name in shown), key="bound".__eq__)
        entries = [
            [*map(Entry, names), *(_entry(values.get(name), quantity, exponent) for name in agents)]
            for names, values, quantity, exponent in rows
        ]
        every = [value for row in rows for value in row.values.values()]
        has_intervals = any(math.isfinite(one.interval.half) for one in every)
        texts = ["Intervals are 95%."] if has_intervals else []
        texts += [_MEANINGS[mark] for mark in _MEANINGS if any(mark in one.marks for one in every)]
        key = "Bold: the best mean." if any(one.is_best for one in every) else ""
        if any(one.is_close for one in every):
            key += " Underlined: no significant paired difference from it."
        header = [*naming, *map(self._points[0].words.agent, agents)]
        return Sheet(
            caption, label, header, entries, len(naming), [*map(Text.of, texts), *self._notes], key
        )


def _paired(result: Result, base: str, marks: Mapping[str, str]) -> _Values:
    """Each agent's gap to the bound, or its change from another agent."""
    scores = {name: one.metrics["score"] for name, one in result.agents.items()}
    if base not in scores or not scores[base].mean():
        return {}
    measure = partial(gap_interval, sense=result.about.sense) if base == "bound" else paired_change
    return {
        name: _Value(measure(own, scores[base]), marks[name])
        for name, own in scores.items()
        if name not in (base, "bound")
    }


def _means(result: Result, metric: str, marks: Mapping[str, str]) -> _Values:
    samples = {n: one.samples(metric) for n, one in result.agents.items() if metric in one.metrics}
    rivals, best, close = samples.keys() - {"bound"}, set[str](), set[str]()
    if metric in ("score", "objective", *_LESS_IS_BETTER) and len(rivals) > 1:
        sign = 1 if result.about.sense == "min" or metric in _LESS_IS_BETTER else -1
        best, close = _leaders({n: sign * samples[n] for n in sorted(rivals) if not marks[n]})
    return {
        name: _Value(interval(own), marks[name], name in best, name in close)
        for name, own in samples.items()
    }


def _leaders(costs: Mapping[str, Any]) -> tuple[set[str], set[str]]:
    """The agents with the least mean, and the others that may be as good."""
    means = {name: own.mean() for name, own in costs.items() if np.isfinite(own.mean())}
    if not means:
        return set(), set()
    leader = min(means, key=means.__getitem__)
    best = {name for name in means if math.isclose(means[name], means[leader], rel_tol=1e-9)}
    return best, {n for n in means.keys() - best if interval(costs[n] - costs[leader]).low <= 0}


def _entry(value: _Value | None, quantity: str, exponent: int) -> Entry:
    if value is None or not math.isfinite(value.interval.mean):
        return Entry(Text.of(_ABSENT))
    if quantity in (_CHANGE, _GAP) and value.interval.is_rounding:
        return Entry(Text.of("0" + value.marks))
    scaled = Interval(*(number * 10.0**-exponent for number in value.interval))
    text = scaled.rounded(sign="+" if quantity == _CHANGE and scaled.mean else "")
    text = re.sub(r"e([-+]\d+)", lambda power: rf"${{\times}}10^{{{int(power[1])}}}$", text)
    text = re.sub("^-", "−", text) + value.marks
    return Entry(Text.with_math(text), value.is_best, value.is_close)


def _samples(experiment: Experiment) -> str:
    seeds, count = len(experiment.seed_list), experiment.instances
    text = f"{', '.join(experiment.env)}, {seeds} {'seed' if seeds == 1 else 'seeds'}"
    return f"{text} on each of {count} instances" if count else text
