"""Score the shipped agents from the strongest Lyapunov baseline, for docs/benchmark.md.

The list's own zero is the stored score of each paper's agent. For each task, this takes
the best of that and of today's fitted baselines, in the envs that have textbook variants.

Usage: python benchmarks/stronger_zero.py
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from mec_baselines.core.suite import suite_of
from mec_bench.entrants import fitted_lyapunov_names
from mec_bench.output.tables import markdown
from mec_bench.ranking import reference, scoring
from mec_bench.ranking.reference import PAPER, RIVALS, Figures
from mec_bench.ranking.running import benchmark
from mec_bench.ranking.standings import OVERALL, Outcome
from mec_bench.ranking.tasks import TRACKS
from write_tables import ROOT, fill_page


def with_strongest_zero(outcome: Outcome) -> Outcome:
    trial, system = outcome.trial, outcome.trial.task.system
    names = fitted_lyapunov_names(trial.task.single()) if suite_of(system).variants else []
    rivals = [outcome.figures[PAPER], *(reference.compute(trial, name) for name in names)]
    choose = min if system.sense == "min" else max
    strongest: Figures = choose(rivals, key=lambda figures: figures.mean)
    print(trial.name, *(f"{one.mean:.6g}" for one in rivals), flush=True)
    return outcome._replace(figures=outcome.figures | {PAPER: strongest})


def scores(outcomes: list[Outcome], agent: str) -> list[float]:
    """For each track, and then overall."""
    tracks = [[one for one in outcomes if one.trial.track == track] for track in TRACKS]
    means = [np.mean([scoring.score(one.sample(agent)) for one in own]) for own in tracks]
    return [*map(float, means), float(np.mean(means))]


def main() -> None:
    counted = [one for one in benchmark().outcomes if one.counts]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        stronger = list(pool.map(with_strongest_zero, counted))
    rows = []
    for agent in reversed(RIVALS):
        pairs = zip(scores(counted, agent), scores(stronger, agent), strict=True)
        rows.append([f"`{agent}`", *(f"{listed:.0f} → {left:.0f}" for listed, left in pairs)])
    table = markdown(["agent", *TRACKS, OVERALL], rows)
    fill_page(ROOT / "docs/benchmark.md", {"stronger zero": table})


if __name__ == "__main__":
    main()
