"""How series reach the environments."""

import gymnasium
import numpy as np
import pandas as pd
import pytest

from helpers import takes
from mec_gym.core.batch import episode_traffic
from mec_gym.core.registry import system_class


def traffic(env_id, slots, seed=0, **arguments):
    system = system_class(env_id).from_arguments(arguments)
    return system.slot.view(episode_traffic(system, seed, slots))


def stamped(values, step, start="2024-01-01"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step), float)


@pytest.mark.parametrize("kind", ["harvest", "price", "load"])
def test_a_series_keeps_its_shape_at_the_configurations_mean(env_id, kind):
    if not takes(env_id, kind):
        with pytest.raises(ValueError, match=kind):
            gymnasium.make(env_id, **{kind: [1, 2]})
        return
    own = getattr(traffic(env_id, 4800), kind)
    fed = getattr(traffic(env_id, 4800, **{kind: np.array([10, 20, 30, 100])}), kind)
    np.testing.assert_allclose(fed.mean(axis=0), own.mean(axis=0), rtol=0.04)
    first = fed.reshape(4800, -1)[:4, 0]
    np.testing.assert_allclose(np.roll(first, -first.argmin()) / first.min(), [1, 2, 3, 10])
    env = gymnasium.make(env_id, **{kind: [1, 2, 5]})
    envs = gymnasium.make_vec(env_id, 2, **{kind: [1, 2, 5]})
    assert np.array_equal(env.reset(seed=4)[0], envs.reset(seed=3)[0][1])


def test_no_load_means_no_cost_and_no_utility(env_id):
    if not takes(env_id, "load"):
        pytest.skip("the system has no load")
    env = gymnasium.make(env_id, load={"values": [0], "scale": False})
    env.reset(seed=0)
    for _ in range(3):
        assert env.step(-np.ones(env.action_space.shape))[4]["objective"] == 0


def test_harvest_scenarios_keep_the_mean_and_have_dry_spells(env_id):
    for name in {"solar", "wind", "outage"} & set(system_class(env_id).scenarios):
        harvest = traffic(env_id, 4 * 8760, scenario=name).harvest[:, 0]
        assert harvest.mean() == pytest.approx(traffic(env_id, 8760).harvest.mean(), rel=0.1)
        assert (harvest == 0).mean() > 0.2


def test_the_sun_follows_the_observed_hour():
    slots = traffic("GreenEdge-v0", 8760, seed=5, scenario="solar")
    by_hour = np.bincount(slots.hour.round().astype(int), slots.harvest[:, 0])
    assert by_hour.argmax() in (11, 12) and not by_hour[:4].any() and not by_hour[21:].any()
    assert slots.harvest.mean() == pytest.approx(40)


def test_own_units_holding_and_wrapping():
    source = {"values": [1, 2, 3], "scale": False, "slots_per_sample": 2}
    harvest = traffic("GreenEdge-v0", 8, harvest=source).harvest[:, 0]
    assert harvest.tolist() == [(harvest[0] - 1 + slot // 2) % 3 + 1 for slot in range(8)]


def test_spans_do_not_overlap_and_the_start_comes_from_the_seed():
    def prices(span, seed):
        source = {"values": list(range(100)), "scale": False, "span": span}
        return traffic("HybridEnergy-v0", 300, seed, price=source).price

    assert set(prices([0, 0.8], 0)) == set(range(80))
    assert set(prices([0.8, 1], 0)) == set(range(80, 100))
    assert len({prices([0, 1], seed)[0] for seed in range(8)}) > 4


def test_columns_are_dealt_to_nodes():
    frame = pd.DataFrame({"a": [1.0, 1.0], "b": [3.0, 3.0]})
    assert traffic("GreenEdge-v0", 1, harvest=frame, num_front=4).harvest.tolist() == [[20, 60] * 2]
    with pytest.raises(ValueError, match="2 columns"):
        traffic("HybridEnergy-v0", 1, price=frame)


def test_series_with_different_steps_and_starts_share_the_time_of_day():
    hours = np.arange(24 * 9) % 24
    quarters = (np.arange(96 * 5) / 4 + 7) % 24
    harvest = {"values": stamped(hours, "h"), "scale": False}
    price = {"values": stamped(quarters, "15min", "2023-06-01 07:00"), "scale": False}
    for seed in range(6):
        slots = traffic("HybridEnergy-v0", 300, seed, harvest=harvest, price=price)
        np.testing.assert_allclose(slots.harvest[:, 0], slots.hour)
        np.testing.assert_allclose(slots.price, slots.hour + 0.375)


def test_hour_long_slots_average_finer_samples():
    price = {"values": stamped([1, 3, 10, 30], "30min"), "scale": False}
    assert set(traffic("EnergyBudget-v0", 4, price=price).price) == {2, 20}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"price": [-1, 1]}, "cannot be scaled"),
        ({"harvest": [1, -1]}, "harvest.*negative"),
        ({"harvest": "no/such.csv"}, "such.csv"),
        ({"load": {"values": [1, 2], "span": [0.1, 0.2]}}, "span"),
        ({"load": {"values": [1], "colum": "a"}}, "column"),
    ],
)
def test_bad_series_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make("GreenEdge-v0", **arguments)
