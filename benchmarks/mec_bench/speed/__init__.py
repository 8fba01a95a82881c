"""Measure speed and memory, always as a ratio to a baseline that is measured in the same run."""

from importlib import import_module
from importlib.util import find_spec

from threadpoolctl import threadpool_limits

from mec_bench.execute.counts import Progress
from mec_bench.speed import environments, reading, search, sweeps
from mec_bench.speed.measurement import Measurement, Targets
from mec_bench.system_folders import folder_of
from mec_gym import env_ids
from mec_gym.core.extras import require


def measure_training(env_id: str | None, progress: Progress) -> list[Measurement]:
    """Measure the trainings of one env, or of all."""
    require("stable_baselines3", "rl")
    from mec_bench.speed import training

    names, measurements = [env_id] if env_id else env_ids(), list[Measurement]()
    with threadpool_limits(1):
        for index, name in enumerate(names):
            progress(name, index, len(names))
            measurements += training.measurements(name)
    progress("done", 1, 1)
    return measurements


def measure(env_id: str | None, of_sweeps: bool, progress: Progress) -> list[Measurement]:
    """Measure one env, or all envs and the file reader. With `of_sweeps`, measure only sweeps."""
    names, measurements = [env_id] if env_id else env_ids(), list[Measurement]()
    folders = [folder_of(name) for name in names]
    if of_sweeps:
        progress("sweeps", 0, 1)
        return list(sweeps.measurements(names[0]))
    with threadpool_limits(1):
        for index, (name, folder) in enumerate(zip(names, folders, strict=True)):
            progress(name, index, len(names))
            targets = Targets()
            if (folder / "speed.py").exists():
                targets = import_module(f"mec_bench.systems.{folder.name}.speed").TARGETS
            measurements += environments.measurements(name, targets)
            measurements += search.measurements(name)
            measurements += targets.solvers(name)
            if find_spec("stable_baselines3"):
                measurements.append(environments.collection(name))
    if env_id is None:
        progress("files", len(names) - 1, len(names))
        measurements += reading.measurements()
    progress("done", 1, 1)
    return measurements
