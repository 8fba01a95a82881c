"""The wrappers, the per-device agents and rendering."""

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import RecordVideo
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN

from helpers import BUILT_IN, random_actions, sized, transitions, true_slot
from mec_gym.wrappers import (
    DictAction,
    DictObservation,
    DiscreteAction,
    Forecast,
    MultiDiscreteAction,
)

DISCRETE = [
    "GreenEdge-v0",
    "MultiServer-v0",
    "EnergyBudget-v0",
    "SingleDevice-v0",
    "BinaryOffload-v0",
    "Deadline-v0",
]


def test_dict_forms_carry_the_physical_values(env_id):
    plain, named = gymnasium.make(env_id), DictObservation(DictAction(gymnasium.make(env_id)))
    named.reset(seed=0)
    for _, decision, info, after in transitions(plain, random_actions(plain, 10)):
        action = {k: v.astype(named.action_space[k].dtype) for k, v in decision._asdict().items()}
        assert action in named.action_space
        observation, *_, own = named.step(action)
        assert own["objective"] == pytest.approx(info["objective"], rel=1e-4)
        assert observation in named.observation_space
        for name, values in observation.items():
            scale = plain.unwrapped.system.codings[name].scale
            np.testing.assert_allclose(values, getattr(after, name), 1e-3, 1e-5 * scale)
    named.step(named.action_space.sample())
    first = next(iter(action))
    for bad in ({}, action | {first: action[first] * np.nan}, action | {first: action[first][1:]}):
        with pytest.raises(ValueError, match=first):
            named.step(bad)


def test_a_choice_out_of_range_is_refused():
    env = DictAction(gymnasium.make("MultiServer-v0"))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="from 0 to 4"):
        env.step({"option": [0, 1, 2, 3, 5]})


def test_forecasts(env_id):
    exact, noisy = Forecast(gymnasium.make(env_id), 3), Forecast(gymnasium.make(env_id), 3, 0.2)
    pairs, truths = [(exact.reset(seed=0)[0], noisy.reset(seed=0)[0])], []
    for action in random_actions(exact, 400):
        pairs.append((exact.step(action)[0], noisy.step(action)[0]))
        truths.append(true_slot(exact))
    assert all(pair[1] in noisy.observation_space for pair in pairs)
    for name in exact.forecast(pairs[0][0]):
        truth = np.array([getattr(slot, name) for slot in truths])
        told, guessed = (
            np.array([exact.forecast(p[i])[name][2] for p in pairs[:398]]) for i in (0, 1)
        )
        np.testing.assert_allclose(told, truth[2:], 1e-4, 1e-5 * truth.mean())
        ratios = guessed[told > 0] / told[told > 0]
        assert (ratios.mean(), ratios.std()) == pytest.approx((1, 0.2), abs=0.03)


def test_a_forecast_has_names_in_the_dict_form(env_id):
    named = DictObservation(Forecast(gymnasium.make(env_id), 3))
    seen = [named.reset(seed=0)[0]]
    seen += [named.step(action)[0] for action in random_actions(named, 3)]
    ahead = [name for name in seen[0] if name.endswith("_forecast")]
    assert ahead and seen[0] in named.observation_space
    for name in ahead:
        later = [one[name.removesuffix("_forecast")] for one in seen[1:]]
        np.testing.assert_allclose(seen[0][name].ravel(), np.ravel(later), 1e-5)


@pytest.mark.parametrize("name", DISCRETE)
def test_masked_choices_are_carried_out_and_maskable_ppo_trains(name):
    env = MultiDiscreteAction(gymnasium.make(name, **sized(name, 3)))
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(30):
        masks = np.split(env.action_masks().astype(np.int8), np.cumsum(env.action_space.nvec)[:-1])
        action, busy = env.action_space.sample(tuple(masks)), getattr(true_slot(env), "task", 1) > 0
        env.step(action)
        decision = env.unwrapped.last_decision
        taken = (
            decision.station * 16 + decision.server if name == "EnergyBudget-v0" else decision[0]
        )
        assert np.array_equal(taken[busy], action[: len(taken)][busy])
    model = MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    observation, _ = env.reset(seed=0)
    picks = model.predict(observation, action_masks=env.action_masks())[0]
    assert env.action_masks()[picks + np.cumsum([0, *env.action_space.nvec[:-1]])].all()
    with pytest.raises(ValueError, match="not in"):
        env.step(env.action_space.nvec)


