"""All that a study's folder holds, from its cells or else from its results.csv."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mec_bench.output.folder import OutputFolder
from mec_bench.study import from_csv
from mec_bench.study.cell_files import CELLS, joined
from mec_bench.study.outline import OUTLINE, QUICK, Heading, is_readable, read_heading, read_points
from mec_bench.study.results import INSTANCE_COLUMNS, Result, finished, place_text, results, tidy
from mec_gym.core.digests import file_digest

REDRAWN = "-score"  # Ends the name of a figure that was drawn from results.csv.


class Findings(NamedTuple):
    heading: Heading
    results: Callable[[int], Iterable[Result]]  # From an experiment's position.
    agents: list[str]
    run: str  # Tells one study's results from another's.
    kept: Sequence[Path] | None = None  # Without cells: the files that cannot be made again.


def is_study(folder: Path) -> bool:
    has_cells = any((folder / CELLS).glob("*.json"))
    return (folder / OUTLINE).is_file() or from_csv.has_results_csv(folder) or has_cells


def _reads_cells(folder: Path) -> bool:
    if is_readable(folder):
        return any((folder / CELLS).glob("*")) or not from_csv.has_results_csv(folder)
    if (folder / OUTLINE).exists() and not from_csv.has_results_csv(folder):
        raise ValueError(f"{folder / OUTLINE} is damaged; run the same sweep again to restore it")
    return False


def open_findings(folder: Path) -> Findings:
    if _reads_cells(folder):
        names = (name for point in read_points(folder) for name in point.instances[0].keys)
        run = file_digest(folder / OUTLINE) or ""
        return Findings(
            read_heading(folder), partial(results, folder), [*dict.fromkeys(names)], run
        )
    rows = from_csv.read_rows(folder)
    if rows.empty or "cell" in rows:
        raise ValueError(
            f"{folder} has no results.csv, and its cells do not say to which points they belong; "
            "mec_bench.load still returns them"
        )
    found = list(from_csv.experiments_of(rows))
    title = from_csv.stored_title(folder)
    heading = Heading(
        title=title.removesuffix(QUICK),
        quick=title.endswith(QUICK),
        version="",
        experiments=[experiment for experiment, _ in found],
    )
    figures = [one for one in from_csv.stored_figures(folder) if not one.stem.endswith(REDRAWN)]
    kept = list(filter(Path.is_file, [folder / "results.csv", folder / "summary.csv", *figures]))
    agents = rows["agent"].unique().tolist()
    return Findings(heading, lambda index: found[index][1], agents, "results.csv", kept)


def study_frame(folder: Path) -> pd.DataFrame:
    """The rows of results.csv, and also the finished seeds of an agent that lacks others."""
    if not _reads_cells(folder):
        frame = from_csv.read_rows(folder)
        frame.attrs["quick"] = from_csv.stored_title(folder).endswith(QUICK)
        return frame
    heading = read_heading(folder)
    frame, missing = _frame_of_cells(folder, heading)
    run = file_digest(folder / OUTLINE) or ""
    if missing and OutputFolder(folder, "study").has_whole(run, "results.csv"):
        frame = from_csv.read_rows(folder)  # The cells were damaged after it was written.
    elif missing:
        message = f"{folder} lacks {missing} episodes, so its agents may have different seeds"
        warnings.warn(message, stacklevel=1)
    frame.attrs["quick"] = heading.quick
    return frame


def _frame_of_cells(folder: Path, heading: Heading) -> tuple[pd.DataFrame, int]:
    """The rows of the cells that are there, and the number of those that are not."""
    rows, missing = [], 0
    for point in read_points(folder):
        experiment = heading.experiments[point.experiment]
        place = experiment.name, point.env, place_text(point.place)
        for number, instance in enumerate(point.instances):
            seeds, drawn = experiment.seeds_of(number), instance.arguments.get("instance_seed", 0)
            for name, key in instance.keys.items():
                records = finished(folder, key, seeds)
                missing += len(seeds) - len(records)
                if records:
                    values = tidy(list(records), joined(list(records.values())))
                    rows += [(*place, name, drawn, *row) for row in values]
    frame = pd.DataFrame(rows, columns=INSTANCE_COLUMNS)
    return frame if heading.has_instances else frame.drop(columns="instance"), missing
