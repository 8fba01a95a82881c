"""The unit of work of a study, its key, and its file."""

import hashlib
import json
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mec_agents import training
from mec_agents.store import Run
from mec_baselines import bound
from mec_baselines.core.rollout import Episodes, play
from mec_bench.entrants import build, entrant, evaluate
from mec_bench.task import Task
from mec_gym import __version__
from mec_gym.core.storage import NewerFormatError, read_record, write_record

FORMAT = 1
_recent = threading.local()


class Cell(NamedTuple):
    """One seed of a named agent, of a trained one, or of the bound. With no seed, a training."""

    task: Task
    fingerprint: str
    folder: str
    agent: str | None = None
    run: Run | None = None
    seed: int | None = None

    @property
    def key(self) -> str:
        fields = {"algo", "guided", "seed", "hyperparameters"}
        learning = self.run and self.run.model_dump(include=fields)
        parts = [__version__, self.fingerprint, self.agent, learning, self.seed]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]

    @property
    def fits(self) -> bool:
        """Whether its agent searches for its constants when it is built."""
        return ":fit=true" in (self.agent or "").lower()

    def path(self, out: Path) -> Path:
        return out / "cells" / f"{self.key}.json"

    def __str__(self) -> str:
        return f"{self.task.env_id}, agent {self.agent or (self.run and self.run.algo) or 'bound'}"


def compute(cell: Cell, out: Path) -> dict[str, Any]:
    """Run a cell on one thread. A failure comes back as its "error", so that the others go on."""
    if cell.folder not in sys.path:
        sys.path.append(cell.folder)
    try:
        with threadpool_limits(1):
            return _compute(cell, out)
    except Exception as error:
        return {"error": f"{cell}, {error}"}


def _compute(cell: Cell, out: Path) -> dict[str, Any]:
    task, name = cell.task, cell.agent
    if cell.run:
        name = str(out.absolute() / "runs" / cell._replace(seed=None).key)
        if cell.seed is None:
            # A resumed training would end differently from an unbroken one.
            shutil.rmtree(name, ignore_errors=True)
            return {"scores": training.train(cell.run, Path(name)).scores}
        if not Run.read(Path(name)).scores:
            raise ValueError("its training did not finish")
    assert cell.seed is not None
    if name is None:
        return {"metrics": {"score": bound(task.vector(1), cell.seed)}}
    # Some agents take seconds to build, and the next cell is often the same one with a new seed.
    if getattr(_recent, "key", None) != (key := cell._replace(seed=None).key):
        player = entrant(name, task, Path(cell.folder))
        if not player.batched:
            return _record(evaluate(task, player, [cell.seed]))
        env = task.single()
        _recent.built, _recent.key = (env, build(player, env, cell.seed)), key
    return _record(play(*_recent.built, [cell.seed], task.slots))  # type: ignore[call-arg]


def _record(episodes: Episodes) -> dict[str, Any]:
    metrics = {name: float(values[0]) for name, values in episodes.metrics.items()}
    curves = {
        name: [float(f"{v:.7g}") for v in values[0]] for name, values in episodes.curves.items()
    }
    record = {
        "metrics": metrics | {"decision_s": episodes.decision_s},
        "curves": curves,
        "ends": episodes.ends,
    }
    return record | ({"fitted": dict(episodes.fitted)} if episodes.fitted else {})


def save(cell: Cell, out: Path, result: dict[str, Any]) -> None:
    """Store a result, with enough beside it to tell what it is."""
    about = {"version": __version__, "env": cell.task.env_id, "slots": cell.task.slots}
    about |= {"agent": cell.agent or (cell.run and cell.run.command), "seed": cell.seed}
    cell.path(out).parent.mkdir(parents=True, exist_ok=True)
    write_record(cell.path(out), about | result, FORMAT, indent=None)


def stored(cell: Cell, out: Path) -> dict[str, Any] | None:
    """A cell's result. A damaged file counts as missing, and one in a newer format is an error."""
    try:
        record = read_record(cell.path(out), FORMAT)
    except NewerFormatError:
        raise
    except ValueError:
        return None
    return record if "metrics" in record or "scores" in record else None


def gather(cell: Cell, seeds: Any, out: Path) -> Episodes | None:
    """An agent's results over all seeds, or None if one is missing."""
    records: list[Any] = [stored(cell._replace(seed=seed), out) for seed in seeds]
    if None in records:
        return None
    metrics, curves = (
        {
            name: np.array([record[part][name] for record in records])
            for name in records[0].get(part, ())
        }
        for part in ("metrics", "curves")
    )
    return Episodes(metrics, curves, records[0].get("ends", []), 0.0, records[0].get("fitted", {}))


def warm(cells: list[Cell], out: Path) -> None:
    """Compile what the cells need into the disk cache, so that other processes need not."""
    for cell in cells:
        with suppress(Exception):  # The cell itself will report it.
            _compute(
                cell._replace(task=cell.task._replace(slots=1), fingerprint="warm", seed=0), out
            )
