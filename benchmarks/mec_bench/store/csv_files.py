"""Write and read results as tidy CSV files, in which no name can act as a spreadsheet formula."""

import codecs
import csv
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_bench.plan.manifest import Place
from mec_bench.store.results import EpisodesByAgent
from mec_bench.store.trainings import method_of
from mec_gym.core.storage import naming_failures, replacing

if TYPE_CHECKING:
    import pandas as pd

# The columns of results.csv and of compare.csv. Only results that need them have the optional ones.
PLACE = "experiment", "env", "point", "agent"
COLUMNS = *PLACE, "seed", "metric", "value"
ALL_COLUMNS = *PLACE, "instance", "training", "seed", "metric", "value"
COMPARISON_COLUMNS = "env", "agent", "seed", "metric", "value"
_FORMULA_MARKS = "=", "+", "-", "@", "\t", "\r"
_PARSERS: dict[str, Callable[[str], float | None]] = {"instance": int, "seed": int, "value": float}
_PARSERS["training"] = lambda text: int(text) if text else None

Rows = Iterable[Sequence[object]]


def place_text(place: Place) -> str:
    """Return the value of the column `point`."""
    return json.dumps(place, ensure_ascii=False)


def study_columns(has_instances: bool, has_trainings: bool) -> list[str]:
    is_there = {"instance": has_instances, "training": has_trainings}
    return [name for name in ALL_COLUMNS if is_there.get(name, True)]


def tidy(seeds: Sequence[int], episodes: Episodes) -> Iterator[tuple[int, str, float]]:
    """Yield each seed, metric and value. A fitted constant is a metric such as `fitted_V`."""
    columns = {metric: values.tolist() for metric, values in episodes.metrics.items()}
    columns |= {f"fitted_{name}": [value] * len(seeds) for name, value in episodes.fitted.items()}
    for metric, values in columns.items():
        yield from ((seed, metric, value) for seed, value in zip(seeds, values, strict=True))


def episodes_from_rows(rows: "pd.DataFrame", seeds: list[int]) -> EpisodesByAgent:
    """Undo `tidy` for one configuration. Only agents with a score for every seed are returned."""
    values: dict[tuple[str, int | None], dict[str, dict[int, float]]]
    values = defaultdict(lambda: defaultdict(dict))
    numbers = rows["training"].fillna(-1) if "training" in rows else [-1] * len(rows)
    for row, number in zip(rows.itertuples(), numbers, strict=True):
        values[row.agent, None if number < 0 else int(number)][row.metric][row.seed] = row.value
    agents = defaultdict[str, dict[int | None, Episodes]](dict)
    for (name, number), metrics in values.items():
        columns = {
            metric: np.array([by_seed[seed] for seed in seeds])
            for metric, by_seed in metrics.items()
            if len(by_seed) == len(seeds)
        }
        constants = [metric for metric in columns if metric.startswith("fitted_")]
        fitted = {metric.removeprefix("fitted_"): columns.pop(metric)[0] for metric in constants}
        if "score" in columns:
            agents[name][number] = Episodes(columns, {}, [], np.nan, fitted)
    counts = Counter(name for name, _ in values)
    return {name: method_of(own) for name, own in agents.items() if len(own) == counts[name]}


def _escaped(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_MARKS) else cell


def as_typed(cell: str) -> str:
    """Return a cell's text without the apostrophe that `_escaped` put before it."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_MARKS) else cell


@contextmanager
def csv_rows(path: Path, header: Sequence[str]) -> Iterator[Callable[[Rows], None]]:
    """Open a CSV file with this header, and yield a function that appends rows to it."""
    with replacing(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file))

        def write(rows: Rows) -> None:
            with naming_failures(path):  # With two files open, an error must name the right one.
                writer.writerows(map(_escaped, row) for row in rows)

        write([header])
        yield write


def write_csv(path: Path, header: Sequence[str], rows: Rows) -> None:
    with csv_rows(path, header) as write:
        write(rows)


def write_frame(path: Path, frame: "pd.DataFrame") -> None:
    """Write a table of numbers whose only text is in the column `agent`."""
    with naming_failures(path):
        frame.assign(agent=frame["agent"].map(_escaped)).to_csv(path, index=False)


def read_csv(
    path: Path, columns: Sequence[str], text: Callable[[str], str] = as_typed
) -> "pd.DataFrame":
    """Read tidy results exactly, so that a name stays text and a value keeps every digit."""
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
