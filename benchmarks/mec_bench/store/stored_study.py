"""Open a study's folder, from its cells or else from its results.csv."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mec_bench.plan.manifest import QUICK, Manifest
from mec_bench.store import migrate
from mec_bench.store.cells import CELLS, episodes_of, finished_cells, has_cells
from mec_bench.store.csv_files import ALL_COLUMNS, place_text, study_columns, tidy
from mec_bench.store.manifest_file import (
    MANIFEST,
    has_manifest,
    read_manifest,
    read_points,
    read_results,
)
from mec_bench.store.output_folder import OutputFolder
from mec_bench.store.results import Results
from mec_gym.core.digests import file_digest

REDRAWN = "-score"  # Ends the name of a figure that was drawn from results.csv.


class StoredStudy(NamedTuple):
    manifest: Manifest
    results: Callable[[int], Iterable[Results]]  # Takes an experiment's position.
    agents: list[str]
    identity: str  # Tells one study's results from another's.
    has_trainings: bool  # Whether some method has several trainings.
    kept: Sequence[Path] | None = None  # Without cells, the files that cannot be made again.


def is_study(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() or migrate.has_results_csv(folder) or has_cells(folder)


def identity_of(folder: Path) -> str:
    return file_digest(folder / MANIFEST) or ""


def open_study(folder: Path) -> StoredStudy:
    if _reads_cells(folder):
        names = (name for point in read_points(folder) for name in point.agents)
        results, agents = partial(read_results, folder), list(dict.fromkeys(names))
        manifest = read_manifest(folder)
        return StoredStudy(manifest, results, agents, identity_of(folder), _has_trainings(folder))
    rows = migrate.read_rows(folder)
    if rows.empty or "cell" in rows:
        raise ValueError(
            f"{folder} has no results.csv, and its cells do not say to which points they belong; "
            "mec_bench.load still returns them"
        )
    found, title = list(migrate.experiments_of(rows)), migrate.stored_title(folder)
    manifest = Manifest(
        title=title.removesuffix(QUICK),
        quick=title.endswith(QUICK),
        version="",
        experiments=[experiment for experiment, _ in found],
    )
    figures = [one for one in migrate.stored_figures(folder) if not one.stem.endswith(REDRAWN)]
    kept = list(filter(Path.is_file, [folder / "results.csv", folder / "summary.csv", *figures]))
    agents = rows["agent"].unique().tolist()
    return StoredStudy(
        manifest, lambda index: found[index][1], agents, "results.csv", "training" in rows, kept
    )


def study_frame(folder: Path) -> pd.DataFrame:
    """Return the rows of results.csv, and also the finished seeds of an agent that lacks others."""
    if not _reads_cells(folder):
        frame = migrate.read_rows(folder)
        frame.attrs["quick"] = migrate.stored_title(folder).endswith(QUICK)
        return frame
    frame, missing = frame_of_cells(folder)
    if missing and OutputFolder(folder, "study").has_whole(identity_of(folder), "results.csv"):
        frame = migrate.read_rows(folder)  # The cells were damaged after it was written.
    elif missing:
        message = f"{folder} lacks {missing} episodes, so its agents may have different seeds"
        warnings.warn(message, stacklevel=1)
    frame.attrs["quick"] = read_manifest(folder).quick
    return frame


def frame_of_cells(folder: Path) -> tuple[pd.DataFrame, int]:
    """Return the rows of the cells that are there, and the number of those that are not."""
    manifest, rows, missing = read_manifest(folder), list[tuple[object, ...]](), 0
    for point in read_points(folder):
        experiment = manifest.experiments[point.experiment]
        place = experiment.name, point.env, place_text(point.place)
        for number, instance in enumerate(point.instances):
            seeds, drawn = experiment.seeds_of(number), instance.arguments.get("instance_seed", 0)
            for name, shipped in instance.shipped.items():
                scores = zip(seeds, shipped.per_seed, strict=True)
                rows += [
                    (*place, name, drawn, None, seed, "score", score) for seed, score in scores
                ]
            for name, keys in point.keys_by_agent(instance).items():
                for training, key in keys.items():
                    records = finished_cells(folder, key, seeds)
                    missing += len(seeds) - len(records)
                    values = (
                        tidy(list(records), episodes_of([*records.values()])) if records else ()
                    )
                    rows += [(*place, name, drawn, training, *row) for row in values]
    columns = study_columns(manifest.has_instances, _has_trainings(folder))
    return pd.DataFrame(rows, columns=ALL_COLUMNS)[columns], missing


def _has_trainings(folder: Path) -> bool:
    return any(point.trainings for point in read_points(folder))


def _reads_cells(folder: Path) -> bool:
    if has_manifest(folder):
        has_begun = any((folder / CELLS).glob("*")) or read_manifest(folder).benchmark is not None
        return has_begun or not migrate.has_results_csv(folder)
    if (folder / MANIFEST).exists() and not migrate.has_results_csv(folder):
        raise ValueError(f"{folder / MANIFEST} is damaged; run the same sweep again to restore it")
    return False
