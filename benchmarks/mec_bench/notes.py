"""What a table must say beside an agent's score."""

from collections.abc import Mapping, Sequence

from mec_baselines.core.rollout import Episodes
from mec_bench.task import Task

BUDGET_TOLERANCE = 0.01
BEATS_BOUND = "BEATS THE BOUND"
BLIND_TO_EXTRA_COST = "built-in agents do not see the extra cost"


def budget_of(task: Task) -> float | None:
    """The mean payment allowed per slot, where the system has a budget."""
    if "cost" not in task.system.model.Info._fields:
        return None
    return getattr(task.system.configure(task.arguments), "budget", None)


def is_over_budget(episodes: Episodes, budget: float | None) -> bool:
    """Whether the mean payment over all episodes is more than 1% above the budget."""
    if budget is None or "cost" not in episodes.metrics:
        return False
    return pays_too_much(episodes.metrics["cost"].mean(), budget)


def pays_too_much(paid: float, budget: float) -> bool:
    return bool(paid > (1 + BUDGET_TOLERANCE) * budget)


def budget_note(episodes: Episodes, budget: float | None) -> str:
    if not is_over_budget(episodes, budget):
        return ""
    return f"over budget: pays {episodes.metrics['cost'].mean():.4g} of {budget:.4g}"


def mean_backlog_mb(episodes: Episodes) -> float | None:
    """A rate says little without it. None where the system has no queues."""
    if "backlog_mb" not in episodes.metrics:
        return None
    return float(episodes.metrics["backlog_mb"].mean())


def fitted_note(constants: Mapping[str, float]) -> str:
    """The constants as options that give the same agent without a search."""
    options = ":".join(f"{name}={value:.6g}" for name, value in constants.items())
    return f"fitted {options}" if options else ""


def wrappers_note(wrappers: Sequence[str]) -> str:
    """A wrapper can show an agent more than the others see, such as a forecast."""
    return f"through {' + '.join(wrappers)}" if wrappers else ""


def short(caveat: str) -> str:
    """A caveat without its explanation, for a place with little room."""
    return caveat.partition(":")[0]


def joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))
