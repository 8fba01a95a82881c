"""`load` and `mec-gym report`: read back any folder that was given as `--out`."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from mec_bench.ranking.folder import publish_standings
from mec_bench.report.comparison_folder import redraw_comparison
from mec_bench.report.study import publish_report
from mec_bench.report.table import Table
from mec_bench.store.comparison_files import comparison_frame, is_comparison
from mec_bench.store.csv_files import ALL_COLUMNS
from mec_bench.store.manifest_file import has_manifest, read_manifest
from mec_bench.store.stored_study import is_study, study_frame
from mec_gym import env_ids


def load(folder: str | Path) -> pd.DataFrame:
    """Read the results in a folder. It computes nothing, and runs none of your code.

    Args:
        folder: The `--out` of `sweep`, `reproduce`, `benchmark` or `compare`.

    Returns:
        A tidy table with a row for each agent, seed and metric. It has the columns of the folder's
            results.csv, or for a comparison those of `Comparison.frame`.
    """
    studies, comparisons = _contents(Path(folder))
    frames = [*map(study_frame, studies), *map(comparison_frame, comparisons)]
    frame = pd.concat(frames, ignore_index=True)
    frame = frame[[name for name in (*ALL_COLUMNS, "cell") if name in frame]]
    frame.attrs["quick"] = any(one.attrs.get("quick", False) for one in frames)
    return frame


def redraw(folder: Path) -> Iterator[tuple[Path, list[Table]]]:
    """Draw each report in the folder again, and yield its page and its tables."""
    studies, comparisons = _contents(folder)
    for study in studies:
        if has_manifest(study) and read_manifest(study).benchmark is not None:
            standings = publish_standings(study)
            yield study / "report.html", [standings.task_table(), standings.table()]
        else:
            tables, missing, _ = publish_report(study)
            yield study / "report.html", [*tables, missing] if missing.rows else tables
    for comparison in comparisons:
        name = "compare.html" if comparison in studies else "report.html"
        yield comparison / name, [redraw_comparison(comparison, name)]


def _contents(folder: Path) -> tuple[list[Path], list[Path]]:
    """The folders of studies and of comparisons. A reproduction has a study for each env."""
    if not folder.is_dir():
        raise ValueError(f"{folder}: there is no such folder")
    studies = list(filter(is_study, [folder, *(folder / env_id for env_id in env_ids())]))
    comparisons = list(filter(is_comparison, [folder]))
    if not studies and not comparisons:
        message = f"{folder} holds no results of sweep, reproduce, benchmark or compare"
        if (folder / "results.csv").exists():
            message += "; its results.csv has no rows, or not the header and commas of a study's"
        raise ValueError(message)
    return studies, comparisons
