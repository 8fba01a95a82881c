"""The speed of the search of `dpp`."""

from collections.abc import Iterator
from functools import partial

import gymnasium

from mec_baselines import make_baseline
from mec_baselines.dpp.solver import Solver, unobserved_state
from mec_bench.speed.measurement import Measurement, time_in_turns
from mec_gym.core.base_env import system_of
from mec_gym.core.codec import decode_rows

_ENVS, _WARM_UP = 256, 50
_ENTRIES = 4000  # The timed slots have about this many action entries in all.


def measurements(env_id: str) -> Iterator[Measurement]:
    """Measure a trial, with its share of the search around it, in slots that `dpp` has led to."""
    envs = gymnasium.make_vec(env_id, _ENVS, max_episode_steps=-1)
    count = min(max(_ENTRIES // system_of(envs).action.size, 1), _ENVS)
    few = gymnasium.make_vec(env_id, count, max_episode_steps=-1)
    system, agent, state = system_of(few), make_baseline("dpp", few), None
    observations, _ = few.reset(seed=0)
    for _ in range(_WARM_UP):
        actions, state = agent.predict(observations, state)
        observations = few.step(actions)[0]
    solver = Solver(system, agent.queues, agent.options["trials"])
    slots, unobserved = solver.as_known(decode_rows(system, observations)), unobserved_state(system)
    assert state is not None
    slots[:, unobserved] = state[0][:, : len(unobserved)]
    search = partial(solver.solve, slots, solver.terms(agent.queues))
    envs.reset(seed=0)
    envs.action_space.seed(0)
    search_s, step_s = time_in_turns(search, partial(envs.step, envs.action_space.sample()))
    played = solver.later_slots_played
    trials = int(search().trials.sum()) + solver.later_slots_played - played
    trial_ns, share_ns = 1e9 * search_s / trials, 1e9 * step_s / _ENVS
    label = "dpp trial, per slot that it plays" if system.longest_wait() else "dpp trial"
    baseline = f"one env's share of a step of {_ENVS}"
    yield Measurement(env_id, label, "ns", trial_ns, share_ns, baseline, at_most=1.5)
    decision_us = 1e6 * search_s / len(slots)
    yield Measurement(env_id, "dpp decision", "µs", decision_us, trial_ns / 1e3, "one trial")
