"""Tidy results in CSV files, in which any name stays plain text."""

import codecs
import csv
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.manifest import Place
from mec_bench.store.results import EpisodesByAgent
from mec_gym.core.storage import naming_failures, replacing

if TYPE_CHECKING:
    import pandas as pd

# The columns of results.csv, without and with instances.
PLACE = "experiment", "env", "point", "agent"
COLUMNS = *PLACE, "seed", "metric", "value"
INSTANCE_COLUMNS = *PLACE, "instance", "seed", "metric", "value"
COMPARISON_COLUMNS = "env", "agent", "seed", "metric", "value"
_FORMULA_MARKS = "=", "+", "-", "@", "\t", "\r"
_PARSERS: dict[str, Callable[[str], float]] = {"instance": int, "seed": int, "value": float}

Rows = Iterable[Sequence[object]]


def place_text(place: Place) -> str:
    """Return the value of the column `point`."""
    return json.dumps(place, ensure_ascii=False)


def tidy(seeds: Sequence[int], episodes: Episodes) -> Iterator[tuple[int, str, float]]:
    """Yield each seed, metric and value. A fitted constant is a metric such as `fitted_V`."""
    columns = {metric: values.tolist() for metric, values in episodes.metrics.items()}
    columns |= {f"fitted_{name}": [value] * len(seeds) for name, value in episodes.fitted.items()}
    for metric, values in columns.items():
        yield from ((seed, metric, value) for seed, value in zip(seeds, values, strict=True))


def episodes_from_rows(rows: "pd.DataFrame", seeds: list[int]) -> EpisodesByAgent:
    """Undo `tidy` for one configuration. Only agents with a score for every seed are returned."""
    values: dict[str, dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in rows.itertuples():
        values[row.agent][row.metric][row.seed] = row.value
    agents = {}
    for name, metrics in values.items():
        columns = {
            metric: np.array([by_seed[seed] for seed in seeds])
            for metric, by_seed in metrics.items()
            if len(by_seed) == len(seeds)
        }
        constants = [metric for metric in columns if metric.startswith("fitted_")]
        fitted = {metric.removeprefix("fitted_"): columns.pop(metric)[0] for metric in constants}
        if "score" in columns:
            agents[name] = Episodes(columns, {}, [], np.nan, fitted)
    return agents


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_MARKS) else cell


def as_typed(cell: str) -> str:
    """The text as it was before `_inert`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_MARKS) else cell


@contextmanager
def csv_rows(path: Path, header: Sequence[str]) -> Iterator[Callable[[Rows], None]]:
    """Yield a function that writes some rows."""
    with replacing(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file))

        def write(rows: Rows) -> None:
            with naming_failures(path):  # Another file may be open around this one.
                writer.writerows(map(_inert, row) for row in rows)

        write([header])
        yield write


def write_csv(path: Path, header: Sequence[str], rows: Rows) -> None:
    with csv_rows(path, header) as write:
        write(rows)


def write_frame(path: Path, frame: "pd.DataFrame") -> None:
    """For a table of numbers, with names only in its column `agent`."""
    with naming_failures(path):
        frame.assign(agent=frame["agent"].map(_inert)).to_csv(path, index=False)


def read_csv(
    path: Path, columns: Sequence[str], text: Callable[[str], str] = as_typed
) -> "pd.DataFrame":
    """Tidy results as they were written: a name stays text, and a value keeps every digit."""
    import pandas as pd

    try:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
        for name in columns:
            if name not in frame:
                raise ValueError(f"it has no column {name}")
        for name in frame:
            frame[name] = frame[name].map(_PARSERS.get(name, text))
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    return frame
