"""Check that a learner with one agent per device can train on a system."""

from collections.abc import Sequence

from mec_agents.teams.envs import has_task_costs
from mec_agents.teams.hyperparameters import (
    D3QN,
    MAPPO,
    D3qnHyperparameters,
    IqlHyperparameters,
    TeamHyperparameters,
)
from mec_agents.wrappers import read_wrappers
from mec_gym.core.config import Config
from mec_gym.core.device_info import parts_layout
from mec_gym.core.names import unknown
from mec_gym.core.system import System
from mec_gym.devices.actions import DiscreteActions
from mec_gym.wrappers import DriftPlusPenalty


def require_team(
    algo: str, system: System[Config], tuning: TeamHyperparameters, slots: int, texts: Sequence[str]
) -> None:
    """Raise `ValueError` unless the learner fits the system. `texts` name the wrappers."""
    parts_layout(system)
    for spec in read_wrappers(list(texts)):
        if spec.function is not DriftPlusPenalty:
            raise ValueError(
                f"--algo {algo} has one agent per device, so it cannot train through {spec.label}; "
                "it takes DriftPlusPenalty"
            )
    if isinstance(tuning, D3qnHyperparameters):
        _require_tasks(system, tuning, min(slots, tuning.episode_slots), texts)
    if isinstance(tuning, IqlHyperparameters):
        try:
            DiscreteActions(system, tuning.levels)
        except ValueError as error:
            raise ValueError(f"{algo} needs discrete actions ({error}); use {MAPPO}") from None


def _require_tasks(
    system: System[Config], tuning: D3qnHyperparameters, slots: int, texts: Sequence[str]
) -> None:
    name, wait = type(system).__name__, system.longest_wait()
    if not has_task_costs(system):
        raise ValueError(f"{D3QN} learns from tasks that wait, and {name} has no task_costs")
    if texts or system.charges or system.constraints:
        raise ValueError(
            f"{D3QN} learns from each task's own cost, so it takes no extra_cost, constraints or "
            "wrappers: use iql or mappo"
        )
    if tuning.history_field not in system.codings:
        raise unknown("history_field", tuning.history_field, system.codings)
    if slots <= wait:
        raise ValueError(f"{D3QN} needs episodes longer than the {wait} slots that a task can wait")
