"""The papers' algorithms, their rivals, and bounds on what any policy can reach."""

from mec_baselines.core.suite import Recipe, Suite, baseline_names, bound, make_baseline

__all__ = ["Recipe", "Suite", "baseline_names", "bound", "make_baseline"]
