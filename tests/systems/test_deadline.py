"""Deadline-v0 against the authors' recorded episodes, a plain transcription and enumeration."""

import itertools
import math
from collections import deque

import gymnasium
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import mec_bench
import mec_gym
from helpers import ROOT
from mec_agents.guided import Guided, GuidedVector
from mec_agents.learned.agent import Learned
from mec_agents.learned.perception import network_sizes
from mec_agents.learned.weights import Weights
from mec_agents.tuned import Tuned
from mec_baselines import bound, make_baseline
from mec_baselines.core.rollout import play
from mec_baselines.deadline.rules import home_edges
from mec_baselines.dpp.solver import Solver, unobserved_state
from mec_gym.core.batch import Batch

ENV, DATA = "Deadline-v0", ROOT.parent / "shared/data/deadline"
AUTHORS_LENGTH = {"traffic": {"load": [1] * 100 + [0] * 10}}
COLUMNS = ["arrival_slot", "device", "delay_slots", "dropped", "end_slot"]
SMALL = {"num_devices": 8, "num_edges": 2, "edge_ghz": 12, "task_probability": 0.6}


class Replay:
    """Plays given nodes."""

    def __init__(self, env, nodes):
        self.encode, self.nodes = env.unwrapped.encode, nodes

    def predict(self, observation, state=None):
        slot = state or 0
        return self.encode({"node": self.nodes[slot]}), slot + 1


def replayed(sizes, nodes, traffic=(), **arguments):
    """The tasks and the slots of an episode, with one more slot that shows the last loads."""
    sizes, nodes = (np.vstack([one, 0 * one[:1]]) for one in (sizes, nodes))
    arguments |= {"num_devices": sizes.shape[1], "traffic": {"task_mb": sizes, **dict(traffic)}}
    env = gymnasium.make(ENV, max_episode_steps=len(sizes), **arguments)
    tasks = mec_bench.record_tasks(env, Replay(env, nodes))
    tasks["delay_slots"] = (tasks.delay_s / 0.1).round().astype(int)
    return tasks, mec_bench.record(env, Replay(env, nodes))


def field(frame, name):
    return frame.filter(like=f"state.{name}[").to_numpy()


@pytest.mark.skipif(not DATA.exists(), reason="the real data folder is absent")
@pytest.mark.parametrize("name", ["default", "heavy", "congested"])
def test_every_task_and_every_load_is_that_of_the_authors_env(name):
    theirs = pd.read_csv(DATA / f"episode_{name}.csv").sort_values(["slot", "device"])
    active = pd.read_csv(DATA / f"episode_{name}_active.csv").to_numpy()[:, 1:]
    sizes, nodes = np.zeros((2, len(active), theirs.device.max() + 1))
    sizes[theirs.slot, theirs.device] = theirs.size_mbit
    nodes[theirs.slot, theirs.device] = theirs.action
    tasks, slots = replayed(sizes, nodes, num_edges=active.shape[1])
    expected = theirs[["slot", "device", "delay_slots", "dropped", "reported_slot"]]
    np.testing.assert_array_equal(tasks[COLUMNS].astype(int), expected)
    np.testing.assert_array_equal(tasks[["size_mb", "node"]], theirs[["size_mbit", "action"]])
    np.testing.assert_array_equal(field(slots, "edge_load")[1:], active)


