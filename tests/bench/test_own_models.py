"""Models that users trained, as objects and as files."""

import json
import pickle
import re
import zipfile
from functools import partial

import gymnasium
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
from gymnasium.wrappers import FlattenObservation, NormalizeObservation, RescaleAction
from pytest import approx
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import mec_bench
import study_helpers
from helpers import run_command
from mec_agents import Guided
from mec_agents.vec_env import make_vec_env
from mec_bench import Wrapped
from mec_gym.core.marks import FORECAST_MARK
from mec_gym.wrappers import (
    DictAction,
    DictObservation,
    DiscreteAction,
    Forecast,
    MultiDiscreteAction,
)
from model_helpers import ENV, SEEDS, SLOTS, by_hand, compared, make, scored, small_ppo, stirred

pytestmark = pytest.mark.xdist_group("models")


@pytest.mark.parametrize(
    "name",
    ["A2C", "DDPG", "DQN", "PPO", "SAC", "TD3"]
    + ["ARS", "CrossQ", "MaskablePPO", "QRDQN", "RecurrentPPO", "TQC", "TRPO"],
)
def test_each_algorithms_file_scores_as_its_model(name, tmp_path):
    algorithm = getattr(sb3, name, None) or getattr(sb3_contrib, name)
    env = make(num_devices=2)
    env = DiscreteAction(env) if name in ("DQN", "QRDQN", "MaskablePPO") else env
    options = {"buffer_size": 10} if "buffer_size" in algorithm.__init__.__annotations__ else {}
    policy = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = stirred(algorithm(policy, env, policy_kwargs={"net_arch": [8]}, seed=0, **options))
    model.save(tmp_path / "model")
    expected = by_hand(model, env, masked=name == "MaskablePPO")
    assert scored(model, num_devices=2) == approx(expected)
    assert scored(tmp_path / "model.zip", num_devices=2) == approx(expected)


FORMS = {
    "Guided": Guided,
    "Guided(levels=7)": partial(Guided, levels=7),
    "MultiDiscreteAction": MultiDiscreteAction,
    "DictObservation": DictObservation,
    "Forecast(slots=3, error=0.5)": lambda env: Forecast(env, 3, 0.5),
    "Guided + Forecast(slots=2, error=0.1)": lambda env: Guided(Forecast(env, 2, 0.1)),
    "Guided + DictObservation": lambda env: DictObservation(Guided(env)),
    "MultiDiscreteAction + Forecast(slots=6, error=0.3) + DictObservation": (
        lambda env: MultiDiscreteAction(DictObservation(Forecast(env, error=0.3)))
    ),
}


@pytest.mark.parametrize("label", FORMS)
def test_a_files_spaces_tell_our_wrappers(label, tmp_path):
    env = FORMS[label](make())
    model = small_ppo(env)
    model.save(tmp_path / "model")
    result = compared(str(tmp_path / "model"))
    assert result.to_json()["agents"]["A"]["per_seed"] == approx(by_hand(model, env))
    assert result.table().rows[0][-1] == f"through {label}"


@pytest.mark.parametrize(
    ("name", "form", "arguments"),
    [
        ("GreenEdge-v0", partial(MultiDiscreteAction, levels=3), {}),
        ("GreenEdge-v0", partial(DiscreteAction, levels=3), {"num_devices": 1}),
        ("HybridEnergy-v0", partial(Guided, levels=4), {}),
    ],
)
def test_spaces_tell_the_levels(name, form, arguments):
    env = form(make(name, **arguments))
    model = small_ppo(env)
    assert scored(model, name, **arguments) == approx(by_hand(model, env))


def test_masks_reach_the_model():
    env = MultiDiscreteAction(make())
    model = small_ppo(env, sb3_contrib.MaskablePPO)
    assert scored(model) == approx(by_hand(model, env, masked=True))
    assert scored(model) != approx(by_hand(model, env))


def test_another_librarys_model_may_declare_its_spaces():
    named = DictObservation(DictAction(make()))

    class Model:
        observation_space, action_space = named.observation_space, named.action_space

        def predict(self, observation, *_, **__):
            return {"option": (observation["battery"] < 1e-4).astype(int)}, None

    class Adapter(Model):
        def __init__(self, env):
            self.env = env.unwrapped

        def predict(self, observation):
            decision, _ = super().predict(self.env.decode(observation)._asdict())
            return self.env.encode(decision)

    assert scored(Model()) == scored(Adapter) == approx(by_hand(Model(), named))


