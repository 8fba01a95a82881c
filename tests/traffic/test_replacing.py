"""The argument `traffic`: its forms, and the promises that hold for each."""

import copy
import pickle
import tracemalloc

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

import mec_gym
from helpers import random_actions, transitions, true_slot
from mec_gym.core.batch import episode_traffic
from mec_gym.traffic import playback, reading
from mec_gym.wrappers import Forecast

ENV = "MultiServer-v0"
GAINS = np.random.default_rng(0).exponential(2e-8, (7, 5, 3))
FADING = {"process": "rayleigh", "mean": 2e-8, "correlation": 0.9}


def exponential(rng, slots, shape):
    return rng.exponential(2e-8, (slots, *shape))


def exponential_blocks(rng, slots, shape):
    while True:
        yield exponential(rng, slots, shape)


def walk(rng, slots, shape):
    level = np.zeros(shape)
    while True:
        levels = level + rng.random((slots, *shape)).cumsum(axis=0) * 1e-10
        level = levels[-1]
        yield levels


FORMS = {"array": GAINS, "process": FADING, "function": exponential, "generator": walk}


def met(field, given, slots, env_id=ENV, seed=0, **arguments):
    """The field's values in the slots that an agent plays."""
    env = gymnasium.make(env_id, traffic={field: given}, **arguments)
    steps = transitions(env, random_actions(env, slots), seed)
    return np.array([getattr(slot, field) for slot, *_ in steps])


def traffic_fields(env_id):
    return gymnasium.make(env_id).unwrapped.system.fields("traffic")


def test_replaying_all_of_an_episodes_traffic_gives_that_episode(env_id):
    env = gymnasium.make(env_id)
    system, actions = env.unwrapped.system, random_actions(env, 20)
    slots = system.slot.view(episode_traffic(system, 3, 21))
    traffic = {name: getattr(slots, name) for name in traffic_fields(env_id) if name != "load"}
    # The default penalty would follow the mean price of these few slots.
    kept = env.unwrapped.config.model_dump(include={"overspend_penalty"})
    replay = gymnasium.make(env_id, traffic=traffic, **kept)
    steps = zip(transitions(env, actions, 3), transitions(replay, actions, 99), strict=True)
    for own, replayed in steps:
        assert data_equivalence(own, replayed, exact=True)


def test_each_field_reaches_the_agent_unclipped_far_outside_its_range(env_id):
    system = gymnasium.make(env_id).unwrapped.system
    usual = system.slot.view(episode_traffic(system, 0, 6))
    for name in traffic_fields(env_id):
        is_share = name in ("task", "hour", "device_load", "fog_load")
        for factor in [1] if is_share else [1e-4, 20, 1e5]:
            given = getattr(usual, name)[::-1] * factor
            env = gymnasium.make(env_id, traffic={name: given})
            observation = env.reset(seed=1)[0]
            for row, action in zip(given, random_actions(env, 6), strict=True):
                truth, seen = true_slot(env), env.unwrapped.decode(observation)
                assert np.array_equal(getattr(truth, name), row)
                for field in set(env.unwrapped.system.codings) & set(traffic_fields(env_id)):
                    values = getattr(truth, field)
                    np.testing.assert_allclose(
                        getattr(seen, field), values, 1e-3, 1e-4 * np.abs(values).max(), True, field
                    )
                observation, reward, *_ = env.step(action)
                assert observation in env.observation_space and np.isfinite(reward)


def test_other_fields_keep_their_draws():
    systems = [gymnasium.make(ENV, traffic=one).unwrapped.system for one in (None, {"gain": walk})]
    own, changed = (one.slot.view(episode_traffic(one, 0, 30)) for one in systems)
    assert np.array_equal(own.task, changed.task) and np.array_equal(own.harvest, changed.harvest)
    both = met("gain", FADING, 30)
    env = gymnasium.make(ENV, traffic={"price": exponential, "gain": FADING})
    assert np.array_equal(both, [slot.gain for slot, *_ in transitions(env, np.zeros((30, 25)))])