def transcription(sizes, nodes, densities, edges, deadline, edge_ghz):
    """The model's equations, with each queue's first free slot and a deque at each edge."""
    slots, devices = sizes.shape
    free, joining, ended = np.zeros((devices, 2), int), {}, []
    queues = [[deque() for _ in range(devices)] for _ in range(edges)]
    loads, waits, held_mb = [], [], []
    for now in range(slots):
        waits.append(np.maximum(free - now, 0))
        for edge, device, task in joining.pop(now, ()):
            queues[edge][device].append(task)
        held_mb.append([[sum(task[1] for task in own) for own in edge] for edge in queues])
        for device in np.flatnonzero(sizes[now]):
            size, node, density = sizes[now, device], nodes[now, device], densities[now, device]
            way, last = int(node > 0), now + deadline - 1
            speed = 1.4 if way else 0.25 / density
            end = max(now, free[device, way]) + math.ceil(size / speed - 1e-9) - 1
            free[device, way] = min(end, last) + 1
            if end > last:
                ended.append((now, device, deadline, True, last))
            elif way:
                joining.setdefault(end + 1, []).append((node - 1, device, [now, size, density]))
            else:
                ended.append((now, device, end - now + 1, False, end))
        loads.append([sum(map(bool, edge)) for edge in queues])
        for edge, device in itertools.product(range(edges), range(devices)):
            if own := queues[edge][device]:
                arrival, _, density = own[0]
                if now < arrival + deadline:
                    own[0][1] -= 0.1 * edge_ghz / (density * loads[-1][edge])
                if own[0][1] <= 1e-9:
                    ended.append((own.popleft()[0], device, now - arrival + 1, False, now))
                elif now >= arrival + deadline - 1:
                    ended.append((own.popleft()[0], device, deadline, True, now))
    return sorted(ended), np.array(loads), np.array(waits), np.swapaxes(held_mb, 1, 2)


@pytest.mark.parametrize(
    ("devices", "edges", "deadline", "edge_ghz", "chance"),
    [(12, 2, 10, 20, 0.9), (9, 3, 4, 41.8, 0.7), (6, 1, 25, 25, 1), (3, 1, 1, 41.8, 1)],
)
def test_it_follows_a_plain_transcription(devices, edges, deadline, edge_ghz, chance):
    rng, shape = np.random.default_rng(deadline), (120, devices)
    # 1.4, 2.8 and 4.2 Mb are exact multiples of what an uplink sends in a slot.
    sizes = np.where(
        rng.random(shape) < 0.3, 1.4 * rng.integers(1, 4, shape), 5 * rng.random(shape)
    )
    sizes *= (rng.random(shape) < chance) * (np.arange(120) < 90)[:, None]
    nodes, densities = rng.integers(0, edges + 1, shape), rng.uniform(0.1, 0.5, shape)
    ended, loads, waits, held_mb = transcription(sizes, nodes, densities, edges, deadline, edge_ghz)
    arguments = {"num_edges": edges, "deadline_slots": deadline, "edge_ghz": edge_ghz}
    traffic = {"gcycles_per_mb": np.vstack([densities, densities[:1]])}
    tasks, slots = replayed(sizes, nodes, traffic, **arguments)
    np.testing.assert_array_equal(tasks[COLUMNS].astype(int), ended)
    assert 0 < tasks.dropped.mean() < 1 and (tasks.end_slot - tasks.arrival_slot == deadline).any()
    np.testing.assert_array_equal(field(slots, "edge_load")[1:], loads)
    np.testing.assert_array_equal(field(slots, "local_wait")[:-1], waits[..., 0])
    np.testing.assert_array_equal(field(slots, "uplink_wait")[:-1], waits[..., 1])
    np.testing.assert_allclose(field(slots, "edge_mb")[:-1], held_mb.reshape(120, -1), atol=1e-9)
    cost = np.zeros(121)
    for arrival, _, _, dropped, end in ended:
        cost[arrival : end + 1] += 1
        cost[end] += dropped * (2 * deadline - (end - arrival + 1))
    np.testing.assert_array_equal(slots.objective, cost)
    assert slots.cost_per_task @ slots.tasks == approx(cost.sum())
    assert slots.arrived_tasks.sum() == slots.tasks.sum() == len(ended)


def test_an_upload_goes_at_the_rate_of_each_slot_and_energy_follows_the_work():
    sizes, nodes = np.zeros((2, 12, 2))
    sizes[0], nodes[0] = [3.0, 2.0], [1, 0]
    rates = [10, 0, 0, 5, 20, *[10] * 8]
    tasks, slots = replayed(sizes, nodes, {"uplink_mbps": rates})
    # 1, 0, 0, 0.5 and 1.5 Mb are sent, and the edge takes a slot. Computing takes 2.4 slots.
    assert tasks.delay_slots.tolist() == [6, 3]
    assert slots.transmit_j[:6].tolist() == approx([0.02, 0, 0, 0.02, 0.015, 0])
    assert slots.compute_j.sum() == approx(1e-28 * 2.5e9**2 * 2.0 * 0.297e9)
    assert slots.used_j.tolist() == approx((slots.compute_j + slots.transmit_j).tolist())