def test_what_the_spaces_do_not_tell_is_refused_until_it_is_named(tmp_path):
    env, path = Forecast(make(), 4, 0.5), str(tmp_path / "model.zip")
    delattr(env.observation_space, FORECAST_MARK)
    (model := small_ppo(env)).save(path)
    with pytest.raises(ValueError, match=r"wrappers=Forecast\(4,"):
        compared(path)
    assert scored(f"{path}:wrappers=Forecast(4, error=0.5)") == approx(by_hand(model, env))
    with pytest.raises(ValueError, match="configuration of its training"):
        compared(path, num_devices=4)
    env = RescaleAction(make(), np.float32(0), np.float32(1))
    model = small_ppo(env)
    assert "name its wrappers" in compared(model).errors["A"]
    assert scored(Wrapped(model, "RescaleAction(0.0, 1.0)")) == approx(by_hand(model, env))


def test_a_file_keeps_the_wrappers_that_its_model_names(tmp_path):
    model = small_ppo(env := FlattenObservation(DictObservation(make())))
    model.wrappers = ["DictObservation", "FlattenObservation"]
    model.save(tmp_path / "model")
    assert scored(tmp_path / "model.zip") == approx(by_hand(model, env))


def test_a_models_own_env_shows_a_wrapper_that_keeps_the_spaces():
    def halved(env):
        return gymnasium.wrappers.TransformObservation(env, lambda seen: seen / 2, None)

    model = small_ppo(env := halved(make()))
    with pytest.warns(UserWarning, match="trained through TransformObservation"):
        compared(model)
    assert scored(Wrapped(model, halved)) == approx(by_hand(model, env))


def test_a_model_plays_after_its_worker_processes_have_ended():
    envs = SubprocVecEnv([make], start_method="fork")
    model = small_ppo(envs)
    envs.close()
    assert scored(model) == approx(by_hand(model, make()))


def test_statistics_do_not_excuse_other_limits():
    model, _ = normalised_model(lambda env: FlattenObservation(DictObservation(env)))
    assert "rescaled" in compared(model).errors["A"]
    assert not compared(Wrapped(model, "DictObservation+FlattenObservation")).errors


def normalised_model(form=lambda env: env, algorithm=sb3.PPO, **options):
    envs = VecNormalize(DummyVecEnv([lambda: form(make())]), **options)
    if algorithm is sb3.PPO:
        return small_ppo(envs), envs
    small = {"policy_kwargs": {"net_arch": [8]}, "buffer_size": 50, "seed": 0}
    return stirred(algorithm("MlpPolicy", envs, **small).learn(20)), envs


@pytest.mark.parametrize(
    ("form", "algorithm"),
    [(gymnasium.Wrapper, sb3.PPO), (DictObservation, sb3.PPO), (Guided, sb3.SAC)],
)
def test_vec_normalize_is_applied_or_refused(form, algorithm, tmp_path):
    model, envs = normalised_model(form, algorithm)
    expected, raw = by_hand(model, form(make()), envs.normalize_obs), by_hand(model, form(make()))
    assert expected != approx(raw)
    assert scored(model) == approx(expected)
    assert by_hand(model, form(make()), envs.normalize_obs) == expected  # Nothing was updated.
    model.save(path := str(tmp_path / "model.zip"))
    with pytest.raises(ValueError, match="vecnormalize=FILE"):
        compared(path)
    assert "vecnormalize=FILE" in compared(algorithm.load(path)).errors["A"]
    assert scored(Wrapped(algorithm.load(path), vecnormalize=envs)) == approx(expected)
    assert scored(f"{path}:vecnormalize=false") == approx(raw)
    envs.save(tmp_path / "stats.pkl")
    assert scored(f"{path}:vecnormalize={tmp_path / 'stats.pkl'}") == approx(expected)
    envs.save(tmp_path / "model_vecnormalize.pkl")
    assert scored(path) == approx(expected)
    assert "VecNormalize(model_vecnormalize.pkl)" in repr(compared(path))


