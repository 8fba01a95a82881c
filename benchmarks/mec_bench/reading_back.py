"""The results in any folder that `sweep`, `reproduce` or `compare --out` wrote."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from mec_bench import comparison_files
from mec_bench.output.tables import Table
from mec_bench.study.findings import is_study, study_frame
from mec_bench.study.reporting import publish_report
from mec_bench.study.results import INSTANCE_COLUMNS
from mec_gym import env_ids


def load(folder: str | Path) -> pd.DataFrame:
    """A tidy table with a row for each agent, seed and metric. It runs none of the study's code.

    A study has the columns of its results.csv, and a comparison those of `Comparison.frame`.
    """
    studies, comparisons = _contents(Path(folder))
    frames = [*map(study_frame, studies), *map(comparison_files.comparison_frame, comparisons)]
    frame = pd.concat(frames, ignore_index=True)
    frame = frame[[name for name in (*INSTANCE_COLUMNS, "cell") if name in frame]]
    frame.attrs["quick"] = any(one.attrs.get("quick", False) for one in frames)
    return frame


def redraw(folder: Path) -> Iterator[tuple[Path, list[Table]]]:
    """Draw each report in the folder again, and yield its page and its tables."""
    studies, comparisons = _contents(folder)
    for study in studies:
        yield study / "report.html", publish_report(study).shown()
    for comparison in comparisons:
        name = "compare.html" if comparison in studies else "report.html"
        yield comparison / name, [comparison_files.redraw(comparison, name)]


def _contents(folder: Path) -> tuple[list[Path], list[Path]]:
    """The folders of studies and of comparisons. A reproduction has a study for each env."""
    if not folder.is_dir():
        raise ValueError(f"{folder}: there is no such folder")
    studies = list(filter(is_study, [folder, *(folder / env_id for env_id in env_ids())]))
    comparisons = list(filter(comparison_files.is_comparison, [folder]))
    if not studies and not comparisons:
        message = f"{folder} holds no results of sweep, reproduce or compare"
        if (folder / "results.csv").exists():
            message += "; its results.csv has no rows, or not the header and commas of a study's"
        raise ValueError(message)
    return studies, comparisons
