"""The metrics that an agent reports about itself, such as its virtual queues."""

import inspect
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mec_gym.core.layout import Floats

# Results already use these names and prefixes, so an agent's metric must not take them.
_TAKEN, _TAKEN_PREFIXES = ("decision_s",), ("fitted_",)


class OwnMetrics:
    """A reader of an agent's `metrics`: a dict, or a method that takes the state or nothing."""

    def __init__(self, agent: Any, count: int, info_keys: Collection[str]) -> None:
        self._agent, self._count, self._taken = agent, count, {*info_keys, *_TAKEN}
        method = getattr(agent, "metrics", None)
        self._takes_state = callable(method) and _accepts(method, None)
        self._is_method = self._takes_state or (callable(method) and _accepts(method))
        self._left_out: set[str] = set()
        if callable(method) and not self._is_method:
            self._leave_out("metrics", "it must take the state or no argument")

    def read(self, state: Any) -> dict[str, Floats]:
        """Return each metric with a row per env. A name that is taken gets the prefix `agent_`."""
        values = {}
        for key, value in self._reported(state).items():
            name = str(key)
            try:
                numbers = value.tolist() if hasattr(value, "detach") else value  # A tensor.
                rows = np.array(numbers, dtype=np.float64).reshape(self._count, -1)
            except (TypeError, ValueError):
                self._leave_out(f"metric {name!r}", "it is not a number or an array of numbers")
                continue
            if name in self._taken or name.startswith(_TAKEN_PREFIXES):
                name = f"agent_{name}"
            if rows.size:
                values[name] = rows
        return values

    def _reported(self, state: Any) -> Mapping[Any, Any]:
        reported: Any = getattr(self._agent, "metrics", None)
        if self._is_method:
            reported = reported(state) if self._takes_state else reported()
        if isinstance(reported, Mapping):
            return reported
        if self._is_method and reported is not None:
            self._leave_out("metrics", "it must return a dict")
        return {}

    def _leave_out(self, what: str, why: str) -> None:
        if what not in self._left_out:
            self._left_out.add(what)
            warnings.warn(f"{type(self._agent).__name__}'s {what} is left out: {why}", stacklevel=1)


def _accepts(method: Any, *arguments: Any) -> bool:
    try:
        inspect.signature(method).bind(*arguments)
    except (TypeError, ValueError):
        return False
    return True
