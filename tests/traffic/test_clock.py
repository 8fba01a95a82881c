"""Tables with time stamps play at their own time of day."""

import gymnasium
import numpy as np
import pandas as pd
import pytest

from mec_gym.core.batch import episode_traffic
from mec_gym.traffic.forms import as_json


def hours(start, periods, step="1h"):
    """A table whose values are the hours of its own stamps."""
    index = pd.date_range(f"2024-01-01 {start}", periods=periods, freq=step)
    return pd.Series(index.hour + index.minute / 60, index)


def played(slots=300, env_id="GreenEdge-v0", seed=0, **arguments):
    system = gymnasium.make(env_id, **arguments).unwrapped.system
    return system.slot.view(episode_traffic(system, seed, slots))


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("periods", [96, 130])
def test_in_green_edge_the_hour_follows_the_stamps_also_when_the_rows_repeat(step, periods):
    slots = played(traffic={"harvest": hours("12:00", periods, step)})
    assert slots.hour[0] == 12
    np.testing.assert_allclose(slots.harvest[:, 0], slots.hour, atol=1e-9)


def test_in_green_edge_a_file_and_a_span_set_the_hour(tmp_path):
    hours("12:00", 48).rename("price").to_csv(tmp_path / "price.csv", index_label="time")
    slots = played(traffic={"price": {"path": str(tmp_path / "price.csv"), "span": [0.125, 1]}})
    assert slots.hour[0] == 18
    np.testing.assert_allclose(slots.price[:, 0], slots.hour, atol=1e-9)


def test_in_energy_budget_the_daily_load_keeps_to_a_price_file_that_starts_at_noon():
    load = {"process": "daily", "profile": [0] * 17 + [1] + [0] * 6}
    traffic = {"price": hours("12:00", 96, "30min"), "load": load}
    slots = played(72, "EnergyBudget-v0", traffic=traffic)
    assert slots.price[slots.load[:, 0] > 0].tolist() == [17.25] * 3


def test_in_green_edge_other_tables_and_series_follow_the_same_clock():
    traffic = {"harvest": hours("06:00", 200, "30min"), "price": hours("20:00", 50)}
    slots = played(traffic=traffic)
    np.testing.assert_allclose(slots.harvest[:, 0], slots.hour, atol=1e-9)
    np.testing.assert_allclose(slots.price[:, 0], np.floor(slots.hour + 1e-9))
    for seed in range(4):
        series = {"values": hours("03:00", 60), "scale": False}
        slots = played(seed=seed, harvest=series, traffic={"price": hours("20:00", 50)})
        assert slots.hour[0] == 20
        for values in (slots.harvest, slots.price):
            np.testing.assert_allclose(values[:, 0], slots.hour, atol=1e-9)


def test_in_green_edge_a_series_of_no_whole_days_keeps_its_hours_when_it_repeats():
    slots = played(harvest={"values": hours("03:00", 60), "scale": False})
    np.testing.assert_allclose(slots.harvest[:, 0], slots.hour, atol=1e-9)


def test_green_edge_refuses_tables_that_share_no_time_of_day():
    with pytest.raises(ValueError, match="traffic price: .* start the episodes at 06:00"):
        played(traffic={"harvest": hours("06:00", 5), "price": hours("20:00", 5)})


def test_a_stored_green_edge_table_keeps_its_stamps():
    traffic = {"harvest": hours("12:00", 96, "15min")}
    np.testing.assert_equal(played(traffic=as_json(traffic)), played(traffic=traffic))
