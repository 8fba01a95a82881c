"""One configuration of one environment."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import gymnasium

from mec_baselines.core.suite import suite_of, why_no_bound
from mec_gym.core.batch import require_room
from mec_gym.core.memory import require_memory
from mec_gym.core.registry import checked_slots, system_class
from mec_gym.core.system import System


class Task(NamedTuple):
    env_id: str
    arguments: Mapping[str, Any]
    slots: int

    @classmethod
    def of(cls, env_id: str, arguments: Mapping[str, Any], slots: int | None) -> "Task":
        """Check everything, input files included."""
        system_class(env_id).from_arguments(arguments)
        return cls(env_id, dict(arguments), checked_slots(env_id, slots))

    @property
    def system(self) -> type[System[Any]]:
        return system_class(self.env_id)

    def why_no_bound(self) -> str:
        """Empty where a bound holds."""
        return why_no_bound(self.system, self.system.configure(self.arguments))

    def require_room_for_bound(self) -> None:
        """A bound holds the traffic of a whole episode."""
        if self.why_no_bound():
            return
        system = self.system.from_arguments(self.arguments)
        require_room(system, self.slots, "with the bound, slots")
        require_memory(self.bound_bytes(system), f"with the bound, slots={self.slots}")

    def bound_bytes(self, system: System[Any]) -> int:
        """The least memory that one seed's bound takes."""
        return self.slots * (8 * system.slot.size + suite_of(system).bound_bytes(system))

    def single(self, **extra: Any) -> Any:
        return gymnasium.make(self.env_id, max_episode_steps=self.slots, **self.arguments, **extra)

    def vector(self, count: int) -> Any:
        return gymnasium.make_vec(
            self.env_id, count, max_episode_steps=self.slots, **self.arguments
        )


def _value(text: str) -> Any:
    """JSON, or numbers with commas between them, or else the text itself."""
    literals = {"None": None, "True": True, "False": False}
    try:
        return literals[text] if text in literals else json.loads(text)
    except ValueError as error:
        if text.startswith(("[", "{")):
            raise ValueError(f"{text} is not valid JSON: {error}") from None
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]


def assignments(texts: Iterable[str]) -> dict[str, Any]:
    """Read NAME=VALUE texts. A name with dots, such as `price.column`, sets a key of a table."""
    values: dict[str, Any] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise ValueError(f"expected NAME=VALUE, got {text!r}")
        put(values, name.strip(), _value(value.strip()))
    return values


def put(values: dict[str, Any], name: str, value: Any) -> None:
    """Set a name that may have dots. The tables on the way are copied and not changed."""
    # The last part is a column's name under `where`, and may have dots of its own.
    *parents, last = name.split(".", 3 if name.startswith("traffic.") else 2)
    for parent in parents:
        known = values.get(parent, {})
        if not isinstance(known, dict):
            known = {"values" if isinstance(known, list) else "path": known}
        values[parent] = dict(known)
        values = values[parent]
    values[last] = value
