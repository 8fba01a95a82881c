"""Trainings with constraints and with wrappers."""

import json

import gymnasium
import numpy as np
import pytest

import mec_agents
import mec_bench
from helpers import run_command
from mec_agents import training
from mec_agents.run import Run
from mec_agents.vec_env import make_vec_env
from mec_gym.wrappers import DriftPlusPenalty, Forecast, Recode

ENV, LIMITS = "MultiServer-v0", {"constraints": {"offloaded_tasks": 0.4}}
SHORT = {"steps": 256, "num_envs": 8, "rollout": 16, "batch_size": 64}
DOUBLE = """import gymnasium
class Double(gymnasium.RewardWrapper):
    def reward(self, reward):
        return 2 * reward
class Flip(gymnasium.ActionWrapper):
    def action(self, action):
        return -action
"""
pytestmark = pytest.mark.filterwarnings("ignore:the trained agent violates")


def plan(**options):
    return training.plan(ENV, **{"slots": 30, "tuning": SHORT} | options)


def scores(agent, **arguments):
    result = mec_bench.compare(ENV, {"A": agent}, slots=30, bound=False, **arguments)
    assert not result.errors
    return result.episodes["A"].metrics["score"].tolist()


def test_ppo_learns_to_keep_a_limit_by_default_and_not_without_the_wrapper(tmp_path):
    tuning, offloaded = {"steps": 100_000}, {}
    for wrappers in (None, ["none"]):
        run = training.plan(ENV, slots=200, arguments=LIMITS, tuning=tuning, wrappers=wrappers)
        assert run.wrappers == ([] if wrappers else ["DriftPlusPenalty"])
        training.train(run, folder := tmp_path / str(len(run.wrappers)))
        result = mec_bench.compare(ENV, {"A": folder}, slots=200, bound=False, **LIMITS)
        offloaded[len(run.wrappers)] = result.episodes["A"].mean("offloaded_tasks")
    assert offloaded[1] < 0.5 < 0.8 < offloaded[0]


def test_native_and_single_wrappers_give_the_same_vec_env():
    arguments = {"seed": 1, "max_episode_steps": 5, **LIMITS}
    native = make_vec_env(ENV, 3, wrappers="DriftPlusPenalty(V=2)", **arguments)
    single = make_vec_env(ENV, 3, wrappers=[lambda env: DriftPlusPenalty(env, 2)], **arguments)
    assert native.envs.unwrapped.batch.values.shape[0] == len(single.envs.envs) == 3
    assert np.array_equal(native.reset(), single.reset())
    for action in np.random.default_rng(0).uniform(-1, 1, (10, 3, 25)).astype(np.float32):
        first, second = native.step(action), single.step(action)
        for one, other in zip(first[:3], second[:3], strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-6)
    episodes = [one[3][0]["episode"] for one in (first, second)]
    assert episodes[0]["r"] == pytest.approx(episodes[1]["r"]) and episodes[1]["l"] == 5


@pytest.mark.parametrize("form", [{}, {"guided": True}, {"guided": True, "algo": "dqn"}])
def test_a_policy_plays_through_the_forecast_of_its_training(tmp_path, form):
    run = plan(arguments=LIMITS, wrappers=["DriftPlusPenalty(V=3)+Forecast(2)"], **form)
    run = training.train(run, tmp_path)
    assert run.played_through == ["Forecast(2)"] and "--wrappers" in run.command
    assert scores(tmp_path, **LIMITS) == pytest.approx(run.scores)
    assert scores(f"{tmp_path}:wrappers=ClipReward(0, 1)", **LIMITS) == pytest.approx(run.scores)
    env = gymnasium.make(ENV, **LIMITS)
    policy = mec_agents.load(tmp_path, env)
    assert policy.wrap(env).action_space.contains(
        policy.predict(policy.wrap(env).reset(seed=0)[0])[0]
    )
    with pytest.raises(ValueError, match=r"trained through Forecast.*policy.wrap"):
        policy.predict(env.reset(seed=0)[0][:3])
    with pytest.raises(ValueError, match="its wrappers differs"):
        training.train(plan(arguments=LIMITS, **form), tmp_path, resume=True)


