"""Write and read study.jsonl, with which a report finds and labels the cells of a folder.

The file keeps a point's `env_info` under the key "about".
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from mec_bench.plan.job import Plan
from mec_bench.plan.manifest import Manifest, Point
from mec_bench.store.cells import read_episodes
from mec_bench.store.convergence import read_convergence
from mec_bench.store.results import Results, results_of
from mec_gym.core.config import Settings, checked
from mec_gym.core.storage import NewerFormatError, parse_record

FORMAT = 2
MANIFEST = "study.jsonl"
S = TypeVar("S", bound=Settings)


def lines_of(plan: Plan) -> Iterator[bytes]:
    for part in (plan.manifest, *plan.points):
        record = {"format": FORMAT, **part.model_dump(exclude_defaults=True)}
        record = {"about" if key == "env_info" else key: one for key, one in record.items()}
        yield (json.dumps(record, default=str) + "\n").encode()


def read_manifest(folder: Path) -> Manifest:
    with (folder / MANIFEST).open("rb") as file:
        return _parsed(Manifest, file.readline(), folder)


def read_points(folder: Path) -> Iterator[Point]:
    with (folder / MANIFEST).open("rb") as file:
        file.readline()
        yield from (_parsed(Point, line, folder) for line in file)


def read_results(folder: Path, experiment: int | None = None) -> Iterator[Results]:
    """Read the points one at a time: all of them, or those of the experiment at this position."""
    manifest = read_manifest(folder)
    for point in read_points(folder):
        if experiment in (None, point.experiment):
            results = results_of(manifest, point, partial(read_episodes, folder))
            is_trained = manifest.experiments[point.experiment].train
            yield (
                replace(results, convergence=read_convergence(folder, point))
                if is_trained
                else results
            )


def has_manifest(folder: Path) -> bool:
    """Whether the folder has a whole study.jsonl. One in a newer format is an error."""
    try:
        count = len(read_manifest(folder).experiments)
        return {point.experiment for point in read_points(folder)} == set(range(count))
    except NewerFormatError:
        raise
    except (OSError, ValueError):
        return False


def _parsed(kind: type[S], line: bytes, folder: Path) -> S:
    path = folder / MANIFEST
    record = parse_record(line, FORMAT, path)
    record = {"env_info" if key == "about" else key: one for key, one in record.items()}
    return checked(kind, record, f"{path} key")
