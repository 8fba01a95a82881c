"""Score the shipped agents from the strongest Lyapunov baseline, for docs/benchmark.md.

The list's own zero is the stored score of each paper's agent. For each task, this takes
the best of that and of today's fitted baselines, in the envs that have textbook variants.

Usage: python benchmarks/stronger_zero.py
"""

from dataclasses import replace

import numpy as np

from mec_baselines.core.suite import suite_of
from mec_bench.agents.spec import fitted_lyapunov_names
from mec_bench.api.benchmark import benchmark, run_entries
from mec_bench.execute.workers import Workers
from mec_bench.ranking import scoring
from mec_bench.ranking.plan import Entries
from mec_bench.ranking.reference import PAPER, RIVALS, read_shipped
from mec_bench.ranking.standings import OVERALL, TaskScores
from mec_bench.ranking.tasks import LATEST, TRACKS, BenchmarkTask
from mec_bench.report.table import Table, as_markdown
from write_tables import ROOT, fill_page


def with_strongest_zero(tasks: list[BenchmarkTask]) -> list[TaskScores]:
    shipped, entries, scored = read_shipped(LATEST), [], []
    for task in tasks:
        has_variants = suite_of(task.task.system).variants
        names = fitted_lyapunov_names(task.task.single()) if has_variants else []
        entries.append(Entries(task, {name: name for name in names}, shipped[task.name].figures))
    with Workers(None) as workers:
        every = run_entries(entries, workers)
    for (task, rivals, *_), results in zip(entries, every, strict=True):
        strongest = results.agents[min([PAPER, *rivals], key=results.cost)]
        scored.append(
            TaskScores(task, replace(results, agents=results.agents | {PAPER: strongest}))
        )
    return scored


def scores(tasks: list[TaskScores], agent: str) -> list[float]:
    """Return the agent's score on each track, and then overall."""
    tracks = [[one for one in tasks if one.task.track == track] for track in TRACKS]
    means = [np.mean([scoring.score(one.sample(agent)) for one in own]) for own in tracks]
    return [*map(float, means), float(np.mean(means))]


def main() -> None:
    counted = [one for one in benchmark().tasks if one.counts]
    stronger = with_strongest_zero([one.task for one in counted])
    rows = []
    for agent in reversed(RIVALS):
        pairs = zip(scores(counted, agent), scores(stronger, agent), strict=True)
        rows.append([f"`{agent}`", *(f"{listed:.0f} → {left:.0f}" for listed, left in pairs)])
    table = as_markdown(Table("", ["agent", *TRACKS, OVERALL], rows))
    fill_page(ROOT / "docs/benchmark.md", {"stronger zero": table})


if __name__ == "__main__":
    main()