def test_an_array_plays_from_its_first_row_and_again_after_its_last():
    for seed in (0, 1):
        assert np.array_equal(met("gain", GAINS, 300, seed=seed), GAINS[np.arange(300) % 7])
    for given in GAINS[:, :, :1], GAINS[:, :1], GAINS[:, :1, :1]:
        assert np.array_equal(met("gain", given, 7), np.broadcast_to(given, GAINS.shape))
    assert np.array_equal(met("gain", GAINS.reshape(7, 15).tolist(), 7), GAINS)
    assert np.array_equal(met("gain", [1, 2], 2), np.ones((2, 5, 3)) * [[[1]], [[2]]])
    assert (met("gain", 3e-8, 2) == 3e-8).all()


def test_the_env_keeps_its_own_copy_of_an_array():
    given = GAINS.copy()
    env = gymnasium.make(ENV, traffic={"gain": given})
    given[:] = 0
    env.reset(seed=0)
    assert np.array_equal(true_slot(env).gain, GAINS[0])


def test_files_hold_a_column_for_all_nodes_or_one_for_each(tmp_path):
    table = pd.DataFrame(GAINS.reshape(7, 15), columns=[f"link {n}" for n in range(15)])
    np.save(tmp_path / "gains.npy", GAINS)
    np.savetxt(tmp_path / "bare.csv", table, delimiter=",")
    table.to_csv(tmp_path / "numbered.csv")
    table.to_csv(tmp_path / "named.csv", index=False)
    for name in "gains.npy", "bare.csv", "numbered.csv", "named.csv":
        np.testing.assert_allclose(met("gain", tmp_path / name, 7), GAINS, rtol=1e-12)
    np.testing.assert_allclose(met("gain", table, 7), GAINS, rtol=1e-12)
    one = {"path": str(tmp_path / "named.csv"), "column": "link 4", "slots_per_sample": 2}
    np.testing.assert_allclose(met("gain", one, 4)[:, 0, 0], GAINS[[0, 0, 1, 1], 1, 1], 1e-12)
    said = "traffic harvest: .*column.* each of its 5 entries, and the table has 15"
    with pytest.raises(ValueError, match=said):
        gymnasium.make(ENV, traffic={"harvest": tmp_path / "named.csv"})


def test_a_first_column_that_may_be_a_node_is_dropped_with_a_warning(tmp_path):
    np.savetxt(path := tmp_path / "two.csv", [[1, 7], [2, 9], [3, 8]], delimiter=",")
    with pytest.warns(UserWarning, match="slot numbers"):
        assert met("harvest", path, 3, num_devices=2).tolist() == [[7, 7], [9, 9], [8, 8]]
    both = {"path": str(path), "column": ["1", "2"]}
    assert met("harvest", both, 3, num_devices=2).tolist() == [[1, 7], [2, 9], [3, 8]]


def test_a_stamped_file_plays_in_real_time_where_slots_have_a_length(tmp_path):
    stamps = pd.date_range("2024-01-01", periods=8, freq="30min", name="time")
    pd.DataFrame({"price": np.arange(8.0)}, stamps).to_csv(tmp_path / "price.csv")
    played = met("price", tmp_path / "price.csv", 4, "EnergyBudget-v0", num_devices=2)
    assert played.tolist() == [0.5, 2.5, 4.5, 6.5]


def test_a_function_is_found_by_its_name_and_a_spec_survives_json():
    assert np.array_equal(met("gain", "test_replacing:walk", 9), met("gain", walk, 9))
    env = gymnasium.make(ENV, traffic={"gain": FADING, "price": "test_replacing:exponential"})
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(env.reset(seed=0)[0], again.reset(seed=0)[0])


@pytest.mark.parametrize("form", FORMS)
def test_the_seed_alone_decides_and_bounds_read_the_same(form):
    env = gymnasium.make(ENV, traffic={"gain": FORMS[form]})
    system = env.unwrapped.system
    ahead = system.slot.field(episode_traffic(system, 4, 300), "gain")
    for seed in (0, 1):
        steps = transitions(env, random_actions(env, 300, seed), 4)
        assert np.array_equal([slot.gain for slot, *_ in steps], ahead)
    assert np.array_equal(met("gain", FORMS[form], 9, seed=5), ahead[:9]) == (form == "array")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("room", [None, 200])