def test_a_model_with_its_vecnormalize_scores_the_same_with_workers():
    model, _ = normalised_model()
    results = [mec_bench.compare(ENV, {"a": model}, seeds=1, slots=9, jobs=n) for n in (0, 1)]
    assert results[0].to_json() == results[1].to_json() and not results[0].errors


def test_statistics_are_taken_only_from_the_same_training(tmp_path):
    model, envs = normalised_model()
    saver = CheckpointCallback(16, tmp_path, "run", save_vecnormalize=True)
    model.learn(32, saver)
    assert "run_vecnormalize_16_steps.pkl" in repr(compared(tmp_path / "run_16_steps.zip"))
    envs.save(tmp_path / "vecnormalize.pkl")
    model.learn(48).save(path := tmp_path / "later.zip")
    with pytest.raises(ValueError, match="vecnormalize=FILE"):
        compared(path)
    fresh = VecNormalize(DummyVecEnv([make]))
    assert "statistics are new" in compared(sb3.PPO.load(path, fresh)).errors["A"]
    assert "vecnormalize=FILE" in compared(sb3.PPO.load(path, make())).errors["A"]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_no_file_is_unpickled_unless_it_is_named_or_named_after_the_model(tmp_path):
    normalised_model(algorithm=sb3.SAC)[0].save(tmp_path / "sac")
    for name in ("abnormal_results.pkl", "vecnormalize.pkl"):
        (tmp_path / name).write_bytes(pickle.dumps(Trap(tmp_path / "sprung")))
    with pytest.raises(ValueError, match="vecnormalize=FILE"):
        compared(tmp_path / "sac.zip")
    assert not (tmp_path / "sprung").exists()


def test_ars_gets_its_statistics_or_is_refused(tmp_path):
    envs = VecNormalize(DummyVecEnv([make]))
    model = stirred(sb3_contrib.ARS("LinearPolicy", envs, n_delta=2, seed=0).learn(100))
    model.save(path := tmp_path / "ars.zip")
    with pytest.raises(ValueError, match="vecnormalize=FILE"):
        compared(path)
    envs.save(tmp_path / "ars_vecnormalize.pkl")
    assert scored(path) == approx(by_hand(model, make(), envs.normalize_obs))
    assert scored(path) != approx(by_hand(model, make()))


def test_a_table_says_where_a_model_may_have_needed_statistics(tmp_path):
    model, envs = normalised_model(algorithm=sb3.SAC)
    model.save(tmp_path / "trained")
    sb3.SAC.load(tmp_path / "trained", make()).save(path := tmp_path / "loaded.zip")
    for agent in (model.policy, path):
        result = compared(agent)
        assert "played on raw observations" in result.table().rows[0][-1]
        assert "played on raw observations" in result.to_json()["agents"]["A"]["caveats"][0]
    assert "played on raw" in repr(mec_bench.benchmark([path], envs=ENV, tracks="paper").table())
    assert "raw" not in repr(compared(f"{path}:vecnormalize=false")) + repr(
        compared(small_ppo(make()))
    )
    envs.save(tmp_path / "loaded_vecnormalize.pkl")
    assert scored(path) == approx(scored(model))


def test_a_model_of_stacked_frames_is_told_its_wrappers_and_refused_a_forecast(tmp_path):
    envs = VecFrameStack(DummyVecEnv([make]), 6)
    (model := small_ppo(envs)).save(path := tmp_path / "model.zip")
    with pytest.raises(ValueError, match="stacking frames") as advice:
        compared(path)
    envs.seed(SEEDS[0])
    observation, scores = envs.reset(), []
    for _ in range(SLOTS):
        observation, _, _, (info,) = envs.step(model.predict(observation, deterministic=True)[0])
        scores.append(info["score"])
    wrappers = re.search("wrappers=.*", str(advice.value))[0]
    assert scored(f"{path}:{wrappers}")[0] == approx(np.mean(scores))
    with pytest.raises(ValueError, match="stacking frames"):  # 31 slots of 5 harvests are 5 frames.
        compared(f"{path}:wrappers=Forecast(31)")


