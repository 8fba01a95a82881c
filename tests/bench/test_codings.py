"""A model plays in the codings that it was trained in."""

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation
from pytest import approx

import mec_agents
from mec_agents import Guided
from mec_agents.vec_env import make_vec_env
from mec_baselines import make_baseline
from mec_bench import Wrapped
from mec_gym.core.marks import CODINGS_MARK, marked_codings
from mec_gym.wrappers import DictObservation, Forecast, Recode
from model_helpers import by_hand, compared, make, scored, small_ppo

pytestmark = pytest.mark.xdist_group("models")
# A harvest that is a thousand times the default's gets a new coding, and so does the battery.
RICH = {"traffic": {"harvest": {"process": "poisson", "mean": 5, "size": 4e-4}}}


def by_formula(trained, played):
    """From one env's observation to the other's, for the squash x / (x + t)."""
    trained, played = trained.unwrapped.system, played.unwrapped.system

    def convert(observation):
        converted = observation.copy()
        for name in ("harvest", "battery"):
            span = played.slot.spans[name]
            values = played.codings[name].scale * observation[span] / (1 - observation[span])
            converted[span] = values / (values + trained.codings[name].scale)
        return converted

    return convert


@pytest.mark.parametrize(("training", "test"), [({}, RICH), (RICH, {}), (RICH, RICH)])
def test_a_model_and_its_file_see_values_as_in_their_training(training, test, tmp_path):
    (model := small_ppo(make(**training))).save(tmp_path / "model")
    expected = by_hand(model, make(**test), by_formula(make(**training), make(**test)))
    assert scored(model, **test) == scored(tmp_path / "model.zip", **test) == approx(expected)
    assert by_hand(model, Recode(make(**test), model)) == approx(expected)
    assert (by_hand(model, make(**test)) == approx(expected)) == (training == test)
    assert ("Recode" in repr(compared(model, **test))) == (training != test)


def test_a_network_scores_as_a_users_model_what_it_scores_as_a_run_folder():
    name, folder = "EnergyBudget-v0", mec_agents.store._SHIPPED / "EnergyBudget-v0/default/ppo"
    plain = make(name)

    class Model:
        observation_space, action_space = plain.observation_space, plain.action_space
        predict = staticmethod(mec_agents.load(folder, plain).network)

    assert scored(Model(), name, scenario="field") == approx(scored(folder, name, scenario="field"))


@pytest.mark.parametrize("form", [Guided, Forecast, lambda env: Guided(Forecast(env, 2))])
def test_our_wrappers_keep_the_record_and_work_on_either_side_of_recode(form):
    model = small_ppo(form(make()))
    outside, inside = Recode(form(make(**RICH)), model), form(Recode(make(**RICH), model))
    np.testing.assert_allclose(inside.reset(seed=0)[0], outside.reset(seed=0)[0], atol=1e-6)
    assert scored(model, **RICH) == approx(by_hand(model, outside))
    assert not np.allclose(outside.reset(seed=0)[0], form(make(**RICH)).reset(seed=0)[0], atol=0.1)


def test_a_model_of_physical_values_needs_no_recoding():
    model = small_ppo(FlattenObservation(DictObservation(make())))
    expected = by_hand(model, FlattenObservation(DictObservation(make(**RICH))))
    assert scored(Wrapped(model, "DictObservation+FlattenObservation"), **RICH) == approx(expected)


def test_a_model_without_the_record_is_refused_until_its_codings_are_named(tmp_path):
    model, path = small_ppo(make()), str(tmp_path / "model.zip")
    expected, raw = scored(model, **RICH), by_hand(model, make(**RICH))
    delattr(model.observation_space, CODINGS_MARK)
    model.save(path)
    assert scored(path) == approx(by_hand(model, make()))
    assert scored(model, **RICH) == approx(expected)  # It still holds its env.
    with pytest.raises(ValueError, match="codings of harvest, battery.*Recode"):
        compared(path, **RICH)
    assert "Recode" in compared(type(model).load(path, make(**RICH)), **RICH).errors["A"]
    assert scored(f"{path}:wrappers=Recode(scenario='default')", **RICH) == approx(expected)
    assert scored(f"{path}:wrappers=Recode('same')", **RICH) == approx(raw)


def test_recoding_goes_inside_the_wrappers_that_a_model_names():
    model = small_ppo(FrameStackObservation(make(), 2))
    expected = by_hand(model, FrameStackObservation(Recode(make(**RICH), make()), 2))
    assert scored(Wrapped(model, "FrameStackObservation(2)"), **RICH) == approx(expected)


def test_vector_envs_carry_the_record_and_recode_converts_their_batches():
    for guided in (False, True):
        space = make_vec_env("MultiServer-v0", 2, guided=guided, **RICH).observation_space
        assert marked_codings(space) == make(**RICH).unwrapped.system.recoded != {}
    batch = gymnasium.make_vec("MultiServer-v0", 3, **RICH).reset(seed=0)[0]
    expected = list(map(by_formula(make(), make(**RICH)), batch))
    np.testing.assert_allclose(Recode(make(**RICH), make()).observation(batch), expected, atol=1e-5)


def test_a_baseline_behind_recode_decides_as_without_it():
    env = Recode(make(**RICH), scenario="default")
    assert by_hand(make_baseline("lyapunov", env), env) == approx(scored("lyapunov", **RICH))


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (lambda env: Recode(env), "either the model or"),
        (lambda env: Recode(env, "field"), r"Recode\(scenario='field'\)"),
        (lambda env: Recode(env, gymnasium.spaces.Box(0, 1)), "does not record"),
        (lambda env: Recode(FrameStackObservation(env, 2), "same"), "put it inside"),
        (lambda env: DictObservation(Recode(env, "same")), "needs no Recode"),
    ],
)
def test_recode_names_what_it_cannot_do(wrap, cause):
    with pytest.raises(ValueError, match=cause):
        wrap(make())