def test_a_sub_env_equals_the_single_env_across_resets(form, room, monkeypatch):
    arguments = {"traffic": {"gain": FORMS[form]}, "max_episode_steps": 11}
    single = gymnasium.make(ENV, **arguments)
    if room:  # As in a very large batch, which holds few slots of each episode.
        monkeypatch.setattr(playback, "_READY_ENTRIES", room // 4)
        monkeypatch.setattr(playback, "_READY_UNBATCHED_ENTRIES", room // 4)
        monkeypatch.setattr(reading, "_HELD_ENTRIES", room)
    envs = gymnasium.make_vec(ENV, 3, **arguments)
    seen = [envs.reset(seed=5)[0][2]]
    actions = random_actions(envs, 30)
    seen += [envs.step(action)[0][2] for action in actions]
    monkeypatch.undo()
    expected, has_ended = [single.reset(seed=7)[0]], False
    for action in actions:
        step = (single.reset()[0], 0, False, False) if has_ended else single.step(action[2])
        expected.append(step[0])
        has_ended = step[3]
    assert np.array_equal(seen, expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_and_a_refused_step_changes_nothing(form, clone):
    env = gymnasium.make(ENV, traffic={"gain": FORMS[form]}, max_episode_steps=-1)
    actions = random_actions(env, 600)
    list(transitions(env, actions[:255]))
    twin = clone(env)
    with pytest.raises(ValueError, match="NaN"):
        env.step(actions[0] * np.nan)
    assert np.array_equal(env.unwrapped.batch.last_slot(0).gain, met("gain", FORMS[form], 255)[-1])
    for action in actions[255:]:
        assert np.array_equal(env.step(action)[0], twin.step(action)[0])


@pytest.mark.parametrize("given", [exponential_blocks, {"process": "moving", "k_factor": 0}])
def test_a_long_episode_takes_no_more_memory_than_a_short_one(given):
    env = gymnasium.make(ENV, traffic={"gain": given}, max_episode_steps=-1).unwrapped
    env.reset(seed=0)
    action, peaks = env.action_space.low, []
    tracemalloc.start()
    for _ in range(2):
        tracemalloc.reset_peak()
        for _ in range(11_000):
            env.step(action)
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0] < 5e6


def noisy_trend(rng, slots, shape):
    return np.linspace(1e-8, 2e-8, slots) + rng.uniform(0, 3e-8, slots)


def test_a_function_that_returns_is_called_for_the_whole_episode():
    slots, arguments = 12_000, {"traffic": {"gain": noisy_trend}}
    env = gymnasium.make(ENV, max_episode_steps=slots, **arguments)
    played = [slot.gain[0, 0] for slot, *_ in transitions(env, random_actions(env, slots))]
    noise = played - np.linspace(1e-8, 2e-8, slots)
    assert noise.min() >= 0 and noise.max() <= 3e-8
    batch = gymnasium.make_vec(ENV, 2, max_episode_steps=slots, **arguments)
    for system in (batch.unwrapped.system, gymnasium.make(env.spec).unwrapped.system):
        assert system.slot.view(episode_traffic(system, 0, slots)).gain[:, 0, 0].tolist() == played


def test_single_devices_own_episode_is_one_call_and_a_short_episode_keeps_its_values():
    def asked(env_id, **arguments):
        calls = set()

        def gain(rng, slots, shape):
            calls.add(slots)
            return np.full(slots, 1e-8)

        env = gymnasium.make(env_id, traffic={"gain": gain}, **arguments)
        calls.clear()
        env.reset(seed=0)
        return calls

    assert asked("SingleDevice-v0") == {10_000}
    assert asked("SingleDevice-v0", max_episode_steps=30) == {5040}


def test_a_generator_is_asked_for_only_where_one_call_cannot_serve():
    env = gymnasium.make(ENV, traffic={"gain": noisy_trend}, max_episode_steps=-1)
    list(transitions(env, random_actions(env, 5040)))
    with pytest.raises(ValueError, match="called for 5,040 slots.*generator"):
        env.step(env.action_space.low)
    with pytest.raises(ValueError, match="traffic gain: an episode of 2,000,000 slots.*generator"):
        gymnasium.make(ENV, traffic={"gain": noisy_trend}, max_episode_steps=2_000_000)


def test_a_late_value_that_an_observation_cannot_hold_is_not_passed_in_silence():
    def jump(rng, slots, shape):
        for _ in range(6000 // slots):
            yield np.full(slots, 1e-8)
        while True:
            yield np.full(slots, 1e3)

    system = gymnasium.make(ENV, traffic={"gain": jump}).unwrapped.system
    with pytest.warns(UserWarning, match="traffic gain: 1000 in slot 5888 is so far from"):
        episode_traffic(system, 0, 6000)


def test_a_forecast_foresees_replaced_traffic():
    harvest = {"process": "gauss-markov", "mean": 9, "deviation": 1, "correlation": 0.9}
    env = Forecast(gymnasium.make(ENV, traffic={"harvest": harvest}), slots=3)
    for seed in (0, 1):
        truth = met("harvest", harvest, 303, seed=seed)
        observation = env.reset(seed=seed)[0]
        for slot, action in enumerate(random_actions(env, 300)):
            foreseen = env.forecast(observation)["harvest"]
            np.testing.assert_allclose(foreseen, truth[slot + 1 : slot + 4], rtol=1e-4)
            observation = env.step(action)[0]


def test_device_agents_share_out_the_cost_of_replaced_traffic():
    prices = np.arange(1, 22).reshape(7, 3) * 1e-7
    env = mec_gym.parallel_env(ENV, traffic={"gain": GAINS, "price": prices})
    plain = gymnasium.make(ENV, traffic={"gain": GAINS, "price": prices})
    env.reset(seed=0), plain.reset(seed=0)
    for action in random_actions(plain, 20):
        rewards = env.step(dict(zip(env.agents, action.reshape(5, 5), strict=True)))[1]
        assert sum(rewards.values()) == pytest.approx(plain.step(action)[1])


def test_a_green_edge_tasks_output_and_work_follow_its_given_input():
    env = gymnasium.make("GreenEdge-v0", traffic={"input_kb": [0, 5000]})
    none, large = (slot for slot, *_ in transitions(env, random_actions(env, 2)))
    assert not none.output_kb.any() and not none.gcycles.any() and large.gcycles.all()
    low, high = env.unwrapped.config.output_ratio
    assert ((large.output_kb >= 5000 * low) & (large.output_kb <= 5000 * high)).all()


def _failing(rng, slots, shape):
    return shape[5]


def _ending(rng, slots, shape):
    yield np.ones(10)


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        ({"gains": 1}, "did you mean 'gain'"),
        ({"battery": 1}, "battery is state, and only traffic can be replaced: task, gain"),
        ({"task": 1, "load": 1}, "task would hide load"),
        ({"gain": np.ones((9, 3))}, r"\(slots, 5 devices, 3 servers\).*\(9, 3\)"),
        ({"gain": np.ones((5, 3, 9))}, "expected the shape"),
        ({"gain": []}, "not one whole slot"),
        ({"gain": [[1, 2], [3]]}, "equal length"),
        ({"gain": [1, np.nan]}, "NaN"),
        ({"gain": [1, 1, -2]}, "is -2 in slot 2"),
        ({"gain": [1j]}, "real numbers"),
        ({"gain": None}, "real numbers"),
        ({"task": [0.5]}, "0 or 1"),
        ({"gain": "nothing.csv"}, "nothing.csv"),
        ({"gain": "nothing.npy"}, "nothing.npy"),
        ({"gain": "no_module:f"}, "cannot load no_module:f"),
        ({"gain": "numpy:pi"}, "not a function"),
        ({"gain": _failing}, r"IndexError.*test_replacing.py, line \d+: `return shape\[5\]`"),
        ({"gain": _ending}, "stopped after 10 slots"),
        ({"gain": lambda rng, slots, shape: np.ones(3)}, "gave 3"),
        ({"gain": lambda rng, slots, shape: None}, "real numbers"),
        ({"gain": lambda rng, slots, shape: np.random.rand(slots)}, "not from np.random"),
        ({"gain": lambda slots: 1}, "TypeError"),
        ([1, 2], "argument traffic"),
    ],
)
def test_bad_traffic_is_refused_at_make(traffic, message):
    with pytest.raises(ValueError, match=message) as caught:
        gymnasium.make(ENV, traffic=traffic)
    assert "\n" not in str(caught.value)


def test_traffic_never_hides_a_series():
    with pytest.raises(ValueError, match="would hide the harvest series"):
        gymnasium.make(ENV, scenario="solar", traffic={"harvest": 1e-6})
