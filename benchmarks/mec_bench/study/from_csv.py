"""Read a study folder that has no outline: one of format 1, or one whose cells were deleted."""

import html
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mec_baselines.core.rollout import Episodes
from mec_bench.about import About, Sense
from mec_bench.output.tables import read_csv
from mec_bench.study.cell_files import CELLS, joined, read_any_cell
from mec_bench.study.results import COLUMNS, Agents, Played, Result, tidy
from mec_bench.study.schema import Experiment, Plot
from mec_bench.task import Task

_REPORT = "report.html", "results.csv", "summary.csv", "tables.tex", "claims.csv"


def has_results_csv(folder: Path) -> bool:
    """Whether results.csv has rows of a study, and is not some file of the user's."""
    try:
        with (folder / "results.csv").open(encoding="utf-8-sig", errors="replace") as file:
            return file.readline().startswith("experiment,env,point,") and bool(file.readline())
    except OSError:
        return False


def stored_figures(folder: Path) -> list[Path]:
    return sorted(folder.glob("figures/[0-9][0-9]-*.p[nd][gf]"))


def report_files(folder: Path) -> list[str]:
    """What a format 1 report consists of."""
    if not has_results_csv(folder):
        return []
    return [*_REPORT, *(f"figures/{path.name}" for path in stored_figures(folder))]


def stored_title(folder: Path) -> str:
    page = folder / "report.html"
    found = page.is_file() and re.search("<title>(.*?)</title>", page.read_text("utf-8", "replace"))
    return html.unescape(found[1]) if found else folder.absolute().name


def read_rows(folder: Path) -> pd.DataFrame:
    """results.csv, or else the cells of a sweep that was stopped before it wrote one."""
    if has_results_csv(folder):
        return read_csv(folder / "results.csv", COLUMNS)
    rows, seen = [], set()
    for path in sorted((folder / CELLS).glob("*.json")):
        record = read_any_cell(path)
        if record and record["seed"] is not None:
            env, agent, seed = record.get("env"), record.get("agent") or "bound", record["seed"]
            seen.add((env, agent, seed))
            rows += [
                ("study", env, "{}", agent, *row, path.stem)
                for row in tidy([seed], joined([record]))
            ]
    frame = pd.DataFrame(rows, columns=[*COLUMNS, "cell"])
    # A cell does not say to which point it belongs, so only its name tells such rows apart.
    if frame["cell"].nunique() > len(seen):
        return frame.assign(point=None)
    return frame.drop(columns="cell").sort_values(
        ["agent", "seed"], kind="stable", ignore_index=True
    )


def experiments_of(rows: pd.DataFrame) -> Iterator[tuple[Experiment, list[Result]]]:
    """Each experiment with its points. It plots the score, since the rows hold no curves."""
    for name, table in rows.groupby("experiment", sort=False):
        points = [
            (env, json.loads(place), _instances(env, own))
            for (env, place), own in table.groupby(["env", "point"], sort=False)
        ]
        _, place, played = points[0]
        varying = [key for key in place if key not in ("env", "scenario")]
        experiment = Experiment(
            name=name,
            env=tuple(table["env"].unique()),
            seeds=len(played[0].seeds),
            instances=len(played) if len(played) > 1 else None,
            plots=(Plot(x=varying[0] if varying else None),),
        )
        yield (
            experiment,
            [
                Result.of(experiment, place, About.of_id(env, _sense(played), varying), played)
                for env, place, played in points
            ],
        )


def _instances(env: str, rows: pd.DataFrame) -> list[Played]:
    parts = [part for _, part in rows.groupby("instance")] if "instance" in rows else [rows]
    played = []
    for part in parts:
        seeds = part["seed"].unique().tolist()
        played.append(Played(Task(env, {}, 0), seeds, agents_of(part, seeds)))
    return played


def agents_of(rows: pd.DataFrame, seeds: list[int]) -> Agents:
    """The agents that have a score for every seed. The rows must be of one configuration."""
    values: dict[str, dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in rows.itertuples():
        values[row.agent][row.metric][row.seed] = row.value
    agents = {}
    for name, metrics in values.items():
        columns: dict[str, Any] = {
            metric: np.array([by_seed[seed] for seed in seeds])
            for metric, by_seed in metrics.items()
            if len(by_seed) == len(seeds)
        }
        constants = [metric for metric in columns if metric.startswith("fitted_")]
        fitted = {metric.removeprefix("fitted_"): columns.pop(metric)[0] for metric in constants}
        if "score" in columns:
            agents[name] = Episodes(columns, {}, [], np.nan, fitted)
    return agents


def _sense(played: list[Played]) -> Sense:
    """No agent beats the bound. Without a bound, the sense is not used."""
    means = {name: one.metrics["score"].mean() for name, one in played[0].agents.items()}
    return "max" if means.get("bound", -np.inf) > min(means.values(), default=0.0) else "min"
