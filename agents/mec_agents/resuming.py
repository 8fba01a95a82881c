"""Checks that a training may use a folder, so that it neither overwrites nor adopts another run."""

import math
import warnings
from pathlib import Path
from typing import Any

from mec_agents import store
from mec_agents.caveats import LESSONS
from mec_agents.run import CURVE_SEEDS, POLICY, RECORD, Run, read_log
from mec_baselines.core.rollout import play
from mec_gym.core.digests import value_digest
from mec_gym.core.inputs import series_digests, without_file_names
from mec_gym.core.registry import system_class


def check_folder(run: Run, folder: Path, resume: bool) -> None:
    """Raise a `ValueError` unless this training may use the folder.

    A run that is already there must be resumed, with the same settings apart from the number of
    steps.
    """
    if not (folder / RECORD).exists():
        if resume and any((folder / name).exists() for name in (run.checkpoint, POLICY)):
            raise ValueError(
                f"cannot resume {folder}: its {RECORD} is missing, so nothing says what was "
                "trained; without --resume, a new training moves the old files aside"
            )
        return
    if not resume:
        raise ValueError(f"{folder} already holds a run: add --resume, or choose another folder")
    stored = Run.read(folder)
    if name := _difference(stored, run) or _other_series(stored, run, folder):
        raise ValueError(
            f"cannot resume {folder}: its {name} differs; it began as: {stored.command}"
        )
    if stored.steps_done and not (folder / run.checkpoint).exists():
        raise ValueError(
            f"cannot resume {folder}: its {run.checkpoint} is missing, and a new start would "
            f"replace its policy of {stored.steps_done} steps; choose another folder"
        )


def require_same_series(run: Run) -> None:
    """Raise a `ValueError` if a data file has changed since the run was planned.

    Call this after the envs have read their files.
    """
    config = system_class(run.env).configure(run.arguments)
    if run.series not in (None, series_digests(config)):
        raise ValueError("a data file changed while the training began; start it again")


def origin_digest(run: Run) -> str:
    """Return a digest that identifies a training, and stays the same when it is resumed.

    Each checkpoint stores it.
    """
    return value_digest([run.env, run.slots, run.algo, run.guided, run.seed, run.series])


def _difference(stored: Run, run: Run) -> str | None:
    """Return the name of the first setting in which two runs differ, or None."""
    for name in ("env", "slots", "algo", "guided", "seed", "wrappers"):
        if getattr(stored, name) != getattr(run, name):
            return name
    for name, value in run.hyperparameters.items():
        if name != "steps" and stored.hyperparameters.get(name) != value:
            return f"hyperparameter {name}"
    if run.algo in LESSONS and bool(stored.arguments) != bool(run.arguments):
        return "choice between one configuration and the mixture"
    before, now = _arguments(stored), _arguments(run)
    return next((f"argument {name}" for name in now if before[name] != now[name]), None)


def _arguments(run: Run) -> dict[str, Any]:
    """Return the value of every argument of a run's env, without the names of files."""
    return without_file_names(system_class(run.env).configure(run.arguments))


def _other_series(stored: Run, run: Run, folder: Path) -> str | None:
    if stored.series is None:
        return None if not run.series or _data_seems_unchanged(stored, run, folder) else "data"
    now = run.series or {}
    return next((f"{kind} data" for kind in now if stored.series.get(kind) != now[kind]), None)


def _data_seems_unchanged(stored: Run, run: Run, folder: Path) -> bool:
    """Return whether the data seems unchanged, for a stored run that has no digests of it.

    The stored policy must reproduce its logged objective. If no objective was logged, warn, and
    compare the files that the two runs name.
    """
    logged = _logged_objective(stored, folder)
    if logged is not None:
        envs = run.envs(len(CURVE_SEEDS))
        played = play(envs, store.load(folder, envs), CURVE_SEEDS, run.slots)
        return math.isclose(played.metrics["objective"].mean(), logged, rel_tol=1e-5)
    warnings.warn(
        f"{folder} does not record its data, so make sure that it is the same", stacklevel=2
    )
    try:
        return series_digests(system_class(run.env).configure(stored.arguments)) == run.series
    except ValueError:  # The file has been renamed.
        return True


def _logged_objective(stored: Run, folder: Path) -> float | None:
    """Return the stored policy's objective from the learning curve, or None if it is not there."""
    try:
        last = read_log(folder)[-1]
        return float(last["objective"]) if int(last["steps"]) == stored.steps_done else None
    except (OSError, LookupError, TypeError, ValueError):
        return None
