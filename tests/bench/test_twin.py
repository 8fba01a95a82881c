"""A user's agent gets a twin of the env, which tells no future and changes no score."""

import copy

import gymnasium
import numpy as np
import pytest

import mec_agents
import mec_bench
from helpers import true_slot
from mec_baselines import make_baseline
from mec_gym.core.twin import Twin
from mec_gym.wrappers import DriftPlusPenalty, Forecast

ENV, SLOTS = "GreenEdge-v0", 30
ROWS = np.random.default_rng(0).uniform(1, 80, 24 * 9)
TRAFFIC = {
    "drawn": {},
    "series": {"harvest": ROWS.tolist()},
    "array": {"traffic": {"harvest": ROWS}},
    "short array": {"traffic": {"harvest": ROWS[:SLOTS]}},
    "weather": {"scenario": "field", "traffic": {"harvest": {"days": "test", "turbine_every": 0}}},
    "function": {"traffic": {"harvest": lambda rng, slots, shape: rng.random((slots, *shape))}},
}


def played(agent, env=ENV, **arguments):
    return mec_bench.record(env, agent, 3, slots=SLOTS, **arguments)


@pytest.mark.parametrize("kind", TRAFFIC)
@pytest.mark.parametrize("steps_a_copy", [True, False])
def test_green_edges_twin_has_the_present_and_another_future(kind, steps_a_copy):
    seen, foreseen = [], []

    class Planner:
        def __init__(self, env):
            self.env, self.rule = env, make_baseline("greedy", env)

        def predict(self, observation):
            action = self.rule.predict(observation)[0]
            seen.append(true_slot(self.env))
            future = copy.deepcopy(self.env) if steps_a_copy else self.env
            future.step(action)
            foreseen.append(true_slot(future))
            return action

    log = played(Planner, **TRAFFIC[kind])
    assert log.score.tolist() == played("greedy", **TRAFFIC[kind]).score.tolist()
    assert [slot.harvest[0] for slot in seen] == log["state.harvest[0]"].tolist()
    for guess, truth in zip(foreseen, seen[1:], strict=False):
        assert (guess.battery == truth.battery).all() and guess.hour == truth.hour
        assert (guess.input_kb != truth.input_kb).all()
        assert not truth.harvest.any() or (guess.harvest != truth.harvest).any()


def test_green_edges_twin_keeps_daily_traffic_at_its_hour():
    load = {"process": "daily", "profile": [0] * 17 + [1] + [0] * 6}

    class Planner:
        def __init__(self, env):
            self.env = env

        def predict(self, observation):
            self.env.step(self.env.action_space.low)
            slot = true_slot(self.env)
            assert slot.load.any() == (slot.hour == 17) and slot.harvest[0] == slot.hour
            return self.env.action_space.low

    played(Planner, harvest={"values": list(range(24)) * 5, "scale": False}, traffic={"load": load})


def test_nothing_that_is_done_to_green_edges_twin_changes_the_score():
    class Cheat:
        def __init__(self, env):
            self.env = env.unwrapped
            self.first = env.reset(seed=3)[0]

        def predict(self, observation):
            assert (observation != self.first).any()
            action = self.env.encode({"node": [0, 1, 2, 3, 4] * 2, "green_j": [1e3] * 5})
            self.meddle()
            return action

        def meddle(self):
            self.env.system.slot.field(self.env.batch.values, "battery")[:] = 1e6
            self.env.system.params.energy_weight[:] = 0
            self.env.reset(seed=0)

    honest = type("Honest", (Cheat,), {"meddle": lambda self: None})
    assert played(Cheat).score.tolist() == played(honest).score.tolist()


def test_green_edges_twin_has_the_wrappers_and_their_state():
    class Planner:
        def __init__(self, env):
            self.env, self.slots = env, 0

        def predict(self, observation):
            self.slots += 1
            stacked, _, _, truncated, _ = self.env.step(self.env.action_space.low)
            assert (stacked[:-1] == observation[1:]).all() and truncated == (self.slots == SLOTS)
            return self.env.action_space.low

    env = gymnasium.wrappers.FrameStackObservation(Forecast(gymnasium.make(ENV)), 3)
    assert len(played(Planner, env)) == SLOTS


@pytest.mark.parametrize("agent", ["learned", "mpc", lambda env: mec_agents.load("learned", env)])
def test_record_tells_agents_how_long_a_green_edge_objects_episode_is(agent):
    by_id = mec_bench.record(ENV, agent, slots=36)
    by_object = mec_bench.record(gymnasium.make(ENV), agent, slots=36)
    whole = mec_bench.record(ENV, agent, slots=60)[:36]
    assert by_object.score.tolist() == by_id.score.tolist() != whole.score.tolist()


def test_green_edges_twin_has_a_drift_of_its_own():
    env = DriftPlusPenalty(gymnasium.make("GreenEdge-v0"))
    twin = Twin(env, 0)
    twin.following(env).reset(seed=0)
    action = np.zeros(env.action_space.shape)
    assert twin.env.step(action)[4]["drift"] == env.step(action)[4]["drift"] != 0
