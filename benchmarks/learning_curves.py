"""Draw the off-policy algorithms' learning curves, and write their table into docs/training.md.

Usage: python benchmarks/learning_curves.py FOLDER, after `mec-gym sweep benchmarks/algorithms.toml
--out FOLDER`.
"""

import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mec_agents.run import LOG
from mec_bench.plan.env_info import EnvInfo
from mec_bench.report import figures, style
from mec_bench.report.table import Table, as_markdown
from mec_bench.report.wording import Wording
from mec_bench.store.manifest_file import read_points, read_results
from write_tables import ROOT, fill_page, full_run


class Trainings(NamedTuple):
    """The training runs on one env."""

    env: str
    env_info: EnvInfo
    paper_score: float
    curves: dict[str, list[pd.DataFrame]]  # Each algorithm's logs, one for each training seed.


def read_trainings(out: Path) -> list[Trainings]:
    found = []
    for index, (experiment, point) in enumerate(zip(full_run(out), read_points(out), strict=True)):
        (results,) = read_results(out, index)
        if results.missing:
            sys.exit(f"{experiment.name} is not finished in {out}")
        curves = defaultdict(list)
        for one in experiment.train:
            folder = out / "runs" / point.instances[0].keys[one.label]
            name = f"guided {one.algo}" if one.guided else one.algo
            curves[name].append(pd.read_csv(folder / LOG))
        paper_score = results.agents[results.reference].metrics["score"].mean()
        found.append(Trainings(experiment.name, results.env_info, paper_score, curves))
    return found


def closed(curve: pd.DataFrame, paper_score: float, sense: str) -> str:
    """Return the share of the distance from untrained to the paper's agent that training closed."""
    untrained, last = curve.score.iloc[0], curve.score.iloc[-1]
    is_behind = untrained > paper_score if sense == "min" else untrained < paper_score
    share = (last - untrained) / (paper_score - untrained)
    return f"{share:.0%}".replace("-", "−") if is_behind else "began ahead"


def table(trainings: list[Trainings]) -> str:
    rows = []
    for env, env_info, paper_score, curves in trainings:
        for name, runs in curves.items():
            untrained, last = (np.mean([run.score.iloc[at] for run in runs]) for at in (0, -1))
            scores = [f"{score:.4g}" for score in (untrained, last, paper_score)]
            shares = ", ".join(closed(run, paper_score, env_info.sense) for run in runs)
            seconds = max(run.seconds.iloc[-1] for run in runs)
            rows.append([env, name, *scores, shares, f"{seconds:.0f} s"])
    header = "Env", "Agent", "Untrained", "Trained", "Paper's", "Distance closed", "Longest"
    return as_markdown(Table("", header, rows))


@style.print_style()
def draw(trainings: list[Trainings], path: Path) -> None:
    """Draw the mean over the training seeds, in a band from their least to their greatest score."""
    figure, panels = figures.panels(len(trainings))
    styles = style.line_styles(name.split()[-1] for one in trainings for name in one.curves)
    for axes, (env, env_info, paper_score, curves) in zip(panels, trainings, strict=True):
        figures.level(axes, paper_score, "the paper's, fitted", **style.BOUND_STYLE)
        for name, runs in curves.items():
            steps, scores = runs[0].steps, np.array([run.score for run in runs])
            # The colour and the marker show the algorithm. A solid line means that it is guided.
            line = styles[name.split()[-1]] | {"linestyle": "-" if "guided" in name else ":"}
            figures.line(axes, steps / 1000, scores.mean(axis=0), name, **line)
            low, high = scores.min(axis=0), scores.max(axis=0)
            axes.fill_between(steps / 1000, low, high, color=line["color"], alpha=0.15, linewidth=0)
        figures.label(axes, "Training steps (thousands)", Wording(env_info).metric("score"), env)
    figures.add_legend(figure)
    style.save(figure, path)


if __name__ == "__main__":
    every = read_trainings(Path(sys.argv[1]))
    fill_page(ROOT / "docs/training.md", {"algorithms": table(every)})
    draw(every, ROOT / "docs/images/learning-curves.png")