def test_one_files_buffer_options_reach_no_other_model(tmp_path):
    small = {"buffer_size": 50, "seed": 0}
    frugal = {
        "optimize_memory_usage": True,
        "replay_buffer_kwargs": {"handle_timeout_termination": False},
    }
    models = {
        "n_step": sb3.SAC("MlpPolicy", make(), n_steps=3, **small),
        "ddpg": sb3.DDPG("MlpPolicy", make(), **small),
        "frugal": sb3.TD3("MlpPolicy", make(), **small, **frugal),
    }
    for name, model in models.items():
        stirred(model).save(tmp_path / name)
        assert scored(tmp_path / f"{name}.zip") == approx(by_hand(model, make()))


def test_normalised_rewards_alone_need_nothing(tmp_path):
    model, _ = normalised_model(norm_obs=False)
    model.save(tmp_path / "model")
    assert scored(model) == scored(tmp_path / "model.zip") == approx(by_hand(model, make()))


def test_a_normalised_observation_within_the_box_is_still_noticed(tmp_path):
    model, _ = normalised_model(Guided, sb3.SAC)
    model._last_obs[:] = 0.123456
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="vecnormalize=FILE"):
        compared(tmp_path / "model.zip")


def test_gymnasiums_normalisation_is_applied_or_refused(tmp_path):
    env = NormalizeObservation(make())
    (model := small_ppo(env)).save(path := str(tmp_path / "model.zip"))
    env.update_running_mean = False
    assert scored(model) == approx(by_hand(model, env))
    for name, cause in [
        (path, "lacks those"),
        (f"{path}:wrappers=NormalizeObservation", "obs_rms"),
    ]:
        with pytest.raises(ValueError, match=cause):
            compared(name)

    def restored(plain):
        wrapped = NormalizeObservation(plain)
        wrapped.obs_rms, wrapped.update_running_mean = env.obs_rms, False
        return wrapped

    assert scored(Wrapped(path, restored)) == approx(by_hand(model, env))


def test_a_file_that_is_no_model_is_named(tmp_path):
    small_ppo(make()).save(tmp_path / "good.zip")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "good.zip").read_bytes()[:5000])
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("notes.txt", "text")
    for name, cause in [
        ("cut.zip", "damaged"),
        ("other.zip", "not a model"),
        ("none.zip", "no such"),
        ("good.zip:depth=2", "unknown .* option 'depth'"),
        ("good.zip:vecnormalize=none.pkl", "no file none.pkl"),
        (f"good.zip:vecnormalize={tmp_path / 'cut.zip'}", "cannot read"),
    ]:
        with pytest.raises(ValueError, match=cause):
            compared(f"{tmp_path}/{name}")


SCALE = """
import gymnasium

def halved(env, factor=0.5):
    return gymnasium.wrappers.TransformObservation(env, lambda seen: seen * factor, None)
"""


def test_the_command_and_a_study_take_a_file_and_its_wrappers(tmp_path):
    (tmp_path / "scale.py").write_text(SCALE)
    envs = VecNormalize(make_vec_env(ENV, n_envs=2, seed=0, guided=True, levels=5))
    (tmp_path / "runs").mkdir()
    (model := small_ppo(envs)).save(tmp_path / "runs" / "a.zip")
    envs.save(tmp_path / "runs" / "a_vecnormalize.pkl")
    expected = by_hand(model, Guided(make(), 5), lambda seen: envs.normalize_obs(seen * 0.25))
    name = "runs\\a.zip:wrappers=Guided(5)+scale:halved(factor=0.25)"
    words = "--agents", f"{name},greedy", "--seeds", 4, "--slots", SLOTS, "--no-bound", "--json"
    printed = json.loads(run_command("compare", ENV, *words, cwd=tmp_path).stdout)["agents"]
    assert printed[name]["per_seed"][SEEDS[0]] == approx(expected[0])
    text = f"env = '{ENV}'\nagents = ['{name}']\nseeds = {SEEDS}\nslots = {SLOTS}"
    path, out = study_helpers.write(tmp_path, text), tmp_path / "out"
    assert study_helpers.run(path, out).computed == 2
    assert study_helpers.scores(out) == approx(expected)
    heading = json.loads((out / "study.jsonl").read_text().splitlines()[0])
    assert {"module scale", "torch"} <= set(heading["code"])
    assert {str(file) for file in (tmp_path / "runs").iterdir()} == set(heading["files"])
    assert mec_bench.load(out).agent.unique().tolist() == [name]
