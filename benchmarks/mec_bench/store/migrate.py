"""Read what release 0.1.0 stored. Its folders have no study.jsonl and no compare-curves.json.

A later study folder whose cells were deleted is read in the same way, from its results.csv.
"""

import html
import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mec_bench.plan.env_info import EnvInfo, Sense
from mec_bench.plan.manifest import BOUND
from mec_bench.plan.schema import Experiment, Plot
from mec_bench.plan.task import Task
from mec_bench.store.cells import CELLS, episodes_of, read_any_cell
from mec_bench.store.csv_files import COLUMNS, episodes_from_rows, read_csv, tidy
from mec_bench.store.results import InstanceResults, Results
from mec_gym.core.registry import env_ids, system_class

if TYPE_CHECKING:
    import pandas as pd

_REPORT = "report.html", "results.csv", "summary.csv", "tables.tex", "claims.csv"


def has_results_csv(folder: Path) -> bool:
    """Whether results.csv has the rows of a study, and is not an unrelated file of the user's."""
    try:
        with (folder / "results.csv").open(encoding="utf-8-sig", errors="replace") as file:
            return file.readline().startswith("experiment,env,point,") and bool(file.readline())
    except OSError:
        return False


def stored_figures(folder: Path) -> list[Path]:
    return sorted(folder.glob("figures/[0-9][0-9]-*.p[nd][gf]"))


def report_files(folder: Path) -> list[str]:
    """List the files of a report that release 0.1.0 wrote."""
    if not has_results_csv(folder):
        return []
    return [*_REPORT, *(f"figures/{path.name}" for path in stored_figures(folder))]


def stored_title(folder: Path) -> str:
    page = folder / "report.html"
    found = page.is_file() and re.search("<title>(.*?)</title>", page.read_text("utf-8", "replace"))
    return html.unescape(found[1]) if found else folder.absolute().name


def read_rows(folder: Path) -> "pd.DataFrame":
    """Read results.csv, or else the cells of a sweep that was stopped before it wrote that file."""
    import pandas as pd

    if has_results_csv(folder):
        return read_csv(folder / "results.csv", COLUMNS)
    rows, seen = [], set()
    for path in sorted((folder / CELLS).glob("*.json")):
        record = read_any_cell(path)
        if record and record["seed"] is not None:
            env, agent, seed = record.get("env"), record.get("agent") or BOUND, record["seed"]
            seen.add((env, agent, seed))
            rows += [
                ("study", env, "{}", agent, *row, path.stem)
                for row in tidy([seed], episodes_of([record]))
            ]
    frame = pd.DataFrame(rows, columns=[*COLUMNS, "cell"])
    # A cell does not say to which point it belongs, so only its name tells such rows apart.
    if frame["cell"].nunique() > len(seen):
        return frame.assign(point=None)
    return frame.drop(columns="cell").sort_values(
        ["agent", "seed"], kind="stable", ignore_index=True
    )


def experiments_of(rows: "pd.DataFrame") -> Iterator[tuple[Experiment, list[Results]]]:
    """Yield each experiment with its results. It plots only the score, as rows hold no curves."""
    for name, table in rows.groupby("experiment", sort=False):
        points = [
            (env, json.loads(place), _instances(env, own))
            for (env, place), own in table.groupby(["env", "point"], sort=False)
        ]
        _, place, instances = points[0]
        varying = [key for key in place if key not in ("env", "scenario")]
        experiment = Experiment(
            name=name,
            env=tuple(table["env"].unique()),
            seeds=len(instances[0].seeds),
            instances=len(instances) if len(instances) > 1 else None,
            plots=(Plot(x=varying[0] if varying else None),),
        )
        results = [
            Results.of(env_info_of_id(env, _sense(own), varying), own, place, None, len(own) > 1)
            for env, place, own in points
        ]
        yield experiment, results


def _instances(env: str, rows: "pd.DataFrame") -> list[InstanceResults]:
    parts = [part for _, part in rows.groupby("instance")] if "instance" in rows else [rows]
    instances = []
    for part in parts:
        seeds = part["seed"].unique().tolist()
        instances.append(InstanceResults(Task(env, {}, 0), seeds, episodes_from_rows(part, seeds)))
    return instances


def _sense(instances: list[InstanceResults]) -> Sense:
    """Infer the sense from the fact that no agent beats the bound. Without a bound it is unused."""
    means = {name: one.metrics["score"].mean() for name, one in instances[0].agents.items()}
    return "max" if means.get(BOUND, -np.inf) > min(means.values(), default=0.0) else "min"


def env_info_of_id(env_id: str, sense: Sense, varying: Collection[str] = ()) -> EnvInfo:
    """Describe an env of which only the id was stored. A module in the id is not imported."""
    if env_id not in env_ids():
        return EnvInfo(sense=sense)
    return EnvInfo.of_system(system_class(env_id), varying)
