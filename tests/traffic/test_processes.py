"""Each built-in process against its theory, as the env plays it."""

import math

import gymnasium
import numpy as np
import pytest
from scipy import special, stats

from mec_gym.core.batch import episode_traffic, sample_traffic
from mec_gym.traffic.waypoints import walks

ENV = "MultiServer-v0"
CHAIN = [[0.9, 0.1, 0.0], [0.2, 0.5, 0.3], [0.1, 0.3, 0.6]]
STILL = {"process": "moving", "speed_mps": 1e-9}


def system_with(field, process, env_id=ENV, **arguments):
    return gymnasium.make(env_id, traffic={field: process}, **arguments).unwrapped.system


def played(field, process, slots=20_000, env_id=ENV, **arguments):
    system = system_with(field, process, env_id, **arguments)
    return system.slot.field(episode_traffic(system, 0, slots), field)


def first_slots(field, process, episodes=400):
    system = system_with(field, process)
    rows = sample_traffic(system, np.arange(episodes), np.zeros(episodes, int))
    return system.slot.field(rows, field)


def correlation(values, lag):
    return np.corrcoef(values[:-lag].ravel(), values[lag:].ravel())[0, 1]


def test_a_markov_chain_has_its_transitions_and_starts_in_its_steady_state():
    process = {"process": "markov", "values": [0, 1, 2], "transitions": CHAIN}
    states = played("gain", process).astype(int)
    moves = np.zeros((3, 3))
    np.add.at(moves, (states[:-1], states[1:]), 1)
    np.testing.assert_allclose(moves / moves.sum(1, keepdims=True), CHAIN, atol=0.006)
    assert moves[0, 2] == 0
    assert abs(np.corrcoef(states[:, 0, 0], states[:, 1, 2])[0, 1]) < 0.05

    steady = np.linalg.matrix_power(CHAIN, 500)[0]
    starts = first_slots("gain", process).astype(int).ravel()
    np.testing.assert_allclose(np.bincount(starts) / starts.size, steady, atol=0.02)
    assert (first_slots("gain", process | {"start": 2}, 5) == 2).all()


def test_a_cycle_goes_on_across_the_blocks_in_which_it_is_drawn():
    cycle = {"values": range(7), "transitions": np.roll(np.eye(7), 1, 1), "start": 0}
    states = played("price", {"process": "markov", **cycle}, 1500)
    assert np.array_equal(states[:, 0], np.arange(1500) % 7)


def test_gauss_markov_is_a_stationary_autoregression():
    process = {"process": "gauss-markov", "mean": 3, "deviation": 2, "correlation": 0.8}
    values = played("price", process)
    assert (values.mean(), values.std()) == pytest.approx((3, 2), abs=0.06)
    for lag in (1, 3, 10):
        assert correlation(values, lag) == pytest.approx(0.8**lag, abs=0.02)
    assert correlation(np.stack([values[255:-1:256], values[256::256]]), 1) > 0.7
    assert stats.kstest(first_slots("price", process).ravel(), "norm", (3, 2)).pvalue > 0.01


def test_gauss_markov_says_when_it_cuts_a_field_that_cannot_be_negative():
    process = {"process": "gauss-markov", "mean": 1, "deviation": 1, "correlation": 0}
    with pytest.warns(UserWarning, match="15.9% of the values would be negative"):
        values = played("harvest", process)
    assert values.min() == 0
    assert values.mean() == pytest.approx(stats.norm.cdf(1) + stats.norm.pdf(1), abs=0.01)


def test_poisson_counts_have_their_distribution_for_each_node():
    means = [0.2, 1, 3, 10, 40]
    counts = played("harvest", {"process": "poisson", "mean": means, "size": 0.5}) / 0.5
    for own, mean in zip(counts.T, means, strict=True):
        levels = np.arange(80)
        shares = (own[:, None] <= levels).mean(axis=0)
        np.testing.assert_allclose(shares, stats.poisson.cdf(levels, mean), atol=0.012)
        assert abs(correlation(own, 1)) < 0.03