@pytest.mark.parametrize(
    ("chance", "expected", "target"),
    [
        (0.3, {"local": 13.85, "random": 7.25, "shortest": 4.68, "bound": 4.46}, 4.75),
        (0.5, {"local": 18.00, "random": 12.64, "shortest": 7.34, "bound": 5.77}, 6.9),
        (0.7, {"local": 19.28, "random": 15.89, "shortest": 14.02, "bound": 8.84}, 11.0),
    ],
)
def test_the_costs_per_task_are_the_known_ones(chance, expected, target):
    agents = ["lyapunov:fit=true", "local", "random", "shortest"]
    result = mec_bench.compare(
        ENV, agents, seeds=60, slots=110, task_probability=chance, **AUTHORS_LENGTH
    )
    costs = {name: one.mean("cost_per_task") for name, one in result.episodes.items()}
    costs["bound"] = result.bound / result.episodes["local"].mean("tasks")
    assert costs.pop(agents[0]) <= target and not result.failures()
    assert costs == approx(expected, rel=0.015)


def least_by_enumeration(env, seed):
    """Play every sequence of decisions at once."""
    system, slots = env.unwrapped.system, env.spec.max_episode_steps
    devices, options = system.action.shapes["node_scores"]
    plans = np.array(list(itertools.product(range(options), repeat=slots * devices)))
    batch, total = Batch(system, len(plans)), 0.0
    for index in range(len(plans)):
        batch.restart(index, gymnasium.utils.seeding.np_random(seed)[0])
    batch.begin()
    for nodes in plans.reshape(len(plans), slots, devices).swapaxes(0, 1):
        total += batch.step(np.eye(options, dtype=np.float32)[nodes].reshape(len(plans), -1))[1][0]
    return total.min() / slots


@pytest.mark.parametrize("deadline", [3, 5, 8])
def test_the_bound_is_the_optimum_of_one_device_and_below_that_of_two(deadline):
    shared = {"num_edges": 1, "task_probability": 0.8, "deadline_slots": deadline}
    shared |= {"uplink_mbps": (5, 30), "gcycles_per_mb": (0.1, 0.4)}
    alone = gymnasium.make(ENV, max_episode_steps=10, num_devices=1, **shared)
    crowded = gymnasium.make(ENV, max_episode_steps=5, num_devices=2, edge_ghz=3, **shared)
    for seed in range(4):
        assert bound(alone, seed) == approx(least_by_enumeration(alone, seed))
        assert bound(crowded, seed) <= least_by_enumeration(crowded, seed) + 1e-9


def test_the_price_on_the_edges_raises_the_bound_only_where_they_are_short():
    def per_device(devices):
        env = gymnasium.make(ENV, max_episode_steps=200, num_devices=devices, num_edges=1)
        return bound(env, 0) / devices

    assert per_device(10) == approx(4.46 * 0.3, rel=0.08)
    assert per_device(100) > 1.5 * per_device(10)


def test_the_devices_are_spread_in_proportion_to_the_edges_clocks():
    env = gymnasium.make(ENV, num_devices=12, num_edges=3, instance={"edge_ghz": [10, 20, 30]})
    assert np.bincount(home_edges(env.unwrapped.system.params)).tolist() == [2, 4, 6]


def test_only_a_device_with_a_task_has_a_choice():
    env = mec_gym.parallel_env(ENV, discrete=True)
    observations, infos = env.reset(seed=0)
    for name, seen in observations.items():
        assert len(seen) == 14  # Its task, two waits, its Mb at five edges, five loads, the hour.
        assert infos[name]["action_mask"].sum() == (6 if seen[0] else 1)


