"""study.jsonl: all that a report needs to find and label a study's cells.

Its first line is the `Heading`, and each further line is a `Point`.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from mec_bench.about import About
from mec_bench.study.schema import Experiment
from mec_gym.core.config import Settings, checked
from mec_gym.core.storage import NewerFormatError, parse_record

FORMAT = 2
OUTLINE = "study.jsonl"
QUICK = " (quick)"  # Ends the title and each caption of a run with the smaller settings.
S = TypeVar("S", bound=Settings)


class Heading(Settings):
    title: str
    quick: bool
    version: str
    experiments: list[Experiment]
    code: dict[str, str] = {}  # What the results depend on: digests and versions by name,
    files: dict[str, str | None] = {}  # and digests by path.

    @property
    def has_instances(self) -> bool:
        return any(experiment.instances for experiment in self.experiments)


class Instance(Settings):
    arguments: dict[str, Any]
    keys: dict[str, str]  # By the agent's name.


class Point(Settings):
    """One configuration. Without the key `instances`, it has the one that its arguments name."""

    experiment: int  # Its position in the heading.
    env: str
    slots: int
    place: dict[str, Any]  # The values of the keys that vary.
    about: About
    instances: list[Instance]


def line_of(part: Heading | Point) -> bytes:
    record = {"format": FORMAT, **part.model_dump(exclude_defaults=True)}
    return (json.dumps(record, default=str) + "\n").encode()


def read_heading(folder: Path) -> Heading:
    with (folder / OUTLINE).open("rb") as file:
        return _part(Heading, file.readline(), folder)


def read_points(folder: Path) -> Iterator[Point]:
    with (folder / OUTLINE).open("rb") as file:
        file.readline()
        yield from (_part(Point, line, folder) for line in file)


def is_readable(folder: Path) -> bool:
    """Whether the folder has a whole outline. One in a newer format is an error."""
    try:
        count = len(read_heading(folder).experiments)
        return {point.experiment for point in read_points(folder)} == set(range(count))
    except NewerFormatError:
        raise
    except (OSError, ValueError):
        return False


def _part(kind: type[S], line: bytes, folder: Path) -> S:
    path = folder / OUTLINE
    return checked(kind, parse_record(line, FORMAT, path), f"{path} key")
