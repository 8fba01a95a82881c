"""The unit of work of a study, as a worker process computes it."""

import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from mec_agents import training
from mec_agents.run import POLICY, RECORD, Run
from mec_baselines import bound
from mec_baselines.core.faults import AgentError, describe_error
from mec_baselines.core.rollout import Episodes
from mec_bench.entrants import entrant
from mec_bench.evaluating import Seat, seat
from mec_bench.study.needs import ChangedError, Needs, OtherInstallationError, changed_message
from mec_bench.task import Task
from mec_gym.core.digests import file_digest, file_state
from mec_gym.core.inputs import series_files

Record = dict[str, Any]

_ATTEMPTS = 3
# Some agents take seconds to build, and the next cell is often the same one with a new seed.
_built: dict[str, Seat] = {}


class Cell(NamedTuple):
    """One seed of a named agent, of a trained one, or of the bound. With no seed, a training."""

    task: Task
    label: str
    key: str  # Stands for all that the result depends on, other than the seed.
    needs: Needs
    folder: Path  # The study's.
    agent: str | None = None
    run: Run | None = None
    seed: int | None = None

    @property
    def fits(self) -> bool:
        """Whether its agent searches for its constants when it is built."""
        return ":fit=true" in (self.agent or "").lower()

    @property
    def part(self) -> str:
        return "training" if self.seed is None else f"seed {self.seed}"

    def run_folder(self, out: Path) -> Path:
        return out / "runs" / self.key


def compute(cell: Cell, out: Path) -> Record:
    """Run a cell on one thread. A failure comes back as its "error", so that the others go on."""
    try:
        cell.needs.world.enter()
        with threadpool_limits(1):
            return _proven(cell, out)
    except OtherInstallationError as error:
        return {"other_installation": str(error)}
    except (AgentError, ChangedError) as error:
        return {"error": str(error)}
    except (Exception, SystemExit) as error:
        return {"error": f"{cell.part}: {describe_error(error)}"}


def _proven(cell: Cell, out: Path) -> Record:
    """The result, between two checks that the code and the data are the settled ones."""
    needs = cell.needs
    for _ in range(_ATTEMPTS):
        before = [file_state(path) for path in needs.data]
        needs.check_inputs()
        try:
            record = _train(cell, out) if cell.seed is None else _play(cell, out, cell.seed)
        finally:  # A changed input is the cause to name, also if the cell has failed.
            needs.check_inputs()
            unforeseen = needs.check_what_was_read()
        files = series_files(cell.task.system.configure(cell.task.arguments))
        needs.check_series(path for paths in files.values() for path in paths)
        # A file that was written and put back may have been read in between.
        if before == [file_state(path) for path in needs.data]:
            return record | ({"read": unforeseen, "home": needs.home} if unforeseen else {})
        _built.clear()
    raise ChangedError(changed_message("a data file"))


def _train(cell: Cell, out: Path) -> Record:
    assert cell.run is not None
    folder = cell.run_folder(out)
    # What is here was left by a worker that died. Resumed, it would end differently.
    shutil.rmtree(folder, ignore_errors=True)
    scores = training.train(cell.run, folder).scores
    return {"scores": scores, "files": run_digests(folder)}


def run_digests(folder: Path) -> dict[str, str | None]:
    """The files that make a trained agent."""
    return {name: file_digest(folder / name) for name in (RECORD, POLICY)}


def _play(cell: Cell, out: Path, seed: int) -> Record:
    task, name = cell.task, str(cell.run_folder(out)) if cell.run else cell.agent
    if name is None:
        return {"metrics": {"score": bound(task.vector(1), seed)}}
    if cell.key not in _built:
        env = task.single()
        player = entrant(name, env, cell.folder)
        if not player.batched:
            return _record(seat(player, env, seed).play([seed], task.slots))
        _built.clear()
        _built[cell.key] = seat(player, env, seed)
    return _record(_built[cell.key].play([seed], task.slots))


def _record(episodes: Episodes) -> Record:
    metrics = {name: float(values[0]) for name, values in episodes.metrics.items()}
    curves = {
        name: [float(f"{v:.7g}") for v in values[0]] for name, values in episodes.curves.items()
    }
    record = {
        "metrics": metrics | {"decision_s": episodes.decision_s},
        "curves": curves,
        "ends": episodes.ends,
    }
    remarks = {"fitted": dict(episodes.fitted), "wrappers": list(episodes.wrappers)}
    remarks["caveats"] = list(episodes.caveats)
    return record | {name: value for name, value in remarks.items() if value}


def warm(cells: list[Cell], out: Path) -> None:
    """Compile what the cells need into the disk cache, so that other processes need not."""
    for cell in cells:
        with suppress(Exception):  # The cell itself will report it.
            _play(cell._replace(task=cell.task._replace(slots=1), key=f"warm {cell.key}"), out, 0)
