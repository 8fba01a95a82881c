"""The files under `cells/`: one for each result, and one for each agent's last failure."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mec_baselines.core.rollout import Episodes
from mec_gym.core.digests import value_digest
from mec_gym.core.storage import NewerFormatError, read_record, write_record

FORMAT = 1
CELLS = "cells"


def cell_path(out: Path, key: str, seed: int | None) -> str:
    """A text, since Python would keep the name of every `Path` in a table of its own."""
    return os.path.join(out, CELLS, f"{value_digest([key, seed])}.json")


def write_cell(out: Path, key: str, seed: int | None, record: dict[str, Any]) -> None:
    os.makedirs(out / CELLS, exist_ok=True)
    write_record(cell_path(out, key, seed), {"key": key, "seed": seed} | record, FORMAT, None)


def read_cell(out: Path, key: str, seed: int | None) -> dict[str, Any] | None:
    """A damaged file counts as missing, and one in a newer format is an error."""
    record = read_any_cell(cell_path(out, key, seed))
    return record if record and (record.get("key"), record.get("seed")) == (key, seed) else None


def read_any_cell(path: str | Path) -> dict[str, Any] | None:
    try:
        record = read_record(path, FORMAT)
    except NewerFormatError:
        raise
    except ValueError:
        return None
    try:
        return record if _is_whole(record) else None
    except (AttributeError, KeyError, TypeError):
        return None


def _is_whole(record: dict[str, Any]) -> bool:
    if record["seed"] is None:
        return bool(record["scores"])
    metrics, curves = record["metrics"], record.get("curves", {})
    if "score" not in metrics or not all(isinstance(one, float) for one in metrics.values()):
        return False
    return all(len(curve) == len(record["ends"]) for curve in curves.values())


def joined(records: Sequence[dict[str, Any]]) -> Episodes:
    """One agent's cells, with a row for each. A metric that some of them lack is left out."""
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
    return Episodes(metrics, curves, first.get("ends", []), 0.0, *remarks)


def failure_path(out: Path, key: str) -> str:
    return os.path.join(out, CELLS, f"{key}.error")


def write_failure(out: Path, key: str, message: str) -> None:
    os.makedirs(out / CELLS, exist_ok=True)
    write_record(failure_path(out, key), {"error": message}, FORMAT)


def read_failure(out: Path, key: str) -> str | None:
    with suppress(ValueError):
        return read_record(failure_path(out, key), FORMAT).get("error")
    return None
