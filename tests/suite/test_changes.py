"""The arguments `instance` and `extra_cost`, and what agents and bounds make of a changed model."""

import copy
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import mec_bench
import mec_gym
from helpers import BUILT_IN, random_actions, sized, transitions
from mec_baselines import bound, make_baseline
from mec_gym.systems.multi_server.system import MultiServer

BURSTS = {"process": "on-off", "on_slots": 4, "off_slots": 8}
WALKERS = {"process": "moving", "speed_mps": [5, 15], "k_factor": 2, "correlation": 0.9}
# Far from each env's own traffic, and with memory.
TRAFFIC = {
    "GreenEdge-v0": {
        "input_kb": BURSTS | {"on": 4000},
        "uplink_mbps": WALKERS | {"snr": 1e12, "bandwidth": 5},
        "price": {"process": "gauss-markov", "mean": 0.2, "deviation": 0.3, "correlation": 0.9},
    },
    "HybridEnergy-v0": {
        "arrival_mb": {"process": "poisson", "mean": 0.5, "size": 40},
        "uplink_mbps": {"process": "rayleigh", "mean": 1, "snr": 10, "correlation": 0.9},
        "harvest": BURSTS | {"on": 50},
    },
    "MultiServer-v0": {"gain": WALKERS, "task": BURSTS, "price": [1e-7, 5e-6, -1e-7]},
    "EnergyBudget-v0": {
        "efficiency": WALKERS | {"snr": 1e13},
        "load": BURSTS | {"on": 4, "off": 0.5},
    },
    "IoTFog-v0": {"fading": WALKERS, "requests_per_s": {"process": "poisson", "mean": 9}},
    "SingleDevice-v0": {"gain": WALKERS, "task": BURSTS, "harvest": BURSTS | {"on": 1e-4}},
    "BinaryOffload-v0": {"gain": WALKERS, "arrival_mb": BURSTS | {"on": 12}},
    "Deadline-v0": {
        "task_mb": BURSTS | {"on": 2.8},
        "uplink_mbps": BURSTS | {"on": 40},
        "gcycles_per_mb": [0.1, 0.9, 0.3],
    },
}


def test_the_instance_that_an_env_gives_builds_that_env_again(env_id):
    env = gymnasium.make(env_id, instance_seed=3)
    twin = gymnasium.make(env_id, instance_seed=4, instance=env.unwrapped.instance)
    actions = random_actions(env, 10)
    for own, other in zip(transitions(env, actions), transitions(twin, actions), strict=True):
        assert data_equivalence(own, other, exact=True)


def test_each_value_of_the_instance_changes_the_physics_and_no_other_value(env_id):
    env = gymnasium.make(env_id)
    drawn, params = env.unwrapped.instance, env.unwrapped.system.params
    assert drawn or env_id == "SingleDevice-v0"
    for name, values in drawn.items():
        given = values[::-1] if np.ptp(values) else values * np.linspace(0.5, 1, len(values))
        changed = gymnasium.make_vec(env_id, 2, instance={name: given}).unwrapped
        assert data_equivalence(changed.instance, drawn | {name: given}, exact=True)
        assert not data_equivalence(changed.system.params, params, exact=True), name


def test_set_weights_are_those_in_the_cost():
    arguments = {"num_devices": 2, "task_probability": 1, "latency_weight": 0}
    env = gymnasium.make("GreenEdge-v0", instance={"energy_weight": [0.1, 0.9]}, **arguments)
    env.reset(seed=0)
    to_cloud = env.unwrapped.encode({"node": [7, 7], "green_j": [0] * 5})
    ((slot, _, info, _),) = transitions(env, [to_cloud])
    fee = env.unwrapped.config.cloud_fee_per_kb
    assert info["objective"] == pytest.approx(fee * slot.input_kb @ [0.1, 0.9])


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_config_and_instance_refuse_edits_and_still_serve_as_arguments(make):
    env = make("GreenEdge-v0", extra_cost={"used_j": 1}).unwrapped
    with pytest.raises(ValueError, match="read-only"):
        env.instance["energy_weight"][:] = 0
    for table in (env.instance, env.config.extra_cost, copy.deepcopy(env).config.extra_cost):
        with pytest.raises(TypeError, match="read-only"):
            table["used_j"] = 0
    for name in ("config", "instance"):
        with pytest.raises(AttributeError, match="make a new env"):
            setattr(env, name, getattr(env, name))
    other = make("GreenEdge-v0", instance=env.instance, instance_seed=9).unwrapped
    assert data_equivalence(other.instance, env.instance, exact=True)


