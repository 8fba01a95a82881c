"""The files under `cells/`: one for each seed or training of a job, and one for its failure."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from mec_baselines.core.delays import DelayHistogram
from mec_baselines.core.rollout import Episodes
from mec_bench.store.results import Missing
from mec_gym.core.digests import AnyPath, value_digest
from mec_gym.core.storage import NewerFormatError, Record, read_record, write_record

FORMAT = 1
CELLS = "cells"


def cell_path(folder: Path, key: str, seed: int | None) -> str:
    """Return a text, since Python would keep the name of every `Path` in a table of its own."""
    return os.path.join(folder, CELLS, f"{value_digest([key, seed])}.json")


def failure_path(folder: Path, key: str) -> str:
    return os.path.join(folder, CELLS, f"{key}.error")


def run_folder(folder: Path, key: str) -> Path:
    return folder / "runs" / key


def has_cells(folder: Path) -> bool:
    return any((folder / CELLS).glob("*.json"))


def paths_with_keys(folder: Path, keys: Collection[str]) -> list[Path]:
    """Find the cells of these jobs, whatever their seeds."""
    paths = (folder / CELLS).glob("*.json") if keys else ()
    return [path for path in paths if (read_any_cell(path) or {}).get("key") in keys]


def write_cell(folder: Path, key: str, seed: int | None, record: Record) -> None:
    """The cell of a training has the seed None."""
    write_record(cell_path(folder, key, seed), {"key": key, "seed": seed} | record, FORMAT, None)


def write_failure(folder: Path, key: str, message: str) -> None:
    """Keep the first failure of a job."""
    if not os.path.exists(failure_path(folder, key)):
        write_record(failure_path(folder, key), {"error": message}, FORMAT)


def read_cell(folder: Path, key: str, seed: int | None) -> Record | None:
    """A damaged file counts as missing, and one in a newer format is an error."""
    record = read_any_cell(cell_path(folder, key, seed))
    return record if record and (record.get("key"), record.get("seed")) == (key, seed) else None


def read_any_cell(path: AnyPath) -> Record | None:
    try:
        record = read_record(path, FORMAT)
        return record if _is_whole(record) else None
    except NewerFormatError:
        raise
    except (ValueError, AttributeError, KeyError, TypeError):
        return None


def _is_whole(record: Record) -> bool:
    if record["seed"] is None:
        return bool(record["files"])
    metrics, curves = record["metrics"], record.get("curves", {})
    if "score" not in metrics or not all(isinstance(one, float) for one in metrics.values()):
        return False
    if "delays" in record:
        DelayHistogram.from_lists(**record["delays"])
    return all(len(curve) == len(record["ends"]) for curve in curves.values())


def finished_cells(folder: Path, key: str, seeds: Sequence[int]) -> dict[int, Record]:
    return {seed: record for seed in seeds if (record := read_cell(folder, key, seed))}


def read_episodes(folder: Path, key: str, seeds: Sequence[int]) -> Episodes | Missing:
    records, cause = finished_cells(folder, key, seeds), ""
    if len(records) == len(seeds):
        return episodes_of(list(records.values()))
    with suppress(ValueError):
        cause = read_record(failure_path(folder, key), FORMAT).get("error", "")
    return Missing(len(seeds) - len(records), cause)


def record_of(episodes: Episodes, row: int) -> Record:
    """Turn one seed's episode into the contents of a cell."""
    metrics = {name: float(values[row]) for name, values in episodes.metrics.items()}
    if not episodes.curves:  # It is a bound.
        return {"metrics": metrics}
    curves = {name: [float(f"{v:.7g}") for v in one[row]] for name, one in episodes.curves.items()}
    metrics["decision_s"] = episodes.decision_s
    remarks = {
        "fitted": episodes.fitted,
        "wrappers": episodes.wrappers,
        "caveats": episodes.caveats,
        "delays": episodes.delays[row].as_lists() if episodes.delays else None,
    }
    record = {"metrics": metrics, "curves": curves, "ends": episodes.ends}
    return record | {name: value for name, value in remarks.items() if value}


def episodes_of(records: Sequence[Record]) -> Episodes:
    """Join one agent's cells, with a row for each. A metric that some of them lack is left out."""
    metrics, curves = (
        {
            name: np.array([record[part][name] for record in records])
            for name in records[0].get(part, ())
            if all(name in record[part] for record in records)
        }
        for part in ("metrics", "curves")
    )
    first = records[0]
    remarks = first.get("fitted", {}), first.get("wrappers", ()), first.get("caveats", ())
    has_delays = all("delays" in record for record in records)
    delays = [DelayHistogram.from_lists(**one["delays"]) for one in records if has_delays]
    return Episodes(metrics, curves, first.get("ends", []), 0.0, *remarks)._replace(delays=delays)
