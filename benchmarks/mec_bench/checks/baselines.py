"""The rules for a system's agents and its bound."""

import numpy as np
from gymnasium.vector import VectorEnv

from mec_baselines import bound, make_baseline
from mec_baselines.core.rollout import play
from mec_baselines.core.suite import default_names
from mec_baselines.core.validity import beats
from mec_bench.checks.trajectories import SEED, BrokenError, NotCheckedError, SystemUnderTest
from mec_gym.core.faults import located
from mec_gym.core.layout import Floats

_PLAIN_SLOTS = 20  # Uncompiled, an agent that searches may take seconds for each slot.
_BOUND_SEEDS = (SEED, SEED + 1, SEED + 2)
# Compiled code rounds differently, so an agent that iterates may stop one step earlier or later.
_SAME_SCORE = 1e-3


def _scores(env: VectorEnv, name: str, seeds: tuple[int, ...], slots: int) -> Floats:
    try:
        return play(env, make_baseline(name, env), seeds, slots).metrics["score"]
    except Exception as error:
        raise BrokenError(f"agent {name}: {located(error.__cause__ or error)}") from error


def _names(subject: SystemUnderTest) -> list[str]:
    return [name for name in default_names(subject.system) if name != "dpp"]


def agents(subject: SystemUnderTest) -> None:
    """Each agent runs, and scores the same compiled and plain."""
    slots = min(subject.task.slots, _PLAIN_SLOTS)
    for name in _names(subject):
        (plain,) = _scores(subject.plain.vector(1), name, (SEED,), slots)
        (usual,) = _scores(subject.task.vector(1), name, (SEED,), slots)
        if not np.isclose(plain, usual, rtol=_SAME_SCORE, atol=0.0):
            raise BrokenError(
                f"agent {name} scores {plain:.6g} plain and {usual:.6g} as it usually runs: it "
                "differs when it is compiled, or draws from np.random and not from its stream"
            )


def bound_holds(subject: SystemUnderTest) -> None:
    """No agent and no test episode beats the bound."""
    task = subject.task
    if reason := task.why_no_bound():
        raise NotCheckedError(reason)
    bounds = [bound(task.vector(1), seed) for seed in _BOUND_SEEDS]
    played = subject.trajectories.items()
    scores = {name: np.array([one.infos["score"].mean()]) for name, one in played}
    for name in _names(subject):
        envs = task.vector(len(_BOUND_SEEDS))
        scores[f"agent {name}"] = _scores(envs, name, _BOUND_SEEDS, task.slots)
    for name, own in scores.items():
        for index in np.flatnonzero(beats(own, bounds[: len(own)], subject.system.sense)):
            raise BrokenError(
                f"the bound is beaten: it is {bounds[index]:.6g} on seed {_BOUND_SEEDS[index]}, "
                f"and the score with {name} is {own[index]:.6g}"
            )
