import itertools
import json
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import mec_agents
import mec_bench
from helpers import BUILT_IN, ROOT, WITH_LEARNED, WITH_PPO, random_actions
from mec_agents import Guided, GuidedVector, store, tuned
from mec_agents.run import Run
from mec_agents.vec_env import make_vec_env
from mec_baselines import baseline_names, make_baseline
from mec_baselines.core.rollout import play

SHIPPED = ROOT / "agents/mec_agents/pretrained"


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("name", BUILT_IN)
def test_the_wrappers_agree_and_prices_matter(name):
    env, envs = Guided(gymnasium.make(name)), GuidedVector(gymnasium.make_vec(name, 2))
    check_env(env, skip_render_check=True)
    env.reset(seed=1), envs.reset(seed=0)
    for actions in random_actions(envs, 10):
        single, batch = env.step(actions[1]), envs.step(actions)
        assert np.array_equal(single[0], batch[0][1]) and single[1] == batch[1][1]
    with pytest.raises(ValueError, match="NaN"):
        env.step(actions[0] * np.nan)
    spent = []
    for level in (-1, 1):
        env.reset(seed=0)
        prices = 0 * actions[0] + level
        if name == "Deadline-v0":  # Only the processors' waits get dearer.
            prices[len(prices) // 2 :] = 0
        infos = [env.step(prices)[4] for _ in range(30)]
        # Dearer prices must spare the budget, or else the batteries or the processors.
        drawn = (info.get("compute_j", info["used_j"] - info["bought_j"]) for info in infos)
        spent.append(sum(info.get("cost", own) for info, own in zip(infos, drawn, strict=True)))
    assert spent[0] > spent[1]


@pytest.mark.parametrize("guided", [False, True])
def test_the_native_vec_env_of_multi_server_is_sb3s_own_but_for_infos(guided):
    def make():
        env = gymnasium.make("MultiServer-v0", max_episode_steps=4)
        return Guided(env) if guided else env

    native, dummy = (
        make_vec_env("MultiServer-v0", 3, guided=guided, max_episode_steps=4),
        DummyVecEnv([make] * 3),
    )
    native.seed(5), dummy.seed(5)
    assert np.array_equal(native.reset(), dummy.reset())
    for actions in random_actions(native.envs, 9):
        own, other = native.step(actions), dummy.step(actions)
        np.testing.assert_equal(own[:3], other[:3])
        for info, expected in zip(own[3], other[3], strict=True):
            assert info.get("TimeLimit.truncated", False) == expected["TimeLimit.truncated"]
            np.testing.assert_equal(
                info.get("terminal_observation"), expected.get("terminal_observation")
            )


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_discrete_action_is_one_level_for_each_kind_of_price(name):
    env, box = Guided(gymnasium.make(name), levels=3), Guided(gymnasium.make(name))
    envs = GuidedVector(gymnasium.make_vec(name, 2), levels=3)
    spans = [box._price_interface.prices.spans[kind] for kind in box._price_interface.price_fields]
    assert (
        env.action_space == envs.single_action_space == gymnasium.spaces.Discrete(3 ** len(spans))
    )
    env.reset(seed=1), box.reset(seed=1), envs.reset(seed=0)
    for number, levels in enumerate(itertools.product((-1, 0, 1), repeat=len(spans))):
        prices = np.repeat(levels, [span.stop - span.start for span in spans])
        assert env.step(number)[1] == box.step(prices)[1] == envs.step([0, number])[1][1]
    for bad in (-1, env.action_space.n, 0.5, np.nan, [0], "0"):
        with pytest.raises(ValueError, match="not in the action space"):
            env.step(bad)
    with pytest.raises(ValueError, match="levels"):
        Guided(gymnasium.make(name), levels=1)


@pytest.mark.filterwarnings("ignore:.*already wrapped with a `Monitor`")
def test_sb3s_tools_read_multi_servers_native_batch():
    def make():
        return make_vec_env(
            "MultiServer-v0", n_envs=2, seed=4, env_kwargs={"max_episode_steps": 20}
        )

    expected = [mec_bench.record("MultiServer-v0", "greedy", seed, slots=20) for seed in (4, 5)]
    envs = VecNormalize(make(), norm_obs=False)
    returns, _ = evaluate_policy(
        make_baseline("greedy", envs), envs, 2, return_episode_rewards=True
    )
    assert returns == pytest.approx([frame.reward.sum() for frame in expected])
    envs = VecMonitor(make(), info_keywords=("stored_j",))
    agent, observations = make_baseline("greedy", envs), envs.reset()
    for _ in range(20):
        observations, _, _, infos = envs.step(agent.predict(observations)[0])
    stored = [info["episode"]["stored_j"] for info in infos]
    assert stored == [frame.stored_j.iloc[-1] for frame in expected]
    with pytest.raises(ValueError, match="differ"):
        make_vec_env("MultiServer-v0", 2, n_envs=3)


def test_multi_server_twins_meet_the_same_traffic():
    envs = make_vec_env("MultiServer-v0", 4, twins=2)
    envs.seed(0)
    first, second, third, _ = envs.reset()
    assert np.array_equal(first, second) and not np.array_equal(first, third)


def test_fitting_improves_green_edges_price_rule():
    envs = gymnasium.make_vec("GreenEdge-v0", 4)
    rules = tuned.fit(envs.system, 60), np.array([0.9, 0.175, 0.85])
    fitted, start = (
        play(envs, tuned.Tuned(envs.system, c), range(4), 60).metrics["score"] for c in rules
    )
    assert fitted.mean() < start.mean()


@pytest.mark.parametrize("path", sorted(str(p.relative_to(SHIPPED)) for p in SHIPPED.glob("*/*/*")))
def test_shipped_agents_give_their_recorded_score(path):
    run, name = Run.read(SHIPPED / path), path.split("/")[-1]
    env = gymnasium.make(run.env, **run.arguments)
    assert store.shipped(env)[name] == SHIPPED / path
    score = play(env, mec_agents.load(name, env), [0], run.slots).metrics["score"][0]
    assert score == pytest.approx(run.scores[0], rel=2e-3)


@pytest.mark.parametrize("name", WITH_LEARNED)
def test_pretrained_agents_join_only_their_own_configuration(name):
    names = list(mec_bench.compare(name, seeds=1, slots=1, bound=False).episodes)
    shipped = list(store.NAMES) if name in WITH_PPO else ["learned", "ppo-set", "tuned"]
    shipped = [one for one in shipped if one != "mappo" or name == "MultiServer-v0"]
    assert baseline_names(name)[0] in names and names[-len(shipped) :] == shipped
    with pytest.raises(ValueError, match="mec-gym train"):
        mec_agents.load("ppo", gymnasium.make(name, instance_seed=1))


def test_shipped_multi_server_agents_need_no_torch_and_all_are_small():
    code = (
        "import sys, mec_bench; done = mec_bench.compare('MultiServer-v0', 'ppo,guided', slots=2);"
        "import json; print(json.dumps([list(done.episodes), 'torch' in sys.modules]))"
    )
    assert json.loads(subprocess.check_output([sys.executable, "-c", code])) == [
        ["ppo", "guided"],
        False,
    ]
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*.*")) < 10_000_000
