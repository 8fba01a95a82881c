"""Reports of errors in a user's agent, with the traceback through the user's code."""

import traceback
from collections.abc import Sequence
from types import TracebackType

_OURS = "mec_gym", "mec_baselines", "mec_agents", "mec_bench"
_MACHINERY = (*_OURS, "gymnasium", "importlib", "pkgutil", "_frozen_importlib")
_MOST_LISTED_SEEDS = 5


class AgentError(RuntimeError):
    """An agent raised an exception, or gave an action that the environment refused."""


def describe_error(error: BaseException) -> str:
    """Return the error in one line, and its traceback from the first frame in a user's code."""
    summary = f"{type(error).__name__}: {error}"
    entry: TracebackType | None = error.__traceback__
    while entry and entry.tb_frame.f_globals.get("__name__", "").split(".")[0] in _MACHINERY:
        entry = entry.tb_next
    if entry is None:
        return summary
    return f"{summary}\n{''.join(traceback.format_exception(type(error), error, entry)).rstrip()}"


def seeds_text(seeds: Sequence[int]) -> str:
    """Name the seeds of a failed batch in a few words, however many there are."""
    if len(seeds) == 1:
        return f"seed {seeds[0]}"
    if len(seeds) > _MOST_LISTED_SEEDS:
        return f"{len(seeds):,} seeds from {min(seeds)} to {max(seeds)}"
    return f"seeds {list(seeds)}"
