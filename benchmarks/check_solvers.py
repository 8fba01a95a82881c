"""Check each hand-written per-slot solver against the search of `dpp`, on its own objective.

Usage: python benchmarks/check_solvers.py [ENV ...]
"""

import sys
from typing import NamedTuple

import gymnasium
import numpy as np

import mec_agents
from mec_baselines import make_baseline
from mec_baselines.core.recipe import declared_suite
from mec_baselines.dpp.solver import Solver, default_trials
from mec_baselines.dpp.trial import PRICE
from mec_bench.report.table import Table, as_markdown
from mec_gym import BUILT_IN_IDS
from mec_gym.core.base_env import system_of
from mec_gym.core.codec import decode_rows
from mec_gym.core.config import Config
from mec_gym.core.layout import Array, Floats
from mec_gym.core.registry import system_class
from mec_gym.core.system import System

_SLOTS = 300
_MARGIN = 1e-4  # A decision counts as better by more than this share of a typical reward.
_WITHOUT_SCORE = 1e6  # Prices are multiplied by this where a solver's objective has no score.


class Solved(NamedTuple):
    """Slots that a hand-written solver has decided."""

    system: System[Config]
    slots: Floats
    actions: Array
    prices: dict[str, Floats]  # (slot, node) The score given up for a unit more in a state field.
    factor: float = 1.0


def solved_by_tuned(env_id: str, count: int) -> Solved:
    env = gymnasium.make_vec(env_id, 1)
    system, agent, (observation, _) = (
        system_of(env),
        mec_agents.load("tuned", env),
        env.reset(seed=0),
    )
    rows, actions = [], []
    for _ in range(count):
        rows.append(decode_rows(system, observation)[0])
        actions.append(agent.predict(observation)[0][0])
        observation = env.step(actions[-1][None])[0]
    slots, guide = system.slot.view(np.array(rows)), agent.solver.guide
    fractions = guide.rule(system, agent.constants, slots)
    prices = {
        name: (top * fractions[name].clip(0.0, most) ** power).reshape(count, -1)
        for name, (top, power, most) in agent.solver.ranges.items()
    }
    return Solved(
        system, np.array(rows), np.array(actions), guide.state_prices(system, slots, prices)
    )


def solved_by_tsem(env_id: str, count: int) -> Solved:
    """The solver of `tuned` has rules beside its optimisation here, so the paper's is checked."""
    env = gymnasium.make_vec(env_id, 1, scenario="scarce-energy")
    system, agent, (observation, _) = system_of(env), make_baseline("tsem", env), env.reset(seed=0)
    rows, actions, queues, state = [], [], [np.zeros((1, 1))], None
    for _ in range(count):
        rows.append(decode_rows(system, observation)[0])
        action, state = agent.predict(observation, state)
        actions.append(action[0])
        queues.append(agent.metrics(state)["budget_queue"].reshape(1, 1))
        observation = env.step(action)[0]
    # Admissions have a subproblem of their own, so there are none in these slots.
    slots = system.slot.view(table := np.array(rows))
    slots.arrival_mb[:] = 0.0
    prices = {
        "backlog_mb": slots.backlog_mb,
        "macro_backlog_mb": slots.macro_backlog_mb,
        "balance": agent.options["budget_weight"] * np.vstack(queues[:-1]),
    }
    return Solved(system, table, np.array(actions), prices, _WITHOUT_SCORE)


def gains(solved: Solved) -> tuple[Floats, Floats]:
    """Return the search's gain in each slot, from its own start and from the solver's decision.

    Each is a share of a typical reward, or of the solver's mean value where that has no score.
    """
    system, slots, actions, prices, factor = solved
    search, judge = Solver(system, prices, default_trials(system)), Solver(system, prices, 0)
    terms = np.tile(search.terms({}), (len(slots), 1, 1))
    for name, price in prices.items():
        terms[:, PRICE, search.spans[name]] = factor * price * abs(system.reward_per_score)
    own = judge.solve(slots, terms, actions).values
    size = 1.0 if factor == 1.0 else np.abs(own).mean()
    anew, refined = (search.solve(slots, terms, start).values for start in (None, actions))
    return (own - anew) / size, (own - refined) / size


def solved_in(env_id: str, count: int = _SLOTS) -> Solved:
    return (solved_by_tsem if env_id == "HybridEnergy-v0" else solved_by_tuned)(env_id, count)


def row(env_id: str) -> list[str]:
    anew, refined = gains(solved_in(env_id))
    best = np.maximum(np.maximum(anew, refined), 0.0)
    shares = (f"{(one > _MARGIN).mean():.0%}" for one in (-anew, anew, refined))
    return [env_id.removesuffix("-v0"), *shares, f"{best.mean():.3%}"]


if __name__ == "__main__":
    header = "Env", "Search worse", "Search better", "Improves the solver's", "Mean gain"
    with_solver = [name for name in BUILT_IN_IDS if declared_suite(system_class(name)).guide]
    if lacking := set(sys.argv[1:]).difference(with_solver):
        sys.exit(f"{', '.join(sorted(lacking))} has no hand-written solver to check")
    print(as_markdown(Table("", header, [row(name) for name in sys.argv[1:] or with_solver])))