def test_the_command_and_a_study_train_through_a_users_wrappers(tmp_path):
    (tmp_path / "shaping.py").write_text(DOUBLE)
    hyper = [word for key in SHORT for word in ("--hyper", f"{key}={SHORT[key]}")]
    words = "--wrappers", "shaping.Double", "--wrappers", "shaping.Flip", "--slots", 30, *hyper
    run_command("train", ENV, "--out", "run", *words, cwd=tmp_path)
    run = Run.read(tmp_path / "run")
    words = "--agents", "run", "--slots", 30, "--no-bound", "--json"
    played = json.loads(run_command("compare", ENV, *words, cwd=tmp_path).stdout)["agents"]["run"]
    assert played["wrappers"] == ["Flip"] and played["per_seed"] == pytest.approx(run.scores)
    table = ", ".join(f"{key} = {value}" for key, value in SHORT.items())
    (tmp_path / "study.toml").write_text(
        f'env = "{ENV}"\nagents = []\nslots = 30\n[[train]]\nhyper = {{ {table} }}\n'
        'wrappers = "shaping.Double+shaping.Flip"'
    )
    frame = mec_bench.sweep(tmp_path / "study.toml", tmp_path / "out")
    assert frame.query("metric == 'score'").value.tolist() == pytest.approx(run.scores)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wrappers": ["NormalizeObservation"]}, "cannot keep the statistics"),
        ({"wrappers": ["DictObservation"]}, "flat Box"),
        ({"wrappers": ["MultiDiscreteAction"]}, "cannot learn the action"),
        ({"wrappers": ["SafetyCost"], "arguments": LIMITS}, "five values"),
        ({"wrappers": ["DriftPlusPenalty(V=-1)"]}, "V must be"),
        ({"wrappers": ["DriftPlusPenalty(v=3)"]}, "unexpected keyword argument 'v'"),
        ({"wrappers": ["Drift"]}, "unknown wrapper"),
        ({"wrappers": ["Forecast"], "algo": "tuned", "tuning": {}}, "takes no wrappers"),
    ],
)
def test_wrappers_that_a_run_cannot_keep_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        plan(**options)


def test_a_vec_env_takes_the_safety_cost_only_in_gymnasiums_form():
    with pytest.raises(ValueError, match="six_values=False"):
        make_vec_env(ENV, 2, wrappers="SafetyCost", **LIMITS)
    rewards = []
    for wrappers in ("SafetyCost(six_values=False)", ()):
        envs = make_vec_env(ENV, 2, wrappers=wrappers, seed=0, **LIMITS)
        envs.reset()
        rewards.append([envs.step(np.zeros((2, *envs.action_space.shape)))[1] for _ in range(9)])
    assert np.allclose(*rewards) and np.any(rewards)


@pytest.mark.parametrize("guided", [False, True])
def test_a_policy_from_without_constraints_plays_under_them_and_not_the_reverse(tmp_path, guided):
    run = training.train(plan(guided=guided), tmp_path / "free")
    assert scores(tmp_path / "free", constraints={"tasks": 100}) == pytest.approx(
        run.scores, rel=0.01
    )
    training.train(plan(guided=guided, arguments=LIMITS), tmp_path / "limited")
    with pytest.raises(ValueError, match="was trained to observe .*offloaded_tasks_queue"):
        mec_agents.load(tmp_path / "limited", gymnasium.make(ENV))


def test_a_policy_reads_another_limits_queue_in_its_own_coding_and_refuses_the_other_side(tmp_path):
    training.train(plan(arguments=LIMITS), tmp_path)
    envs = [gymnasium.make(ENV, constraints={"offloaded_tasks": limit}) for limit in (0.4, 40)]
    seen = [env.reset(seed=0)[0] for env in envs]
    for observation, env in zip(seen, envs, strict=True):
        observation[-1] = 3 / (3 + env.unwrapped.system.codings["offloaded_tasks_queue"].scale)
    actions = [
        mec_agents.load(tmp_path, env).predict(one)[0] for env, one in zip(envs, seen, strict=True)
    ]
    assert seen[0][-1] > 5 * seen[1][-1] and np.allclose(*actions, atol=1e-6)
    with pytest.raises(ValueError, match="trained under the limits"):
        mec_agents.load(tmp_path, gymnasium.make(ENV, constraints={"offloaded_tasks": {"min": 1}}))
    with pytest.raises(ValueError, match="trained to observe offloaded_tasks_queue"):
        Recode(gymnasium.make(ENV, constraints={"tasks": 1}), envs[0])


def test_a_guided_trainings_solver_gets_the_true_observation():
    flipped = [lambda env: gymnasium.wrappers.TransformObservation(env, lambda one: 1 - one, None)]
    plain, wrapped = (make_vec_env(ENV, guided=True, seed=0, wrappers=one) for one in ((), flipped))
    assert np.allclose(plain.reset(), 1 - wrapped.reset())
    for action in np.zeros((20, 1, 5), np.float32):
        assert plain.step(action)[1] == wrapped.step(action)[1]


def test_a_run_of_format_2_under_an_extra_cost_keeps_its_solver(tmp_path, short_searches):
    costly = {"extra_cost": {"offloaded_tasks": 1.0}}
    training.train(plan(algo="tuned", tuning={}), tmp_path)
    assert max(scores(tmp_path, **costly)) < 0.01  # Its solver no longer offloads.
    record = json.loads((tmp_path / "run.json").read_text())
    for key in ("wrappers", "played_through", "sees_extra_cost"):
        del record[key]
    (tmp_path / "run.json").write_text(json.dumps(record | {"format": 2, "arguments": costly}))
    assert min(scores(tmp_path, **costly)) > 0.5


def test_a_forecast_is_the_same_wrapper_in_a_vec_env():
    envs = make_vec_env(ENV, 2, wrappers=[Forecast], seed=4)
    assert np.array_equal(envs.reset()[1], Forecast(gymnasium.make(ENV)).reset(seed=5)[0])
