"""The benchmark's scores and tables, from the `Results` of its tasks."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mec_bench.plan.manifest import BOUND, Manifest
from mec_bench.ranking import scoring
from mec_bench.ranking.reference import BESIDE, PAPER, REFERENCE, RIVALS
from mec_bench.ranking.scoring import Aggregate, Sample
from mec_bench.ranking.tasks import TRACKS, BenchmarkTask, benchmark_tasks
from mec_bench.report import notes
from mec_bench.report.table import Table
from mec_bench.report.terminal import as_text, printable
from mec_bench.store.results import Results
from mec_bench.store.trainings import per_training

OVERALL = "overall"


class TaskScores(NamedTuple):
    task: BenchmarkTask
    results: Results

    @property
    def counts(self) -> bool:
        return scoring.has_room(*(self.results.scores(name).mean() for name in (PAPER, BOUND)))

    def sample(self, agent: str, training: int | None = None) -> Sample:
        """Return the raw scores of an agent, or of one training of a method."""
        episodes = self.results.agents[agent]
        own = episodes if training is None else episodes.trainings[training]
        return Sample(own.metrics["score"], *map(self.results.scores, (PAPER, BOUND)))

    def score(self, agent: str) -> float | None:
        """Return None where the agent failed or beat the bound."""
        if agent not in self.results.agents or self.results.seeds_past_bound(agent):
            return None
        return float(scoring.score(self.sample(agent)))

    def raw_text(self, name: str) -> str:
        """Write the env's mean score, with the backlog and any overspending that it took."""
        episodes = self.results.agents[name]
        backlog = (
            [f"{episodes.mean('backlog_mb'):.0f} Mb"] if "backlog_mb" in episodes.metrics else []
        )
        marks = [one for one in notes.short_notes(self.results, name) if one != notes.BEATS_BOUND]
        return ", ".join([f"{episodes.mean('score'):.5g}", *backlog, *marks])

    def text(self, agent: str) -> str:
        if agent not in self.results.agents:
            return "failed" if self.results.missing[agent].cause else "not computed yet"
        score = self.score(agent)
        return f"{notes.BEATS_BOUND if score is None else round(score)} ({self.raw_text(agent)})"

    def to_json(self) -> dict[str, object]:
        task, agents = self.task.task, {}
        for name, episodes in self.results.agents.items():
            per_seed = self.results.scores(name).tolist()
            entry = {"score": self.score(name), "raw": episodes.mean("score"), "per_seed": per_seed}
            entry |= {key: episodes.mean(key) for key in BESIDE if key in episodes.metrics}
            optional = {"caveats": list(episodes.caveats), "per_training": per_training(episodes)}
            agents[name] = entry | {key: value for key, value in optional.items() if value}
        return {
            "track": self.task.track,
            "env": task.env_id,
            "arguments": task.arguments,
            "slots": task.slots,
            "seeds": self.task.seeds,
            "sense": self.results.env_info.sense,
            "paper": self.task.paper_agent,
            "counted": bool(self.counts),
            "agents": agents,
            "errors": {name: missing.cause for name, missing in self.results.missing.items()},
        }


@dataclass(frozen=True, repr=False)
class Standings:
    """What `benchmark` returns. It prints as the table of tasks and the leaderboard."""

    version: int
    agents: list[str]  # The shipped rivals, and then the agents that were run.
    tasks: list[TaskScores]

    @classmethod
    def of(cls, manifest: Manifest, points: Iterable[Results]) -> "Standings":
        """Score the results of a benchmark's plan, which has a point for each task."""
        assert manifest.benchmark is not None
        listed, tasks = {task.name: task for task in benchmark_tasks(manifest.benchmark)}, []
        for experiment, results in zip(manifest.experiments, points, strict=True):
            for name in results.missing.keys() & {PAPER, BOUND}:
                cause = results.missing[name].cause or "it is not computed yet"
                raise ValueError(f"{experiment.name} cannot be scored without its {name}: {cause}")
            tasks.append(TaskScores(listed[experiment.name], results))
        first = tasks[0].results
        played = [*first.agents, *first.missing]
        own = [name for name in played if name not in REFERENCE]
        return cls(manifest.benchmark, [*(name for name in RIVALS if name in played), *own], tasks)

    def __repr__(self) -> str:
        errors = [printable(f"error: {one}") for one in self.failures()]
        return "\n\n".join([as_text(self.task_table()), as_text(self.table()), *errors])

    def failures(self) -> list[str]:
        """Return a message for each task on which an agent failed or beat the bound."""
        messages = []
        for task, results in self.tasks:
            for name, missing in results.missing.items():
                messages.append(f"{task.name}: agent {name}, {missing.cause or 'not computed yet'}")
            messages += [f"{task.name}: {alarm}" for alarm in results.alarms()]
        return messages

    def aggregates(self, agent: str) -> dict[str, Aggregate | None]:
        """Return the agent's score on each track that has a task with room, and overall.

        It is None where the agent has no score on one of the tasks: failing must not raise a mean.
        """
        counted = [one for one in self.tasks if one.counts]
        tracks = {name: [one for one in counted if one.task.track == name] for name in TRACKS}
        tracks = {name: tasks for name, tasks in tracks.items() if tasks}

        def over(names: list[str]) -> Aggregate | None:
            if not names or any(one.score(agent) is None for n in names for one in tracks[n]):
                return None
            whole, *trainings = (
                {name: [one.sample(agent, number) for one in tracks[name]] for name in names}
                for number in (None, *tracks[names[0]][0].results.agents[agent].trainings)
            )
            return scoring.aggregate(whole, trainings)

        return {name: over([name]) for name in tracks} | {OVERALL: over(list(tracks))}

    def table(self) -> Table:
        """The aggregates, the best agent first."""
        rows = {agent: self.aggregates(agent) for agent in self.agents}

        def rank(agent: str) -> float:
            overall = rows[agent][OVERALL]
            return np.inf if overall is None else -overall.score

        counted = sum(one.counts for one in self.tasks)
        title = (
            f"Benchmark {self.version}, {counted} of {len(self.tasks)} tasks counted: "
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
        played = (one.results.agents[agent] for one in self.tasks if agent in one.results.agents)
        texts = (text for one in played for text in (notes.trainings_note(one), *one.caveats))
        return notes.joined(*dict.fromkeys(texts))

    def task_table(self) -> Table:
        rows = [
            [
                one.task.name + ("" if one.counts else " *"),
                one.raw_text(PAPER),
                *map(one.text, self.agents),
                one.raw_text(BOUND),
            ]
            for one in self.tasks
        ]
        title = "Score (raw figure per slot, any backlog). * Not counted: under 1% of room"
        return Table(title, ["task", PAPER, *self.agents, BOUND], rows)

    def to_json(self) -> dict[str, object]:
        """Return what `mec-gym benchmark --json` prints."""
        aggregates = {
            agent: {name: one and one._asdict() for name, one in self.aggregates(agent).items()}
            for agent in self.agents
        }
        tasks = {one.task.name: one.to_json() for one in self.tasks}
        return {"version": self.version, "aggregate": aggregates, "tasks": tasks}


def _text(aggregate: Aggregate | None) -> str:
    return "none" if aggregate is None else "{:.1f} [{:.1f}, {:.1f}]".format(*aggregate)
