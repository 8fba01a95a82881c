"""Measure how a sweep scales with the numbers of processes and of cells."""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

from mec_baselines import baseline_names
from mec_bench.api.sweep import run_studies
from mec_bench.execute.workers import Workers
from mec_bench.plan.study_file import read_study
from mec_bench.speed.measurement import Measurement


def _seconds(env_id: str, instances: int, slots: int, jobs: int) -> float:
    """Time a sweep of an env's first agent, with 20 cells for each instance."""
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "study.toml")
        path.write_text(
            f'env = "{env_id}"\nagents = ["{baseline_names(env_id)[0]}"]\nseeds = 20\n'
            f"slots = {slots}\ngrid.instance_seed = {list(range(instances))}\n"
        )
        began = time.perf_counter()
        with Workers(jobs) as workers:
            counts = run_studies({Path(name): read_study(path)}, workers)
        if counts.errors:
            raise RuntimeError(counts.errors[0])
        return time.perf_counter() - began


def _peak_kb(env_id: str, instances: int) -> float:
    tracemalloc.start()
    _seconds(env_id, instances, 2, jobs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1024


def _slots_for_ten_seconds(env_id: str) -> int:
    """Return the episode length at which one instance's cells take 10 s, not counting start-up."""
    _seconds(env_id, 1, 2, jobs=1)  # This first run compiles the kernels.
    start_up, slots = _seconds(env_id, 1, 2, jobs=1), 100
    while (seconds := _seconds(env_id, 1, slots, jobs=1) - start_up) < 3:
        slots *= 4
    return int(slots * 10 / seconds)


def measurements(env_id: str) -> Iterator[Measurement]:
    slots = _slots_for_ten_seconds(env_id)
    two, one = (160 * 60 / _seconds(env_id, 8, slots, jobs) for jobs in (2, 1))
    yield Measurement(env_id, "sweep on two processes", "cells/min", two, one, "one process", 1.7)
    many, few = _peak_kb(env_id, 100), _peak_kb(env_id, 10)
    yield Measurement(
        env_id, "scheduler's memory, 2,000 cells", "KB", many, few, "200 cells", at_most=1.5
    )
