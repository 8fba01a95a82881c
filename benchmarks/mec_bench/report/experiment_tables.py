"""An experiment's tables, with a row for each point and a column for each agent."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from mec_bench.plan.manifest import BOUND, Place
from mec_bench.plan.schema import Experiment
from mec_bench.report import notes
from mec_bench.report.table import Entry, Table
from mec_bench.report.wording import Wording, value_text
from mec_bench.store.intervals import Interval
from mec_bench.store.results import Results
from mec_bench.store.trainings import mean_of
from mec_bench.text import Text
from mec_gym.core.constraints import Constraint

_MOST_POINTS = 200
_CHANGE, _GAP = "change from the first", "gap to the bound"  # No metric's name has spaces.
_LESS_IS_BETTER = "backlog_mb", "decision_s"
_ABSENT = "—"


class _Value(NamedTuple):
    interval: Interval
    marks: str = ""
    is_best: bool = False
    is_close: bool = False  # Whether its paired difference from the best is not significant.


_Values = dict[str, _Value]  # The keys are the agents' names.


class _TabledPoint(NamedTuple):
    place: Place
    wording: Wording
    values: dict[str, _Values]  # The keys are the quantities.


class _Row(NamedTuple):
    names: list[Text]
    values: _Values
    quantity: str
    exponent: int  # Its numbers are given in units of this power of ten.


def slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:50].strip("-")


class ExperimentTables:
    """Builds a table for each quantity, or one table of all quantities if there is one point."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._points, self._count = experiment, list[_TabledPoint](), 0
        plotted = [plot.y for plot in experiment.plots if plot.kind == "grid"]
        plotted += [plot.x or "" for plot in experiment.plots if experiment.has_metric_on_x(plot)]
        self._quantities = list(dict.fromkeys(["score", _CHANGE, _GAP, "backlog_mb", *plotted]))
        self._agents: dict[str, None] = {}
        self._notes: dict[Text, None] = {}
        self._reference = ""

    def add(self, results: Results) -> None:
        self._count += 1
        if len(self._points) == _MOST_POINTS:
            return
        self._agents |= dict.fromkeys([*results.agents, *results.missing])
        self._reference = self._reference or results.reference
        self._quantities += [one for one in results.env_info.limited if one not in self._quantities]
        values = {_CHANGE: _changes(results, self._reference), _GAP: _gaps(results)}
        metrics = dict.fromkeys(self._quantities)
        varied = set(self._experiment.grid).union(*self._experiment.cases)
        if any(key.startswith("constraints") for key in varied):
            for episodes in results.agents.values():  # A later point may limit any metric.
                metrics |= dict.fromkeys(episodes.metrics)
        values |= {one: _means(results, one) for one in metrics if one not in values}
        wording = Wording(results.env_info, self._experiment.labels)
        self._points.append(_TabledPoint(results.place, wording, values))
        texts = [Text.of(f"Note: {caveat}.") for caveat in results.env_info.caveats()]
        if note := results.env_info.drop_note(self._quantities):
            texts.append(Text.of(f"Note: {note}."))
        for one in results.env_info.constraints:
            keys = {"constraints", f"constraints.{one.metric}.{one.side}"}
            keys |= {f"constraints.{one.metric}"} if one.side == "max" else set()
            if keys.isdisjoint(results.place):  # The rows show a limit that varies.
                texts.append(_limit_note(wording, one))
        if self._reference in results.names and results.violations(self._reference):
            texts.append("The reference, " + wording.agent(self._reference) + ", violates a limit.")
        for name, episodes in results.agents.items():
            if episodes.wrappers:
                texts.append(
                    wording.agent(name) + f" plays {notes.wrappers_note(episodes.wrappers)}."
                )
            caveats = (text for one in results.instances for text in one.agents[name].caveats)
            texts += [wording.agent(name) + f": {text}." for text in caveats]
        self._notes |= dict.fromkeys(texts)

    def tables(self, stem: str, mark: str) -> list[Table]:
        """Return the tables. `stem` begins each LaTeX label, and `mark` ends each caption."""
        points, experiment = self._points, self._experiment
        quantities = [name for name in self._quantities if any(p.values.get(name) for p in points)]
        if not quantities:
            return []
        setting = Text.of(f"{experiment.name} ({_samples(experiment)})")
        if self._count > _MOST_POINTS:
            setting += f", the first {_MOST_POINTS} of {self._count:,} points"
        titles = {name: self._title(name) for name in quantities}
        if len(points) == 1:
            place, wording, values = points[0]
            if place:
                setting += ". " + wording.place(place)
            rows = [
                _Row([title], values[name], name, power) for name, (title, power) in titles.items()
            ]
            return [self._table(setting + mark, f"tab:{stem}", [Text()], rows)]
        keys, tables = list(dict.fromkeys(key for point in points for key in point.place)), []
        for name, (title, power) in titles.items():
            rows = []
            for place, _, values in points:
                names = [value_text(place.get(key, "")) for key in keys]
                rows.append(_Row(names, values.get(name, {}), name, power))
            caption, label = title + ". " + setting + mark, f"tab:{stem}-{slug(name.split()[0])}"
            tables.append(self._table(caption, label, [*map(self._heading, keys)], rows))
        return tables

    def _heading(self, key: str) -> Text:
        return next(point for point in self._points if key in point.place).wording.key(key)

    def _title(self, quantity: str) -> tuple[Text, int]:
        """Return the quantity's title, and the power of ten that its numbers are given in."""
        wording = self._points[0].wording
        if quantity == _CHANGE:
            return "Paired change from " + wording.agent(self._reference) + " (%)", -2
        if quantity == _GAP:
            return Text.of("Gap to the bound (%)"), -2
        title = wording.metric(quantity)
        if any(point.wording.metric(quantity) != title for point in self._points):
            title = Text.of(f"{quantity.capitalize()} per slot")  # The envs name it differently.
        sizes = [
            abs(v.interval.mean) for p in self._points for v in p.values.get(quantity, {}).values()
        ]
        largest = max(filter(math.isfinite, sizes), default=0.0)
        if largest == 0 or 0.01 <= largest < 1e6:
            return title, 0
        exponent = 3 * math.floor(math.log10(largest) / 3)
        return title + Text((", in units of ", f"10^{{{exponent}}}", "")), exponent

    def _table(self, caption: Text, label: str, naming: list[Text], rows: Sequence[_Row]) -> Table:
        shown = {name for row in rows for name in row.values}
        if rows[0].quantity == "score":  # An agent that has failed everywhere still shows.
            shown = set(self._agents)
        agents = sorted((name for name in self._agents if name in shown), key=BOUND.__eq__)
        entries = [
            [*map(Entry, names), *(_entry(values.get(name), quantity, exponent) for name in agents)]
            for names, values, quantity, exponent in rows
        ]
        every = [value for row in rows for value in row.values.values()]
        has_intervals = any(math.isfinite(one.interval.half) for one in every)
        texts = ["Intervals are 95%."] if has_intervals else []
        texts += [
            f"{mark.symbol}: {mark.meaning}."
            for mark in notes.MARKS
            if any(mark.symbol in one.marks for one in every)
        ]
        legend = "Bold: the best mean." if any(one.is_best for one in every) else ""
        if any(one.is_close for one in every):
            legend += " Underlined: no significant paired difference from it."
        header = [*naming, *map(self._points[0].wording.agent, agents)]
        footnotes = [*map(Text.of, texts), *self._notes]
        return Table(caption, header, entries, len(naming), label, footnotes, legend)


