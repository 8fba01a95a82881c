"""Comparisons, studies, the benchmark, the papers' claims and the `mec-gym` command."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mec_bench.agents.types import Team, Wrapped
    from mec_bench.api.benchmark import benchmark
    from mec_bench.api.compare import Comparison, compare
    from mec_bench.api.load import load
    from mec_bench.api.record import record, record_tasks
    from mec_bench.api.sweep import sweep
    from mec_bench.api.training_envs import training_envs
    from mec_bench.checks.checking import check
    from mec_bench.ranking.tasks import benchmark_tasks

__all__ = [
    "Comparison",
    "Team",
    "Wrapped",
    "benchmark",
    "benchmark_tasks",
    "check",
    "compare",
    "load",
    "record",
    "record_tasks",
    "sweep",
    "training_envs",
]
_HOMES = {
    "Comparison": "api.compare",
    "Team": "agents.types",
    "Wrapped": "agents.types",
    "benchmark_tasks": "ranking.tasks",
    "check": "checks.checking",
    "record_tasks": "api.record",
}


def __getattr__(name: str) -> object:
    """Import a public name at its first use, so that `mec-gym --help` loads nothing heavy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, f'api.{name}')}"), name)
