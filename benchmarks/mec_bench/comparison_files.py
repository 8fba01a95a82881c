"""A comparison's folder: writing it, reading it back, and drawing it again."""

import json
import math
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from mec_bench.about import About
from mec_bench.comparison import COLUMNS, Comparison
from mec_bench.output import page
from mec_bench.output.comparison_figure import Curves, draw_comparison
from mec_bench.output.folder import OutputFolder, replace_file, staging
from mec_bench.output.style import save_both
from mec_bench.output.tables import Table, read_csv, write_csv, write_frame
from mec_bench.study.from_csv import agents_of
from mec_bench.task import Task
from mec_gym.core.config import checked
from mec_gym.core.digests import file_digest
from mec_gym.core.storage import read_record, write_record

_FORMAT = 1
_JSON, _CSV, _PICTURE, _CURVES = "compare.json", "compare.csv", "compare.png", "compare-curves.json"
_LOG = "compare-log.csv"


def is_comparison(folder: Path) -> bool:
    return (folder / _JSON).is_file()


def save(result: Comparison, folder: Path) -> None:
    if not result.episodes:
        warnings.warn(f"no agent finished, so nothing is written to {folder}", stacklevel=1)
        return
    about = result.about
    curves = {name: Curves.of(one, about) for name, one in result.episodes.items()}
    record = {
        "about": about.model_dump(exclude_defaults=True),
        "decision_s": {name: one.decision_s for name, one in result.episodes.items()},
        "curves": {name: one._asdict() for name, one in curves.items()},
    }
    with staging(folder) as stage:
        (stage / _JSON).write_text(json.dumps(result.to_json(), indent=2) + "\n")
        write_csv(stage / _CSV, COLUMNS, result.rows())
        if result.log is not None:
            write_frame(stage / _LOG, result.log)
        write_record(stage / _CURVES, record, _FORMAT, indent=None)
        save_both(draw_comparison(result, curves), stage / _PICTURE)
        OutputFolder(folder, "compare").adopt(stage, run=file_digest(stage / _JSON) or "")


def save_log(log: pd.DataFrame, folder: Path) -> None:
    """Write the log alone."""
    with staging(folder) as stage:
        write_frame(stage / _LOG, log)
        replace_file(stage / _LOG, folder / _LOG)


def comparison_frame(folder: Path) -> pd.DataFrame:
    if (folder / _CSV).is_file():
        return read_csv(folder / _CSV, COLUMNS)
    summary = _summary(folder)
    warnings.warn(f"{folder} has no {_CSV}, so only the agents' scores are left", stacklevel=1)
    rows = [
        (summary["env"], name, seed, "score", score)
        for name, agent in summary["agents"].items()
        for seed, score in zip(summary["seeds"], agent["per_seed"], strict=True)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def redraw(folder: Path, page_name: str) -> Table:
    """Write the table and the picture as a page. A picture with no stored curves is kept."""
    result, curves = _read(folder)
    table = result.table()
    with staging(folder) as stage:
        picture = folder / _PICTURE
        if curves or not picture.is_file():
            picture = stage / _PICTURE
            save_both(draw_comparison(result, curves), picture)
        sections = [page.image(picture, "score"), table.html()]
        if result.errors:
            sections.insert(0, Table("Failed", ("agent", "cause"), [*result.errors.items()]).html())
        page.write(stage / page_name, result.task.env_id, sections)
        for path in list(stage.iterdir()):
            replace_file(path, folder / path.name)
    return table


def _summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / _JSON).read_bytes())
        if {"env", "sense", "slots", "seeds", "agents"} <= summary.keys():
            return summary
    except (ValueError, AttributeError):
        pass
    raise ValueError(f"{folder / _JSON} is damaged, or is not from `mec-gym compare`")


def _read(folder: Path) -> tuple[Comparison, dict[str, Curves]]:
    summary, stored = _summary(folder), dict[str, Any]()
    about = About.of_id(summary["env"], summary["sense"])
    if (folder / _CURVES).is_file():
        stored = read_record(folder / _CURVES, _FORMAT)
        about = checked(About, stored["about"], f"{folder / _CURVES} key")
    if not (folder / _CSV).is_file():
        raise ValueError(f"{folder} has no {_CSV} to draw from")
    episodes = agents_of(comparison_frame(folder), summary["seeds"])
    bound = episodes.pop("bound", None)
    if episodes.keys() != summary["agents"].keys():
        raise ValueError(f"{folder / _CSV} does not hold the agents of {_JSON}")
    for name, one in episodes.items():
        seconds = stored.get("decision_s", {}).get(name, math.nan)
        entry = summary["agents"][name]
        remarks = {key: entry[key] for key in ("fitted", "wrappers", "caveats") if key in entry}
        episodes[name] = one._replace(decision_s=seconds, ratios=about.ratios, **remarks)
    task = Task(summary["env"], {}, summary["slots"])
    bounds = bound.metrics["score"].tolist() if bound else None
    result = Comparison(task, summary["seeds"], episodes, bounds, summary.get("errors", {}), about)
    return result, {name: Curves(**one) for name, one in stored.get("curves", {}).items()}