def _limit_note(wording: Wording, one: Constraint) -> Text:
    side = "most" if one.side == "max" else "least"
    return wording.metric(one.metric) + f" must be at {side} " + value_text(one.limit) + "."


def _marks(results: Results, name: str) -> str:
    return "".join(notes.marks(results, name))


def _changes(results: Results, reference: str) -> _Values:
    if reference not in results.names or not results.scores(reference).mean():
        return {}
    others = [name for name in results.names if name != reference]
    return {name: _Value(results.change(name, reference), _marks(results, name)) for name in others}


def _gaps(results: Results) -> _Values:
    gaps = {name: results.gap(name) for name in results.names}
    return {name: _Value(gap, _marks(results, name)) for name, gap in gaps.items() if gap}


def _means(results: Results, metric: str) -> _Values:
    values = {
        name: _Value(mean_of(episodes, metric), _marks(results, name))
        for name, episodes in results.agents.items()
        if metric in episodes.metrics
    }
    rivals = sorted(values.keys() - {BOUND})
    if metric not in ("score", "objective", *_LESS_IS_BETTER) or len(rivals) < 2:
        return values
    sign = 1 if results.env_info.sense == "min" or metric in _LESS_IS_BETTER else -1
    costs = {name: sign * values[name].interval.mean for name in rivals if not values[name].marks}
    costs = {name: cost for name, cost in costs.items() if math.isfinite(cost)}
    for name in costs:
        leader = min(costs, key=costs.__getitem__)
        is_best = math.isclose(costs[name], costs[leader], rel_tol=1e-9)
        difference = results.difference(name, leader, metric)
        is_close = not is_best and sign * difference.mean <= difference.half
        values[name] = values[name]._replace(is_best=is_best, is_close=is_close)
    return values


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
