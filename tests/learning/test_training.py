import csv
import json
import shutil

import gymnasium
import numpy as np
import pytest
import torch

import mec_agents
import mec_bench
from helpers import COMMAND, ROOT, run_command, start, wait_for
from mec_agents import sb3_model, training
from mec_agents.network import Network
from mec_agents.torch_policy import export

ENV = "MultiServer-v0"


def logged(folder, column):
    return [float(row[column]) for row in csv.DictReader((folder / "progress.csv").open())]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run_command("train", ENV, "--steps", 40_000, "--slots", 200, "--out", folder)
    return folder


def test_multi_server_training_beats_the_untrained_policy_and_compare_repeats_it(run):
    scores = logged(run, "score")
    assert scores[-1] < 0.7 * scores[0]
    assert (run / "learning.png").stat().st_size and list(run.glob("tensorboard/events*"))
    result = mec_bench.compare(ENV, [run], slots=200, bound=False).to_json()
    assert (
        result["agents"][str(run)]["per_seed"]
        == json.loads((run / "run.json").read_text())["scores"]
    )


def test_a_multi_server_run_is_refused_where_it_does_not_fit(run, tmp_path):
    for env, message in [
        (gymnasium.make("GreenEdge-v0"), "trained on MultiServer-v0"),
        (gymnasium.make(ENV, num_devices=6), "sizes"),
        (gymnasium.make(ENV, scenario="market"), "observe"),
    ]:
        with pytest.raises(ValueError, match=message):
            mec_agents.load(run, env)
    for resume, message in ((False, "--resume"), (True, "slots differs")):
        with pytest.raises(ValueError, match=message):
            training.train(training.plan(ENV), run, resume=resume)
    copy = shutil.copytree(run, tmp_path / "copy")
    (copy / "policy.npz").write_bytes(b"broken")
    with pytest.raises(ValueError, match="policy.npz"):
        mec_agents.load(copy, gymnasium.make(ENV))
    (copy / "run.json").write_text('{"format": 99}')
    with pytest.raises(ValueError, match="upgrade"):
        mec_agents.load(copy, gymnasium.make(ENV))


def test_multi_server_training_resumes_after_a_kill(tmp_path):
    words = "train", ENV, "--guided", "--steps", 60_000, "--slots", 100, "--out", tmp_path
    process = start(*COMMAND, *words)
    wait_for(
        lambda: (tmp_path / "progress.csv").exists() and len(logged(tmp_path, "steps")) > 2, process
    )
    process.kill()
    process.wait()
    before = logged(tmp_path, "seconds")
    assert logged(tmp_path, "steps")[-1] < 60_000
    run_command(*words, "--resume")
    steps = logged(tmp_path, "steps")
    assert logged(tmp_path, "seconds")[: len(before)] == before
    assert steps == sorted(set(steps)) and 60_000 <= steps[-1] < 65_000


@pytest.mark.parametrize(
    ("name", "algo", "guided"),
    [
        ("GreenEdge-v0", "ppo", False),
        ("HybridEnergy-v0", "ppo", True),
        ("IoTFog-v0", "ppo", False),
        (ENV, "sac", False),
        (ENV, "td3", True),
        (ENV, "ddpg", False),
        (ENV, "dqn", False),
        ("HybridEnergy-v0", "dqn", True),
    ],
)
def test_numpy_gives_torchs_actions_and_a_checkpoint_restores_them(name, algo, guided, tmp_path):
    tuning = {"steps": 256, "num_envs": 8, "rollout": 8, "batch_size": 32}
    plan = training.plan(name, algo=algo, guided=guided, tuning=tuning)
    model = sb3_model.build_model(plan).learn(256)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter.add_(0.05 * torch.randn_like(parameter))
    observations = np.random.default_rng(0).random((50, *model.observation_space.shape), np.float32)
    expected = model.predict(observations, deterministic=True)[0]
    with (tmp_path / "policy.npz").open("wb") as file:
        export(model.policy).write(file)
    np.testing.assert_allclose(
        Network.read(tmp_path / "policy.npz")(observations), expected, atol=1e-5
    )
    assert expected.std(axis=0).min() > 0
    sb3_model.save_checkpoint(model, tmp_path / "saved", {})
    sb3_model.restore_checkpoint(again := sb3_model.build_model(plan), tmp_path / "saved")
    assert np.array_equal(again.predict(observations, deterministic=True)[0], expected)
    assert again.num_timesteps == 256


@pytest.mark.parametrize(("algo", "guided"), [("ddpg", False), ("dqn", False), ("dqn", True)])
def test_off_policy_runs_in_multi_server_learn_and_compare_repeats_them(algo, guided, tmp_path):
    tuning = {"steps": 4000, "hidden": [32], "batch_size": 64, "gamma": 0.5, "learning_rate": 0.01}
    arguments = {"num_devices": 2, "num_servers": 1}
    plan = training.plan(
        ENV, algo=algo, guided=guided, slots=100, arguments=arguments, tuning=tuning
    )
    run = training.train(plan, tmp_path)
    result = mec_bench.compare(ENV, [tmp_path, "random"], slots=100, bound=False, **arguments)
    own, random = (one.metrics["score"] for one in result.episodes.values())
    assert own.tolist() == run.scores and own.mean() < 0.8 * random.mean()
    assert logged(tmp_path, "score")[-1] < logged(tmp_path, "score")[0]


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("mec_gym.core.extras.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"pip install .*\[rl\]"):
        training.plan(ENV)
    assert "rl = [" in (ROOT / "pyproject.toml").read_text()