def test_bursts_and_pauses_are_geometric():
    process = {"process": "on-off", "on_slots": 4, "off_slots": 12}
    task = played("task", process, 50_000)[:, 0]
    edges = np.flatnonzero(np.diff(task)) + 1
    lengths, is_on = np.diff(edges), task[edges[:-1]] == 1
    for own, mean in (lengths[is_on], 4), (lengths[~is_on], 12):
        assert own.mean() == pytest.approx(mean, rel=0.05)
        assert own.var() == pytest.approx(mean * (mean - 1), rel=0.15)
    assert first_slots("task", process).mean() == pytest.approx(0.25, abs=0.03)


def test_shared_nodes_follow_one_path():
    process = {"process": "on-off", "on_slots": 3, "off_slots": 3, "on": [1, 2, 3, 4, 5]}
    harvest = played("harvest", process | {"shared": True}, 200)
    assert harvest.any() and np.array_equal(harvest, harvest[:, :1] * [1, 2, 3, 4, 5])


@pytest.mark.parametrize("k", [0, 1, 8])
def test_fading_has_rices_distribution_and_its_correlation_in_time(k):
    kind = {"process": "rician", "k_factor": k} if k else {"process": "rayleigh"}
    gains = played("gain", kind | {"mean": 2e-8, "correlation": 0.9}) / 2e-8
    rice = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.sqrt(gains[::60]).ravel(), rice.cdf).pvalue > 0.01
    assert gains.mean() == pytest.approx(1, abs=0.02)
    for lag in (1, 5):
        amplitudes = 0.9**lag
        expected = (amplitudes**2 + 2 * k * amplitudes) / (1 + 2 * k)
        assert correlation(gains, lag) == pytest.approx(expected, abs=0.015)


def test_a_faded_rate_has_the_ergodic_capacity():
    process = {"process": "rayleigh", "mean": 1, "snr": 10, "bandwidth": 5}
    capacity = 5 * math.exp(0.1) * special.exp1(0.1) / math.log(2)
    assert played("gain", process).mean() == pytest.approx(capacity, rel=0.005)


def places(users, slots, blocks, speed_mps=(1.0, 1.0), pause_s=0.0):
    walk = walks(np.random.default_rng(0), users, slots, 1.0, 100.0, speed_mps, pause_s)
    return np.concatenate([next(walk) for _ in range(blocks)])


def test_walkers_keep_their_speed_and_rest_for_their_share_of_the_time():
    walked = places(200, 50, 20, (0.5, 2.0), pause_s=30.0)
    assert walked.min() > 0 and walked.max() < 100
    steps = np.linalg.norm(np.diff(walked, axis=0), axis=2)
    assert steps.max() <= 2.0 + 1e-9
    leg_m = 100 * (2 + math.sqrt(2) + 5 * math.asinh(1)) / 15  # Between two points of a square.
    leg_s = leg_m * math.log(2.0 / 0.5) / 1.5
    assert steps.mean() == pytest.approx(leg_m / (leg_s + 30), rel=0.03)
    assert (steps == 0).mean() == pytest.approx(29 / (leg_s + 30), rel=0.04)


def test_walkers_start_as_they_go_on():
    """The steady state has a point on a leg that is chosen in proportion to its length."""
    rng = np.random.default_rng(1)
    ends = rng.uniform(0, 100, (2, 200_000, 2))
    lengths = np.linalg.norm(ends[0] - ends[1], axis=1)
    points = ends[0] + rng.random((200_000, 1)) * (ends[1] - ends[0])
    steady = rng.choice(np.linalg.norm(points - 50, axis=1), 20_000, p=lengths / lengths.sum())
    walked = places(3000, 100, 3, (0.2, 3.0))
    for moment in (0, 30, 299):
        assert stats.ks_2samp(np.linalg.norm(walked[moment] - 50, axis=1), steady).pvalue > 0.01
    speeds = np.linalg.norm(np.diff(walked, axis=0), axis=2).mean(axis=1)
    assert speeds[[0, -1]] == pytest.approx([2.8 / math.log(15)] * 2, rel=0.05)


