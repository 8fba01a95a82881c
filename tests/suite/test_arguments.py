"""An argument has an effect or is refused, and what cannot be changed says so."""

import gymnasium
import numpy as np
import pytest

import mec_gym
from helpers import BUILT_IN
from mec_gym.core.config import Config
from mec_gym.core.registry import system_class
from mec_gym.systems.green_edge.config import GreenEdgeConfig

# Values for the arguments that are unset by default.
UNSET = {
    "battery_capacity_j": 1e-6,
    "overspend_penalty": 1234.0,
    "power_curve": [[1, 1], [4, 30]],
    "extra_cost": {"used_j": 1.0},
    **dict.fromkeys(["harvest", "price", "load"], [1, 2, 6]),
}
# These have tests of their own, and `jit` must change nothing.
ELSEWHERE = "instance", "instances", "observe_instance", "traffic", "constraints", "jit"


def played(env_id, arguments):
    """Every `info` value under random actions, with pauses in which stores fill."""
    envs, rng = gymnasium.make_vec(env_id, 2, **arguments), np.random.default_rng(0)
    envs.reset(seed=0)
    shape = envs.action_space.shape
    actions = (rng.uniform(-1, 1, shape) if t % 40 < 30 else -np.ones(shape) for t in range(120))
    return np.array([list(envs.step(action)[4].values()) for action in actions])


def other_values(name, value):
    """A limit may bind only far from its default."""
    if value is None:
        return [UNSET[name]]
    if isinstance(value, bool | int):
        return [not value] if isinstance(value, bool) else [value + 1]
    if isinstance(value, tuple):
        kind = type(value[0])
        return [tuple(kind(factor * one) for one in value) for factor in (0.5, 1e-3, 100)]
    if isinstance(value, float):
        return [factor * value for factor in (0.7, 1e-3, 100)] if value else [0.3]
    return [UNSET[name]]


def moves_or_is_refused(env_id, arguments, usual):
    try:
        found = played(env_id, arguments)
    except ValueError as error:
        return "no effect" in str(error) or "no outages" in str(error)
    return not np.allclose(found, usual, rtol=1e-9, atol=0)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_argument_has_an_effect_in_every_scenario_or_is_refused(name):
    system = system_class(name)
    for scenario in ["default", *system.scenarios]:
        usual = played(name, {"scenario": scenario})
        for argument, value in system.configure({"scenario": scenario}):
            if argument in ELSEWHERE:
                continue
            tries = ({"scenario": scenario, argument: one} for one in other_values(argument, value))
            if not any(moves_or_is_refused(name, one, usual) for one in tries):
                # Studies give every env an instance_seed, also one whose instance draws nothing.
                assert argument == "instance_seed", (scenario, argument)
                first, second = (
                    gymnasium.make(name, scenario=scenario, instance_seed=seed).unwrapped.instance
                    for seed in (0, 1)
                )
                np.testing.assert_equal(dict(first), dict(second))


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        (
            "EnergyBudget-v0",
            {"scenario": "field", "price_deviation": 20},
            "price_deviation: it has no",
        ),
        ("EnergyBudget-v0", {"price": [1, 2], "price_deviation": 20}, "price_deviation: it has no"),
        (
            "EnergyBudget-v0",
            {"scenario": "field", "price_trend": [10, 90]},
            "traffic.price.profile",
        ),
        (
            "EnergyBudget-v0",
            {"power_curve": [[1, 1], [4, 9]], "power_spread": [0, 0, 0]},
            "only one",
        ),
        (
            "GreenEdge-v0",
            {"scenario": "solar", "harvest_j": [30, 50]},
            "harvest_j: it has no effect",
        ),
        ("GreenEdge-v0", {"outage_slots": 5}, "set outage_probability"),
        (
            "MultiServer-v0",
            {"traffic": {"gain": [1e-8]}, "fading": True},
            "fading: it has no effect",
        ),
    ],
)
def test_an_argument_that_would_change_nothing_is_named(name, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gymnasium.make(name, **arguments)


def test_energy_budgets_trend_still_sets_the_mean_price_in_the_field():
    def mean_price(**arguments):
        env = gymnasium.make("EnergyBudget-v0", scenario="field", **arguments)
        return env.unwrapped.system.replaced["price"].mean

    default = system_class("EnergyBudget-v0").configure({})
    doubled = [2 * price for price in default.price_trend]
    assert mean_price(price_trend=doubled) == pytest.approx(2 * mean_price())
    assert mean_price(price_trend=np.mean(doubled)) == pytest.approx(2 * mean_price())
    assert mean_price(price_deviation=default.price_deviation) == mean_price()


@pytest.mark.parametrize(
    ("name", "arguments", "capacity_j"),
    [
        ("GreenEdge-v0", {}, 480),
        ("GreenEdge-v0", {"harvest_j": [0, 800]}, 4800),
        ("GreenEdge-v0", {"harvest_j": [0, 800], "battery_capacity_j": 480}, 480),
        ("GreenEdge-v0", {"harvest_j": [0, 800], "battery_capacity_j": None}, None),
        ("GreenEdge-v0", {"traffic": {"harvest": {"mean": 4}}}, 48),
        ("GreenEdge-v0", {"harvest": {"values": [0, 6], "scale": False}}, 36),
        ("GreenEdge-v0", {"harvest": {"values": [0, 6], "slots_per_sample": 4}}, 4 * 480),
        ("HybridEnergy-v0", {"harvest_j": 50}, 600),
        ("MultiServer-v0", {"harvest_packets": 50}, 2.4e-4),
        ("IoTFog-v0", {"packet_j": 0.1}, 9.6),
        ("SingleDevice-v0", {"slot_s": 2}, 0.288),
    ],
)
def test_a_battery_in_the_field_holds_twelve_hours_of_the_harvest(name, arguments, capacity_j):
    env = gymnasium.make(name, scenario="field", **arguments).unwrapped
    assert env.config.battery_capacity_j == pytest.approx(capacity_j)
    assert env.system.params.battery_capacity_j == pytest.approx(capacity_j or np.inf)


@pytest.mark.parametrize("name", ["extra_cost", "traffic", "instance", "jit", "scenario"])
def test_a_config_cannot_declare_a_reserved_name(name):
    body = {"__annotations__": {name: float}, name: 1.0}
    with pytest.raises(ValueError, match=f"Mine declares {name}, which is reserved"):
        type("Mine", (GreenEdgeConfig,), body)
    with pytest.raises(ValueError, match=f"Mixin declares {name}"):
        type("Mine", (type("Mixin", (), dict(body)), Config), {})


def test_multi_servers_reset_names_the_options_that_it_ignores(recwarn):
    name = "MultiServer-v0"
    for env in (gymnasium.make(name), gymnasium.make_vec(name, 2), mec_gym.parallel_env(name)):
        with pytest.warns(UserWarning, match="ignores the options num_devices"):
            env.reset(seed=0, options={"num_devices": 3})
    recwarn.clear()
    gymnasium.make_vec(name, 2).reset(seed=0, options={"reset_mask": np.ones(2, bool)})
    assert not recwarn.list
