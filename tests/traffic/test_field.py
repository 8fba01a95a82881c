"""The scenario `field`, and the processes behind it."""

import runpy

import gymnasium
import numpy as np
import pandas as pd
import pvlib
import pytest
from scipy import stats

from helpers import BUILT_IN, ROOT
from mec_baselines.core.tuning import without_test_days
from mec_gym.core.batch import episode_traffic
from mec_gym.core.layout import TRAFFIC
from mec_gym.traffic.daily import fitted_series
from mec_gym.traffic.sites import TURBINE, yields
from mec_gym.traffic.weather import days_of

ENV = "MultiServer-v0"
DATA = ROOT.parent / "shared/data"
CHANNELS = {
    "GreenEdge-v0": "uplink_mbps",
    "HybridEnergy-v0": "uplink_mbps",
    "MultiServer-v0": "gain",
    "EnergyBudget-v0": "efficiency",
    "IoTFog-v0": "fading",
    "SingleDevice-v0": "gain",
    "BinaryOffload-v0": "gain",
    "Deadline-v0": "uplink_mbps",
}


def system_of(env_id=ENV, **arguments):
    return gymnasium.make(env_id, **arguments).unwrapped.system


def played(system, field, slots, seed=0):
    return system.slot.field(episode_traffic(system, seed, slots), field).reshape(slots, -1)


def correlation(values, lag):
    return np.corrcoef(values[:-lag], values[lag:])[0, 1]


def days_played(system, seed, days):
    """Each day's number in the year, found from the turbine's yield."""
    year = yields("greensboro")[:, TURBINE].reshape(365, 24) * system.own_mean("harvest")
    wind = played(system, "harvest", 24 * days, seed)[:, 3].reshape(days, 24)
    fitting = [np.flatnonzero(np.isclose(year, day, atol=0).all(axis=1)) for day in wind]
    return [int(found[0]) for found in fitting if len(found) == 1]  # Calm days look alike.


@pytest.mark.parametrize("name", BUILT_IN)
def test_channels_keep_their_distribution_and_gain_a_memory(name):
    own = {"uplink_mbps": (7, 21)} if name == "Deadline-v0" else {}  # Its default is constant.
    usual, field = (
        played(system_of(name, scenario=one, **own), CHANNELS[name], 9000)[:, 0]
        for one in ("default", "field")
    )
    assert stats.ks_2samp(usual, field).statistic < 0.06
    assert abs(correlation(usual, 1)) < 0.06
    assert stats.spearmanr(field[:-1], field[1:]).statistic == pytest.approx(0.79, abs=0.04)


def test_a_year_of_weather_has_the_envs_mean_and_differs_between_nodes():
    system = system_of(scenario="field")
    harvest = played(system, "harvest", 8760)
    np.testing.assert_allclose(harvest.mean(axis=0), 2e-6)
    assert system.config.battery_capacity_j == pytest.approx(12 * 2e-6)
    panels, turbine = harvest[:, [0, 1, 2, 4]], harvest[:, 3]
    assert not panels[::24].any() and turbine[::24].any()
    assert np.corrcoef(panels.T).min() < 0.95


def test_a_panel_follows_the_measured_sky_and_its_bearing():
    path = f"{pvlib.__path__[0]}/data/723170TYA.CSV"
    measured = pd.read_csv(path, skiprows=1)["GHI (W/m^2)"]
    east, south, west = yields("greensboro")[:, [0, 18, 36]].T
    assert np.corrcoef(south, measured)[0, 1] > 0.95
    peaks = [one.reshape(-1, 24).mean(axis=0).argmax() for one in (east, south, west)]
    assert peaks[0] < peaks[1] == 12 < peaks[2]


def test_training_and_test_share_no_day_and_fits_meet_only_training_days():
    training, test = set(days_of("training")), set(days_of("test"))
    assert not training & test and len(training | test) == 365
    scored = system_of(scenario="field", traffic={"harvest": {"days": "test"}})
    for seed in range(4):
        assert set() < set(days_played(scored, seed, 30)) <= test
        assert set() < set(days_played(without_test_days(scored), seed, 30)) <= training


def test_a_daily_series_has_its_profile_its_wander_and_its_spikes():
    profile = np.arange(1.0, 25.0)
    options = {"process": "daily", "profile": profile.tolist(), "mean": 1, "shared": True}

    def levels(**more):
        prices = played(system_of(traffic={"price": options | more}), "price", 48_000)
        assert (prices == prices[:, :1]).all() and prices.mean() == pytest.approx(1, abs=0.03)
        return prices[:, 0] / np.resize(profile / profile.mean(), len(prices))

    np.testing.assert_allclose(levels(), 1.0)
    logs = np.log(levels(fast_deviation=0.3, fast_hours=4))
    assert (logs.std(), correlation(logs, 4)) == pytest.approx((0.3, 1 / np.e), abs=0.02)
    spiky = levels(spike_factor=3, spike_hours=2, calm_hours=18)
    assert spiky.max() / spiky.min() == pytest.approx(3)
    assert np.mean(spiky > 2 * spiky.min()) == pytest.approx(0.1, abs=0.01)


@pytest.mark.skipif(not DATA.exists(), reason="the real data folder is absent")
@pytest.mark.parametrize(
    ("name", "kind", "file", "column"),
    [
        ("new-york-price", "price", "prices/nyiso_nyc_2017.csv", "LBMP"),
        ("france-price", "price", "prices/entsoe_fr_2022.csv", None),
        ("new-york-load", "load", "load/nyc_taxi.csv", None),
    ],
)
def test_fitted_series_come_from_their_data_and_resemble_it(name, kind, file, column):
    script = runpy.run_path(str(ROOT / "benchmarks/fit_series.py"))
    real = script["hourly_values"](kind, str(DATA / file), column)
    for option, value in script["fit"](kind, real).items():
        assert fitted_series()[name][option] == pytest.approx(value, rel=0.02), option
    process = {"process": "daily", "like": name, "mean": 1}
    drawn = played(system_of(traffic={"price": process}), "price", 87_600)[:, 0]
    assert drawn.std() == pytest.approx(real.std(), rel=0.2)
    for lag in (1, 24):
        assert correlation(drawn, lag) == pytest.approx(correlation(real, lag), abs=0.1 + lag / 100)


def test_a_users_series_takes_the_place_of_the_scenarios_and_leaves_the_rest():
    usual, own = system_of(scenario="field"), system_of(scenario="field", price=[1, 3])
    assert set(played(own, "price", 50).ravel().round(12)) == {0.5e-6, 1.5e-6}
    for field in set(usual.fields(TRAFFIC)) - {"price"}:
        np.testing.assert_array_equal(played(own, field, 50), played(usual, field, 50))


@pytest.mark.parametrize(
    ("traffic", "cause"),
    [
        ({"harvest": {"site": "maimi"}}, "unknown site 'maimi'"),
        ({"harvest": {"days": "some"}}, "days"),
        ({"price": {"like": "mars"}}, "fitted series"),
        ({"price": {"profile": [0] * 24}}, "some hour must be above 0"),
        ({"task": {"process": "persistent", "correlation": 0.5}}, "no distribution"),
    ],
)
def test_wrong_options_are_named(traffic, cause):
    with pytest.raises(ValueError, match=cause):
        system_of(scenario="field", traffic=traffic)
