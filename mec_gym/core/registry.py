"""Registration of systems with Gymnasium, without importing them."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import gymnasium

from mec_gym.core.names import unknown

if TYPE_CHECKING:
    from mec_gym.core.system import System

_ENTRY_POINT = "mec_gym.core.env:MecEnv"


def register(env_id: str, system: str | type, *, slots: int) -> None:
    """Register a system of your own with Gymnasium, as a single env and as a vector env.

    Args:
        env_id: The new env's id, such as "Sensors-v0".
        system: Your `System` subclass, or its location as "module:Class". Such a module is imported
            when the env is first used.
        slots: The default number of slots in an episode.
    """
    if isinstance(system, type):
        if "<locals>" in system.__qualname__:
            raise ValueError(f"define {system.__name__} at the top of a module, not in a function")
        system = f"{system.__module__}:{system.__qualname__}"
    gymnasium.register(
        env_id,
        entry_point=_ENTRY_POINT,
        vector_entry_point="mec_gym.core.vector:MecVectorEnv",
        max_episode_steps=slots,
        kwargs={"system": system},
    )


def env_ids() -> list[str]:
    """Return the ids of all mec-gym envs, your own included, in the order of registration."""
    return [name for name, spec in gymnasium.registry.items() if spec.entry_point == _ENTRY_POINT]


def system_class(env_id: str) -> "type[System[Any]]":
    """Import the system behind an id. As in Gymnasium, "module:Id" imports the module first."""
    module, _, name = env_id.rpartition(":")
    if module:
        try:
            resolve_name(module)
        except ImportError as error:
            raise ValueError(f"cannot import {module!r} for {name}: {error}") from error
    if name not in env_ids():
        raise unknown("environment", name, env_ids())
    return resolve_name(gymnasium.spec(name).kwargs["system"])


def episode_slots(env_id: str) -> int:
    """Return the number of slots in an episode, as the env was registered."""
    system_class(env_id)
    slots = gymnasium.spec(env_id.rpartition(":")[2]).max_episode_steps
    assert slots is not None
    return slots


def checked_slots(env_id: str, slots: int | None) -> int:
    """Check and return the episode length that a user asked for, or else the registered one."""
    if slots is not None and not (isinstance(slots, int) and 1 <= slots <= 10**8):
        raise ValueError(f"slots must be a whole number from 1 to 100,000,000, got {slots!r}")
    return slots or episode_slots(env_id)