def test_the_gains_of_moving_users_are_the_path_losses_from_one_place():
    corners = {"servers_m": [[-10, -10], [110, -10], [-10, 110]], "speed_mps": 2}
    gains = played("gain", {"process": "moving", **corners}, 600, path_loss_exponent=3)
    squares = (5.0 * (1e-4 / gains) ** (1 / 3)) ** 2  # The env's own reference gain and distance.
    found = (squares[..., :1] - squares[..., 1:] + 120**2) / 240  # From the first server.
    np.testing.assert_allclose((found**2).sum(axis=2), squares[..., 0], rtol=1e-9)
    steps = np.linalg.norm(np.diff(found, axis=0), axis=2)
    assert steps.max() == pytest.approx(2) == np.median(steps)


def test_drawn_servers_belong_to_the_instance():
    envs = [gymnasium.make(ENV, traffic={"gain": STILL}, instance_seed=seed) for seed in (0, 1)]
    servers = [env.unwrapped.instance["servers_m"] for env in envs]
    assert servers[0].shape == (3, 2) and not np.array_equal(*servers)
    placed = played("gain", STILL | {"servers_m": servers[1]}, 3)
    assert np.array_equal(placed, played("gain", STILL, 3, instance_seed=1))
    assert np.array_equal(placed, played("gain", STILL, 3, instance={"servers_m": servers[1]}))


def test_fading_multiplies_the_path_loss():
    ratio = played("gain", STILL | {"k_factor": 0}, 2000) / played("gain", STILL, 2000)
    assert stats.kstest(ratio.ravel(), "expon").pvalue > 0.01


def test_in_iot_fog_a_moving_users_gain_replaces_the_devices_own():
    far = STILL | {"area_m": 1e-3, "servers_m": [[30, 40]]}
    system = system_with("fading", far, "IoTFog-v0")
    gains = played("fading", far, 2, "IoTFog-v0") * system.params.mean_gain[:, None]
    expected = system.config.reference_gain * 50.0**-system.config.path_loss_exponent
    np.testing.assert_allclose(gains, expected, rtol=1e-3)


def test_in_green_edge_the_same_users_are_behind_both_links():
    link = {"process": "moving", "snr": 1e11, "bandwidth": 2}
    env = gymnasium.make("GreenEdge-v0", traffic={"uplink_mbps": link, "downlink_mbps": link})
    slots = env.unwrapped.system.slot.view(episode_traffic(env.unwrapped.system, 0, 50))
    assert np.array_equal(slots.uplink_mbps, slots.downlink_mbps)
    assert np.ptp(slots.uplink_mbps, axis=0).any()


@pytest.mark.parametrize(
    ("field", "process", "message"),
    [
        ("gain", {"process": "markow"}, "did you mean 'markov'"),
        ("gain", {"values": [1], "transitions": [[1]]}, 'add "process": "markov"'),
        ("gain", {"process": "markov", "values": [1, 2], "transitions": [[1]]}, "2 rows of 2"),
        ("gain", {"process": "markov", "values": [1], "transitions": [[0.9]]}, "adds up to 0.9"),
        ("gain", {"process": "markov", "values": [1, 2], "transitions": np.eye(2)}, "set start"),
        ("gain", {"process": "markov", "values": [-1], "transitions": [[1]]}, "from 0"),
        ("gain", {"process": "rayleigh"}, "option mean"),
        ("gain", {"process": "rayleigh", "mean": 1, "corelation": 0.5}, "'correlation'"),
        ("gain", {"process": "rayleigh", "mean": 1, "correlation": 1}, "option correlation"),
        ("gain", {"process": "rayleigh", "mean": [1, 2, 3]}, r"shape \(5, 3\)"),
        ("gain", {"process": "moving", "servers_m": [[0, 0]]}, "expected 3, got 1"),
        ("gain", {"process": "moving", "speed_mps": [0, 1]}, "option speed_mps"),
        ("gain", {"process": "moving", "correlation": 0.5}, "set k_factor"),
        ("task", {"process": "poisson", "mean": 0.5}, "0 or 1"),
        ("task", {"process": "on-off", "on_slots": 2, "off_slots": 2, "on": 3}, "0 or 1"),
        ("task", {"process": "on-off", "on_slots": 0.5, "off_slots": 2}, "option on_slots"),
    ],
)
def test_bad_options_are_named(field, process, message):
    with pytest.raises(ValueError, match=f"^traffic {field}: .*{message}") as caught:
        system_with(field, process)
    assert "\n" not in str(caught.value)
