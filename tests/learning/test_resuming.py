"""A training neither loses nor adopts another's work, and says what went wrong."""

import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import mec_agents
import mec_bench
from helpers import ROOT, backups, contents, released, run_command
from mec_agents import training
from mec_agents.network import Network
from mec_agents.run import Run

ENV = "MultiServer-v0"
SMALL = {"hidden": [4], "num_envs": 8, "rollout": 8, "batch_size": 32}

pytestmark = pytest.mark.xdist_group("resuming")


def train(folder, data, steps=512, resume=True, seed=0, algo="ppo", **tuning):
    """With the defaults, this is the training of the released run."""
    settings = {"guided": True, "slots": 20, "arguments": {"harvest": str(data)}}
    tuning = SMALL | {"steps": steps} | tuning
    plan = training.plan(ENV, algo=algo, seed=seed, tuning=tuning, **settings)
    return training.train(plan, folder, resume=resume)


@pytest.fixture(params=["format-1", "format-2", "new"])
def run(request, tmp_path):
    """A finished run, and the data file that it was trained on."""
    old = released(tmp_path, request.param.replace("new", "format-1"))
    if request.param == "new":
        shutil.rmtree(old / "run")
        train(old / "run", old / "sun.csv")
    return old / "run", old / "sun.csv"


def test_a_run_scores_the_same_and_resumes_with_its_data_under_another_name(run):
    folder, data = run
    stored, log = json.loads((folder / "run.json").read_text()), contents(folder)["progress.csv"]
    result = mec_bench.compare(ENV, {"run": folder}, slots=20, bound=False, harvest=data)
    assert result.episodes["run"].metrics["score"] == pytest.approx(stored["scores"], rel=1e-9)
    assert train(folder, data.rename(data.with_name("renamed.csv")), steps=1024).steps_done == 1024
    assert (folder / "progress.csv").read_bytes().startswith(log)


def test_other_data_under_the_same_name_is_refused(run):
    folder, data = run
    before = contents(folder)
    data.write_text("sun\n9\n0\n0\n0\n0\n0\n0\n0\n0\n0\n0\n0\n")
    with pytest.raises(ValueError, match="data differs"):
        train(folder, data, steps=1024)
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["checkpoint.pt", "run.json"])
def test_resuming_without_a_file_changes_nothing(run, name):
    folder, data = run
    (folder / name).unlink()
    before = contents(folder)
    with pytest.raises(ValueError, match=f"{name} is missing"):
        train(folder, data, steps=1024)
    assert contents(folder) == before


def test_a_new_training_adopts_no_checkpoint(tmp_path):
    old = released(tmp_path)
    (old / "run/run.json").unlink()
    before = contents(old / "run")
    with pytest.warns(UserWarning, match="moved the earlier checkpoint.pt"):
        assert train(old / "run", old / "sun.csv", 128, resume=False, seed=1).steps_done == 128
    assert contents(backups(old / "run")[0]) == before
    train(old / "other", old / "sun.csv", 128, seed=2)
    shutil.copy(old / "other/checkpoint.pt", old / "run")
    with pytest.raises(ValueError, match="another run's"):
        train(old / "run", old / "sun.csv", 256, seed=1)


@pytest.mark.parametrize("algo", ["ppo", "td3"])
def test_a_diverged_training_says_so_and_keeps_a_finite_policy(tmp_path, algo):
    data = released(tmp_path) / "sun.csv"
    with pytest.raises(ValueError, match=r"diverged at step \d+"):
        train(tmp_path / "run", data, 2048, algo=algo, learning_rate=1e15)
    assert Network.read(tmp_path / "run/policy.npz").is_finite()


def test_no_corrupted_byte_gives_another_policy(tmp_path):
    old = released(tmp_path)
    path, env = old / "run/policy.npz", gymnasium.make(ENV, harvest=old / "sun.csv")
    whole, network = path.read_bytes(), Network.read(path)
    inputs = np.random.default_rng(0).random((5, len(network.pooling)))
    refused = 0
    for position in range(len(whole)):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :])
        try:
            assert np.array_equal(Network.read(path)(inputs), network(inputs))
        except ValueError as error:
            assert "policy.npz is not a readable policy" in str(error)
            refused += 1
    assert refused > len(whole) / 2
    with path.open("wb") as file:
        network._replace(traits=network.traits * np.nan, normalisation=(np.nan, 1)).write(file)
    with pytest.raises(ValueError, match="not finite"):
        mec_agents.load(old / "run", env)


def test_a_second_multi_server_training_into_a_busy_folder_is_refused(tmp_path):
    words = "train", "MultiServer-v0", "--algo", "learned", "--slots", 20, "--out", tmp_path
    refusals = []

    def start_others(*_):
        if not refusals:
            refusals.append(run_command(*words, "--steps", 100, "--resume", expect=2).stderr)
            with pytest.raises(ValueError, match="another training is writing"):
                training.train(training.plan("MultiServer-v0", algo="tuned"), tmp_path)

    run = training.plan("MultiServer-v0", algo="learned", slots=20, tuning={"steps": 100})
    done = training.train(run, tmp_path, progress=start_others)
    assert "another training is writing into" in refusals[0]
    assert Run.read(tmp_path) == done and not list(tmp_path.glob("*.lock"))


def test_the_other_kinds_of_released_run_score_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(released(tmp_path, "format-2"))
    for name in ("learned", "tuned"):
        run = Run.read(Path(name))
        result = mec_bench.compare(run.env, [f"./{name}"], slots=20, bound=False, **run.arguments)
        assert result.to_json()["agents"][f"./{name}"]["per_seed"] == pytest.approx(run.scores)


def test_a_released_run_of_learned_resumes_with_its_moments(tmp_path):
    old = released(tmp_path, "format-2")
    stored = dict(np.load(old / "learned/checkpoint.npz"))
    settings = {"slots": 20, "arguments": {"harvest": str(old / "sun.csv")}}
    plan = training.plan(
        "GreenEdge-v0", algo="learned", tuning={"steps": 400, "pairs": 2}, **settings
    )
    training.train(plan, old / "learned", resume=True)
    saved = np.load(old / "learned/checkpoint.npz")
    assert stored["square"].any() and np.array_equal(saved["second_moment"], stored["square"])
    assert np.array_equal(saved["first_moment"], stored["heading"])
    assert json.loads((old / "learned/run.json").read_text())["format"] == 3


def test_every_key_of_a_shipped_run_is_written_and_none_may_be_absent(tmp_path):
    paths = list(ROOT.glob("agents/mec_agents/pretrained/*/*/*/run.json"))
    records = [json.loads(path.read_text()) for path in paths]
    assert records and all(list(one) == ["format", *Run.model_fields] for one in records)
    for key in Run.model_fields:
        record = {name: value for name, value in records[0].items() if name != key}
        (tmp_path / "run.json").write_text(json.dumps(record))
        with pytest.raises(ValueError, match=f"run.json key {key}"):
            Run.read(tmp_path)