def test_a_trial_counts_all_that_a_new_task_will_cost():
    env = gymnasium.make(ENV, **SMALL, extra_cost={"used_j": 3})
    system, actions = env.unwrapped.system, np.random.default_rng(0).uniform(-1, 1, (16, 24))
    env.reset(seed=0)
    for action in actions[:-1]:
        env.step(action)

    def total_score(has_tasks):
        batch, total = Batch(system, 1), 0.0
        batch.values[:] = env.unwrapped.batch.values
        for slot in range(12):
            system.slot.field(batch.values, "task_mb")[:] *= has_tasks and slot == 0
            total += batch.step(actions[-1:].astype(np.float32))[1][1, 0]
        return total

    judge = Solver(system, [], 0)
    value = judge.solve(env.unwrapped.batch.values, judge.terms({}), actions[-1:]).values[0]
    assert value > 0
    assert value == approx(-system.reward_per_score * (total_score(True) - total_score(False)))


def with_search(name, envs):
    system = envs.unwrapped.system
    if name == "tuned":
        return Tuned(system, np.array([0.5, 0.5, *[0.0] * len(system.constraints)]))
    if name == "learned":
        inputs, prices = network_sizes(system)
        return Learned(system, Weights.initial(inputs, 1, prices, np.random.default_rng(0)))
    return make_baseline(name, envs)


@pytest.mark.parametrize("name", ["dpp", "tuned", "mpc", "learned"])
def test_agents_with_the_search_track_the_waiting_tasks_and_lead_shortest(name):
    envs = gymnasium.make_vec(ENV, 2, max_episode_steps=150, **SMALL)
    agent, hidden = with_search(name, envs), unobserved_state(envs.system)
    cost = play(envs, agent, [0, 1], 150).mean("score")
    assert cost < 0.95 * play(envs, make_baseline("shortest", envs), [0, 1], 150).mean("score")
    observations, state = envs.reset(seed=0)[0], None
    for _ in range(30):
        actions, state = agent.predict(observations, state)
        observations = envs.step(actions)[0]
    memory = state[0][:, : len(hidden)] if name == "dpp" else state[-1].reshape(2, -1)
    np.testing.assert_allclose(memory, envs.batch.values[:, hidden], atol=1e-4)
    first = envs.reset(seed=0)[0]
    np.testing.assert_equal(agent.predict(first, state, np.ones(2, bool)), agent.predict(first))


def test_the_guided_wrappers_forget_the_tasks_of_an_episode_that_has_ended():
    envs = GuidedVector(gymnasium.make_vec(ENV, 1, max_episode_steps=12, **SMALL))
    envs.reset(seed=0)
    rewards = [envs.step(np.zeros((1, 16)))[1][0] for _ in range(25)]
    fresh = Guided(gymnasium.make(ENV, **SMALL))
    fresh.reset(seed=0), fresh.reset()
    assert rewards[13:] == [fresh.step(np.zeros(16))[1] for _ in range(12)]


@pytest.mark.parametrize(("metric", "share"), [("used_j", 0.7), ("delay_s", 0.95)])
def test_dpp_keeps_a_limit_on_what_comes_slots_after_its_decision(metric, share):
    def mean(**arguments):
        envs = gymnasium.make_vec(ENV, 1, **SMALL, **arguments)
        return play(envs, make_baseline("dpp", envs), [0], 1000).mean(metric)

    limit = share * mean()
    assert 0.85 * limit < mean(constraints={metric: limit}) < 1.01 * limit


@pytest.mark.parametrize(("limits", "gain"), [({}, 0.05), ({"used_j": 1.2}, 0.0)])
def test_under_overload_the_fit_of_dpp_gives_some_tasks_up(limits, gain, monkeypatch):
    monkeypatch.setattr("mec_baselines.dpp.effort._FIT_S", 2.0)
    arguments = {"scenario": "heavy", "num_devices": 10, "num_edges": 1, "constraints": limits}
    envs = gymnasium.make_vec(ENV, 2, max_episode_steps=200, **arguments)
    fitted, unfitted = (
        play(envs, make_baseline("dpp", envs, fit=fit), [0, 1], 200) for fit in (True, False)
    )
    assert fitted.mean("score") < (1 - gain) * unfitted.mean("score")
    assert fitted.mean("used_j") < 1.01 * limits.get("used_j", np.inf)
