"""A `Team` scores as its members do in `parallel_env`, in every kind of table."""

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import mec_bench
import mec_gym
from helpers import run_command
from mec_bench import Team, Wrapped
from model_helpers import ENV, SEEDS, SLOTS, compared, scored, small_ppo, stirred

MODULE = """
from mec_bench import Team

def first_allowed(observation, action_masks):
    return action_masks.argmax()

team = Team(first_allowed)

def make(env, option=0):
    return Team([lambda observation: option] * env.unwrapped.config.num_devices)
"""


def in_parallel_env(act, name=ENV, **arguments):
    """Each seed's score. `act` gets a device's number, its observation and its info."""
    env, scores = mec_gym.parallel_env(name, max_episode_steps=SLOTS, **arguments), []
    for seed in SEEDS:
        (observations, infos), total = env.reset(seed=seed), 0.0
        while env.agents:
            actions = {a: act(n, observations[a], infos[a]) for n, a in enumerate(env.agents)}
            observations, *_, infos = env.step(actions)
            total += infos["device_0"]["score"]
        scores.append(total / SLOTS)
    return pytest.approx(scores)


class OneDevice(gymnasium.Env):
    """An env with one device's spaces, for making a model."""

    def __init__(self, name=ENV, **arguments):
        devices = mec_gym.parallel_vec(name, **arguments).devices
        self.observation_space, self.action_space = (
            devices.observation_space(),
            devices.action_space(),
        )

    def reset(self, *, seed=None, options=None):
        self.observation_space.seed(0)
        return self.observation_space.sample(), {}

    def step(self, action):
        return self.observation_space.sample(), 0.0, False, False, {}


def wave(observation, shift=0):
    return np.sin(40 * observation[:5] + shift)


def test_a_shared_policy_and_a_list_see_what_parallel_env_shows():
    assert scored(Team(wave)) == in_parallel_env(lambda n, seen, _: wave(seen))
    members = [lambda observation, n=n: wave(observation, n) for n in range(5)]
    assert scored(Team(members)) == in_parallel_env(lambda n, seen, _: wave(seen, n))


def test_each_member_gets_only_its_own_observation_mask_and_state():
    class Member:
        def predict(self, observation, state, episode_start, action_masks):
            assert observation.shape == (7,) and observation.base is None is action_masks.base
            assert (state is None) == episode_start[0]
            tasks = (state or 0) + int(observation[0])
            return np.flatnonzero(action_masks)[tasks % action_masks.sum()], tasks

    counts = []

    def by_hand(device, seen, info):
        counts[:] = [0] * 5 if device == 0 and not info["harvested_j"] else counts
        counts[device] += int(seen[0])
        allowed = np.flatnonzero(info["action_mask"])
        return allowed[counts[device] % len(allowed)]

    assert scored(Team(Member())) == in_parallel_env(by_hand, discrete=True)


def test_a_model_plays_with_its_levels():
    name, arguments = "BinaryOffload-v0", {"num_devices": 2}
    model = stirred(DQN("MlpPolicy", OneDevice(name, discrete=True, levels=3), buffer_size=1))
    by_hand = in_parallel_env(
        lambda n, seen, _: model.predict(seen, deterministic=True)[0],
        name,
        discrete=True,
        levels=3,
        **arguments,
    )
    assert scored(Team(model, levels=3), name, **arguments) == by_hand
    with pytest.raises(ValueError, match=r"Discrete\(18\).*Discrete\(50\).*levels"):
        compared(Team(model), name, **arguments)


def test_a_model_keeps_the_normalisation_of_its_training(tmp_path):
    normaliser = VecNormalize(DummyVecEnv([OneDevice]))
    model = stirred(PPO("MlpPolicy", normaliser, n_steps=16, batch_size=16, seed=0).learn(16))
    by_hand = in_parallel_env(
        lambda n, seen, _: model.predict(normaliser.normalize_obs(seen), deterministic=True)[0]
    )
    assert scored(Team(model)) == by_hand
    model.save(tmp_path / "model.zip"), normaliser.save(tmp_path / "statistics.pkl")
    alone = Team(PPO.load(tmp_path / "model.zip"))
    assert "normalised observations" in compared(alone).errors["A"]
    assert scored(Wrapped(alone, vecnormalize=tmp_path / "statistics.pkl")) == by_hand


def test_a_model_keeps_the_codings_of_its_training():
    model, traffic = small_ppo(OneDevice()), {"traffic": {"harvest": [2e-4, 1e-4]}}
    usual, richer = (gymnasium.make(ENV, **one).unwrapped.system.codings for one in ({}, traffic))

    def by_hand(device, seen, info):
        seen = seen.copy()
        for entry, name in ((4, "harvest"), (5, "battery")):
            value = richer[name].scale * seen[entry] / (1 - seen[entry])
            seen[entry] = value / (value + usual[name].scale)
        return model.predict(seen, deterministic=True)[0]

    assert usual["harvest"] != richer["harvest"]
    assert scored(Team(model), **traffic) == in_parallel_env(by_hand, **traffic)


@pytest.mark.parametrize(
    ("team", "name", "cause"),
    [
        (Team([wave] * 4), ENV, "4 policies for the env's 5 devices"),
        (Team("model.zip"), ENV, "object with `predict`"),
        (Team({"device_0": wave}), ENV, "list with one of those"),
        (Team(OneDevice), ENV, "object with `predict`"),
        (Team(wave), "HybridEnergy-v0", "axis named device"),
    ],
)
def test_a_team_that_does_not_fit_is_refused(team, name, cause):
    with pytest.raises(ValueError, match=cause):
        compared(team, name)


def test_a_wrong_action_is_the_teams_error():
    assert "expected (5, 5)" in compared(Team(lambda observation: np.zeros(4))).errors["A"]
    assert "not in the action space" in compared(Team(lambda observation: 5)).errors["A"]


def test_a_comparison_and_a_record_take_a_team(tmp_path):
    result = mec_bench.compare(ENV, [Team(wave), "random"], seeds=SEEDS, slots=SLOTS)
    result.save(tmp_path)
    for shown in (result, run_command("report", tmp_path).stdout):
        rows = [row for row in str(shown).splitlines() if "decentralised" in row]
        assert len(rows) == 1 and rows[0].startswith("Team(wave)")
    log = mec_bench.record(ENV, Team(wave), seed=SEEDS[0], slots=SLOTS)
    assert log.score.mean() == pytest.approx(result.episodes["Team(wave)"].metrics["score"][0])


def test_a_study_and_the_benchmark_mark_a_team(tmp_path):
    (tmp_path / "my_team.py").write_text(MODULE)
    (tmp_path / "study.toml").write_text(
        f'env = "{ENV}"\nslots = 20\nseeds = 2\n[[experiment]]\nname = "Sizes"\n'
        'agents = ["my_team:team", "my_team:make:option=4", "random"]\n'
        "grid = { num_devices = [2, 3] }\n"
    )
    mec_bench.sweep(tmp_path / "study.toml", out=tmp_path / "out")
    summary = (tmp_path / "out/summary.csv").read_text("utf-8").splitlines()
    assert ["decentralised" in row for row in summary[1:]] == [True, True, False] * 2
    for page in ("report.html", "tables.tex"):
        assert "decentralised" in (tmp_path / "out" / page).read_text("utf-8")
    standings = mec_bench.benchmark([Team(lambda observation: 0)], envs=[ENV], tracks="paper")
    assert "decentralised" in str(standings)
