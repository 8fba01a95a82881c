"""The result of a benchmark run."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mec_baselines.core.validity import beaten_message, beats
from mec_bench import notes
from mec_bench.intervals import Interval, paired_lead
from mec_bench.output.tables import Table
from mec_bench.ranking import scoring
from mec_bench.ranking.reference import BOUND, PAPER, Figures, agent_name
from mec_bench.ranking.scoring import Aggregate, Sample
from mec_bench.ranking.tasks import TRACKS, Trial

OVERALL = "overall"


class Outcome(NamedTuple):
    """Everything on one task. An agent that failed has an error in place of figures."""

    trial: Trial
    figures: dict[str, Figures]
    errors: dict[str, str]

    @property
    def counts(self) -> bool:
        return scoring.has_room(self.figures[PAPER].mean, self.figures[BOUND].mean)

    def sample(self, agent: str) -> Sample:
        return Sample(*(np.array(self.figures[name].per_seed) for name in (agent, PAPER, BOUND)))

    def seeds_past_bound(self, agent: str) -> int:
        sample = self.sample(agent)
        return int(beats(sample.agent, sample.bound, self.trial.task.system.sense).sum())

    def score(self, agent: str) -> float | None:
        """None where the agent failed or beat the bound."""
        if agent not in self.figures or self.seeds_past_bound(agent):
            return None
        return float(scoring.score(self.sample(agent)))

    def lead(self, agent: str, rival: str) -> Interval:
        """The paired difference over the rival's mean. Above zero, the agent is the better."""
        own, other = (self.figures[name].per_seed for name in (agent, rival))
        return paired_lead(own, other, self.trial.task.system.sense)

    def raw_text(self, name: str) -> str:
        """The mean, with the backlog and any overspending that it took."""
        figures, budget = self.figures[name], notes.budget_of(self.trial.task)
        text = f"{figures.mean:.5g}"
        if "backlog_mb" in figures.beside:
            text += f", {figures.beside['backlog_mb']:.0f} Mb"
        if budget is not None and notes.pays_too_much(figures.beside.get("cost", 0.0), budget):
            text += ", over budget"
        return ", ".join([text, *map(notes.short, figures.caveats)])

    def text(self, agent: str) -> str:
        if agent not in self.figures:
            return "failed"
        score = self.score(agent)
        return f"{notes.BEATS_BOUND if score is None else round(score)} ({self.raw_text(agent)})"


@dataclass(frozen=True, repr=False)
class Standings:
    """What `benchmark` returns."""

    version: int
    agents: list[str]  # The shipped rivals, then those that were run.
    outcomes: list[Outcome]

    def __repr__(self) -> str:
        errors = [f"error: {one}" for one in self.failures()]
        return "\n\n".join([self.task_table().text(), self.table().text(), *errors])

    def failures(self) -> list[str]:
        """A message for each task on which an agent failed or beat the bound."""
        messages = []
        for one in self.outcomes:
            name, seeds = one.trial.name, len(one.trial.seeds)
            messages += [f"{name}: agent {agent}, {error}" for agent, error in one.errors.items()]
            for agent in one.figures:
                if count := one.seeds_past_bound(agent):
                    messages.append(f"{name}: {beaten_message(agent, count, seeds)}")
        return messages

    def aggregates(self, agent: str) -> dict[str, Aggregate | None]:
        """For each track that has a task with room, and overall.

        It is None where the agent has no score on one of the tasks: failing must not raise a mean.
        """
        counted = [one for one in self.outcomes if one.counts]
        tracks = {name: [one for one in counted if one.trial.track == name] for name in TRACKS}
        tracks = {name: outcomes for name, outcomes in tracks.items() if outcomes}

        def over(names: list[str]) -> Aggregate | None:
            if not names or any(one.score(agent) is None for n in names for one in tracks[n]):
                return None
            return scoring.aggregate({n: [one.sample(agent) for one in tracks[n]] for n in names})

        return {name: over([name]) for name in tracks} | {OVERALL: over(list(tracks))}

    def table(self) -> Table:
        """The aggregates, the best agent first."""
        rows = {agent: self.aggregates(agent) for agent in self.agents}

        def rank(agent: str) -> float:
            overall = rows[agent][OVERALL]
            return np.inf if overall is None else -overall.score

        counted = sum(one.counts for one in self.outcomes)
        title = (
            f"Benchmark {self.version}, {counted} of {len(self.outcomes)} tasks counted: "
            "0 is the paper's agent as fitted for this list and 100 the bound, with 95% intervals"
        )
        header = ["agent", *rows[self.agents[0]]]
        cells = [[agent, *map(_text, rows[agent].values())] for agent in sorted(rows, key=rank)]
        remarks = [self._caveats(row[0]) for row in cells]
        if any(remarks):
            header.append("note")
            cells = [[*row, remark] for row, remark in zip(cells, remarks, strict=True)]
        return Table(title, header, cells)

    def _caveats(self, agent: str) -> str:
        figures = (one.figures[agent] for one in self.outcomes if agent in one.figures)
        return notes.joined(*dict.fromkeys(text for one in figures for text in one.caveats))

    def task_table(self) -> Table:
        rows = [
            [
                one.trial.name + ("" if one.counts else " *"),
                one.raw_text(PAPER),
                *map(one.text, self.agents),
                one.raw_text(BOUND),
            ]
            for one in self.outcomes
        ]
        title = "Score (raw figure per slot, any backlog). * Not counted: under 1% of room"
        return Table(title, ["task", PAPER, *self.agents, BOUND], rows)

    def to_json(self) -> dict[str, Any]:
        """What `mec-gym benchmark --json` prints."""
        aggregates = {
            agent: {name: one and one._asdict() for name, one in self.aggregates(agent).items()}
            for agent in self.agents
        }
        tasks = {one.trial.name: _task_json(one) for one in self.outcomes}
        return {"version": self.version, "aggregate": aggregates, "tasks": tasks}


def _text(aggregate: Aggregate | None) -> str:
    return "none" if aggregate is None else "{:.1f} [{:.1f}, {:.1f}]".format(*aggregate)


def _task_json(outcome: Outcome) -> dict[str, Any]:
    trial, task = outcome.trial, outcome.trial.task
    agents = {
        name: {"score": outcome.score(name), "raw": one.mean, "per_seed": one.per_seed}
        | one.beside
        | ({"caveats": list(one.caveats)} if one.caveats else {})
        for name, one in outcome.figures.items()
    }
    return {
        "track": trial.track,
        "env": task.env_id,
        "arguments": task.arguments,
        "slots": task.slots,
        "seeds": trial.seeds,
        "sense": task.system.sense,
        "paper": agent_name(trial, PAPER),
        "counted": outcome.counts,
        "agents": agents,
        "errors": outcome.errors,
    }