def test_a_list_of_two_for_two_nodes_is_not_a_range_in_silence():
    with pytest.warns(UserWarning, match=r'is a range.*instance=\{"energy_weight": \[0.1, 0.9\]'):
        gymnasium.make("GreenEdge-v0", num_devices=2, energy_weight=[0.1, 0.9])
    with warnings.catch_warnings(action="error"):
        gymnasium.make("GreenEdge-v0", num_devices=3, energy_weight=[0.1, 0.9])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"instance": {"energy_weights": 1}}, "did you mean 'energy_weight'"),
        ({"instance": {"energy_weight": [0.1, 0.9]}}, r"instance energy_weight: .*3.*2"),
        ({"instance": {"energy_weight": [0.1, -1, 1]}}, "instance energy_weight"),
        ({"instance": {"energy_weight": [0.1, np.nan, 1]}}, "NaN"),
        ({"instance": {"energy_weight": "high"}}, "numbers"),
        ({"instance": [0.1, 0.2, 0.3]}, "argument instance"),
        ({"energy_weight": [0.1, 0.2, 0.3]}, "the argument instance sets a value for each node"),
        ({"extra_cost": {"used": 1}}, "did you mean 'used_j'"),
        ({"extra_cost": {"score": 1}}, "extra_cost term"),
        ({"extra_cost": {"used_j": np.inf}}, "argument extra_cost"),
        ({"extra_cost": 500}, "argument extra_cost"),
    ],
)
def test_bad_changes_are_refused_at_make(arguments, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make("GreenEdge-v0", num_devices=3, **arguments)


@pytest.mark.filterwarnings("ignore:extra_cost")
def test_an_extra_cost_is_charged_in_the_score_and_the_reward_alone(env_id):
    weights = {"used_j": 500.0, "stored_j": -0.25}
    usual, charged = gymnasium.make(env_id), gymnasium.make(env_id, extra_cost=weights)
    envs = gymnasium.make_vec(env_id, 2, extra_cost=weights)
    sign = 1 if usual.unwrapped.system.sense == "min" else -1
    usual.reset(seed=1), envs.reset(seed=0)
    assert charged.reset(seed=1)[1]["score"] == 0
    for action in random_actions(usual, 20):
        own_seen, own_reward, *_, own = usual.step(action)
        seen, reward, *_, info = charged.step(action)
        extra = 500 * own["used_j"] - 0.25 * own["stored_j"]
        assert info == own | {"score": pytest.approx(own["score"] + sign * extra)}
        assert reward == pytest.approx(own_reward - extra / usual.unwrapped.system.scale())
        assert np.array_equal(seen, own_seen) and envs.step([action] * 2)[1][1] == reward


def test_device_agents_pay_the_extra_cost_between_them():
    central = gymnasium.make("MultiServer-v0", extra_cost={"used_j": 500})
    env = mec_gym.parallel_env("MultiServer-v0", extra_cost={"used_j": 500})
    env.reset(seed=0), central.reset(seed=0)
    for action in random_actions(central, 30):
        rewards = env.step(env.split(action))[1]
        assert sum(rewards.values()) == pytest.approx(central.step(action)[1])


def test_a_term_that_the_default_penalty_does_not_cover_is_pointed_out():
    with pytest.warns(UserWarning, match="extra_cost stored_j may make overspending pay"):
        gymnasium.make("HybridEnergy-v0", extra_cost={"stored_j": 1})
    with warnings.catch_warnings(action="error"):
        gymnasium.make("HybridEnergy-v0", extra_cost={"backlog_mb": 1})


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_agents_play_replaced_traffic_and_none_beats_its_bound(env_id, short_searches):
    small = {**sized(env_id, 6), "traffic": TRAFFIC[env_id]}
    result = mec_bench.compare(env_id, seeds=2, slots=60, **small)
    guided = mec_bench.compare(env_id, ["tuned"], seeds=2, slots=60, **small)
    summary = result.to_json()
    sign = 1 if summary["sense"] == "min" else -1
    assert not result.errors and not guided.errors and "optimal" not in summary["agents"]
    for agent in (summary["agents"] | guided.to_json()["agents"]).values():
        assert (sign * (np.array(agent["per_seed"]) - result.bounds) >= -1e-9).all()


class Rerouted(MultiServer):
    model = MultiServer.model._replace(advance=lambda *given: MultiServer.model.advance(*given))


class Charged(MultiServer):
    def initial_values(self):
        return super().initial_values() | {"battery": 1.0}


class Renamed(MultiServer):
    objective = "bill"


@pytest.mark.parametrize(
    ("system", "arguments", "reason"),
    [
        (Rerouted, {}, "Rerouted replaces the physics"),
        (Charged, {}, "Charged replaces the physics"),
        (MultiServer, {"extra_cost": {"used_j": 500}}, "it does not count the extra cost"),
    ],
)
def test_multi_servers_bound_and_optimal_are_not_inherited(system, arguments, reason, register):
    env = gymnasium.make(register(system), **arguments)
    with pytest.raises(ValueError, match=f"there is no bound: {reason}"):
        bound(env, 0)
    with pytest.raises(ValueError, match=f"optimal does not hold here: {reason}"):
        make_baseline("optimal", env)
    summary = mec_bench.compare(env.spec.id, seeds=2, **arguments).to_json()
    assert summary["bound"] is None and summary["no_bound"].startswith(reason)
    assert "optimal" not in summary["agents"] and summary["agents"]["greedy"]["gap"] is None


def test_multi_servers_bound_stays_where_the_physics_does(register):
    own = bound(gymnasium.make("MultiServer-v0"), 0, 40)
    assert bound(gymnasium.make(register(Renamed)), 0) == own
    assert bound(gymnasium.make("MultiServer-v0", extra_cost={"used_j": 0}), 0, 40) == own


def test_multi_servers_optimal_refuses_replaced_traffic():
    with pytest.raises(ValueError, match="optimal does not hold here: .*traffic is replaced"):
        make_baseline("optimal", gymnasium.make("MultiServer-v0", traffic={"task": BURSTS}))
