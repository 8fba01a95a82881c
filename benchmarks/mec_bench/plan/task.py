"""A task: one configuration of one env, with the length of its episodes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium
from gymnasium.vector import VectorEnv

from mec_baselines.core.suite import suite_of, why_no_bound
from mec_gym.core.batch import require_room
from mec_gym.core.config import Config
from mec_gym.core.instances import require_one_instance
from mec_gym.core.memory import require_memory
from mec_gym.core.registry import checked_slots, system_class
from mec_gym.core.system import System

Arguments = Mapping[str, Any]  # For `gymnasium.make`. Each system checks its own.


class Task(NamedTuple):
    env_id: str
    arguments: Arguments
    slots: int

    @classmethod
    def of(cls, env_id: str, arguments: Arguments, slots: int | None) -> "Task":
        """Check the id, the arguments and their input files. `slots` None is the env's own."""
        require_one_instance(system_class(env_id).from_arguments(arguments))
        return cls(env_id, dict(arguments), checked_slots(env_id, slots))

    @property
    def system(self) -> type[System[Config]]:
        return system_class(self.env_id)

    def why_no_bound(self) -> str:
        """Return the reason for which no bound holds, or "" if one does."""
        return why_no_bound(self.system, self.system.configure(self.arguments))

    def require_room_for_bound(self) -> int:
        """Refuse a bound that cannot fit into memory, and return the bytes that one seed takes."""
        if self.why_no_bound():
            return 0
        system = self.system.from_arguments(self.arguments)
        require_room(system, self.slots, "with the bound, slots")
        needed = self.slots * (8 * system.slot.size + suite_of(system).bound_bytes(system))
        require_memory(needed, f"with the bound, slots={self.slots}")
        return needed

    def single(self, render_mode: str | None = None) -> gymnasium.Env:
        arguments = {**self.arguments, **({"render_mode": render_mode} if render_mode else {})}
        return gymnasium.make(self.env_id, max_episode_steps=self.slots, **arguments)

    def vector(self, count: int) -> VectorEnv:
        return gymnasium.make_vec(
            self.env_id, count, max_episode_steps=self.slots, **self.arguments
        )