def test_dqn_learns_a_small_multi_server():
    env = DiscreteAction(
        gymnasium.make("MultiServer-v0", num_devices=2, num_servers=1, task_probability=0.9)
    )
    assert env.action_space.n == 9
    env.reset(seed=0)
    assert env.action_masks().tolist() == [False] * 8 + [True]
    options = {"gamma": 0.5, "learning_rate": 3e-3, "target_update_interval": 100, "seed": 0}
    model, drops = DQN("MlpPolicy", env, exploration_fraction=0.5, **options).learn(2000), 0
    observation, _ = env.reset(seed=0)
    for _ in range(200):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        drops += info["dropped_tasks"]
    assert drops < 20  # Random picks drop about 120.
    with pytest.raises(ValueError, match="num_devices"):
        DiscreteAction(gymnasium.make("MultiServer-v0", num_devices=20))
    with pytest.raises(ValueError, match="no discrete form"):
        MultiDiscreteAction(gymnasium.make("IoTFog-v0"))


def test_a_reset_clears_the_last_decision(env_id):
    env, envs = gymnasium.make(env_id), gymnasium.make_vec(env_id, 2)
    for one in (env, envs):
        one.reset(seed=0)
        for action in random_actions(one, 5):
            one.step(action)
    kept = [field[1] for field in envs.last_decision]
    assert any(field.any() for field in kept)
    env.reset(), envs.reset(options={"reset_mask": np.array([True, False])})
    assert not any(field.any() for field in env.unwrapped.last_decision)
    assert not any(field[0].any() for field in envs.last_decision)
    np.testing.assert_equal([field[1] for field in envs.last_decision], kept)


@pytest.mark.parametrize("name", BUILT_IN)
def test_rendering(name, tmp_path):
    size = sized(name, 3)
    text, plain = gymnasium.make(name, render_mode="ansi", **size), gymnasium.make(name, **size)
    video = RecordVideo(gymnasium.make(name, render_mode="rgb_array", **size), f"{tmp_path}/v")
    human = gymnasium.make(name, render_mode="human", **size)
    objectives, frames = [], []
    for env in (text, plain, video, human):
        env.reset(seed=0)
    for action in random_actions(plain, 2):
        objectives.append(plain.step(action)[4]["objective"])
        assert (
            text.step(action)[4]["objective"]
            == video.step(action)[4]["objective"]
            == objectives[-1]
        )
        assert f"{np.mean(objectives):.5g}" in text.render()
        frames.append(video.render())
    assert frames[0].shape == (480, 800, 3) and not np.array_equal(*frames)
    human.step(action)
    human.close(), video.close()
    assert next(tmp_path.glob("v/*.mp4")).stat().st_size > 1000


def test_a_green_edge_frame_shows_the_hour_and_the_harvest_of_the_slot_that_was_played():
    env = gymnasium.make("GreenEdge-v0", scenario="solar", render_mode="ansi")
    observation, _ = env.reset(seed=0)
    harvests = set()
    for action in random_actions(env, 24):
        before = env.unwrapped.decode(observation)
        observation, *_ = env.step(action)
        title, *lines = env.render().splitlines()
        assert f" at {round(float(before.hour)) % 24:02}:00," in title
        (shown,) = (line.partition(": ")[2] for line in lines if line.startswith("harvest (J)"))
        assert [*map(float, shown.split())] == pytest.approx(before.harvest, rel=1e-3, abs=1e-6)
        harvests.add(shown)
    assert len(harvests) > 5
