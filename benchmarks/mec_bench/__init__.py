"""Comparisons, studies, the papers' claims and the `mec-gym` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mec_bench.comparison import Comparison
    from mec_bench.contest import compare
    from mec_bench.contract.checking import check
    from mec_bench.own.wrappers import Wrapped
    from mec_bench.ranking.running import benchmark
    from mec_bench.reading_back import load
    from mec_bench.recording import record
    from mec_bench.study.sweeping import sweep

__all__ = ["Comparison", "Wrapped", "benchmark", "check", "compare", "load", "record", "sweep"]
_HOMES = {
    "Comparison": "comparison",
    "Wrapped": "own.wrappers",
    "benchmark": "ranking.running",
    "check": "contract.checking",
    "compare": "contest",
    "load": "reading_back",
    "record": "recording",
    "sweep": "study.sweeping",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `mec-gym --help` loads nothing heavy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
