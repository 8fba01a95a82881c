"""Fitted constants that ship with a suite, for its system's defaults and named scenarios."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from mec_baselines.core.fitting import Constants
from mec_gym.core.storage import read_record, write_record
from mec_gym.core.system import System

_FORMAT = 1


def _path(system: type[System[Any]]) -> Path | None:
    """Return the file of a built-in system's fits, or None for any other, such as a subclass."""
    module = vars(system).get("baselines", "").partition(":")[0]
    if not module.startswith("mec_baselines.") or not system.__module__.startswith("mec_gym."):
        return None
    return Path(import_module(module).__path__[0], "fits.json")


def shipped_constants(system: System[Any], agent: str, slots: int | None) -> Constants | None:
    """Return the shipped result of `fit=true` with no other option set.

    The result is None if no constants ship for this agent, configuration and episode length.
    """
    path = _path(type(system))
    if path is None or not path.is_file():
        return None
    record = read_record(path, _FORMAT)
    if slots != record["slots"]:
        return None
    for scenario, agents in record["scenarios"].items():
        if agent in agents and system.is_configured_by({"scenario": scenario}):
            return agents[agent]
    return None


def write_shipped(
    system: type[System[Any]], slots: int, scenarios: Mapping[str, Mapping[str, Constants]]
) -> None:
    """Write a system's shipped fits. `scenarios` has the constants by scenario, then by agent."""
    path = _path(system)
    assert path is not None
    write_record(path, {"slots": slots, "scenarios": scenarios}, _FORMAT)
