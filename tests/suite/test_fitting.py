"""The option `fit`."""

import json

import gymnasium
import numpy as np
import pandas as pd
import pytest

import mec_bench
from helpers import BUILT_IN, run_command, sized
from mec_baselines import make_baseline
from mec_baselines.core import fitting
from mec_baselines.core.suite import suite_of
from mec_baselines.core.tuning import for_many_trials, loss, tuning_means
from mec_gym.core.registry import system_class

# Options that set how much work a solver does, or what it reports, and the paper's λ = 0.
NOT_FREE = {"seed", "newton_steps", "horizon", "time_limit_s", "rounds", "proposals", "slack"}
NOT_FREE.add("queue_factor")  # It is a reading of the paper, as `initial_queue` is.


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MEC_GYM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache/fits"


@pytest.fixture
def trials(monkeypatch):
    """The agents that searches have tried."""
    tried = []

    def counted(system, agent, episodes, slots):
        tried.append(agent)
        return tuning_means(system, agent, episodes, slots)

    monkeypatch.setattr(fitting, "tuning_means", counted)
    return tried


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_free_constant_is_fitted_and_never_for_the_worse(name, monkeypatch, short_searches):
    monkeypatch.setattr(fitting, "_MOST_EPISODES", 1)
    env = gymnasium.make(name, max_episode_steps=20, **sized(name, 3))
    system = env.unwrapped.system
    for agent, recipe in suite_of(system_class(name)).agents.items():
        numbers = {k for k, v in make_baseline(agent, env).options.items() if type(v) is not bool}
        if agent == "mpc" or not numbers - NOT_FREE:  # It has no constant that prices anything.
            continue
        fitted = make_baseline(agent, env, fit=True)
        free = {constant.partition(".")[0] for constant in fitted.fitted}
        held = {"initial_queue", "trials", *["weights"] * (len(system.queues) == 1)}
        held |= {"targets"} if system.longest_wait() else set()  # Its waits are steered to zero.
        assert free == numbers - NOT_FREE - held, agent
        scores = [
            loss(system, tuning_means(system, one, 1, 20))
            for one in (
                fitted,
                make_baseline(agent, env, **fitted.fitted),
                make_baseline(agent, env),
            )
        ]
        assert scores[0] == scores[1], agent
        search = recipe.search(system, 20) if callable(recipe.search) else recipe.search
        assert search.stand_in or scores[0] <= scores[2], agent


def test_multi_server_fit_reaches_the_best_of_a_grid_on_unseen_seeds():
    grid = [f"lyapunov:V={v}:theta_j={t}" for v in (1e-7, 1e-6, 1e-5) for t in (2e-5, 6e-5, 2e-4)]
    result = mec_bench.compare(
        "MultiServer-v0", ["lyapunov:fit=true", *grid], seeds=40, bound=False, scenario="market"
    )
    fitted, *others = (one.metrics["score"].mean() for one in result.episodes.values())
    assert fitted < 1.005 * min(others) and fitted < 0.8 * others[2]


def test_with_multi_servers_small_battery_both_fits_find_the_rule_that_keeps_a_reserve():
    """A local run takes 6.25 µJ. These rules keep 1 to 3 µJ beyond that for offloading."""
    grid = [f"lyapunov:theta_j={theta_j}:V=3e-9" for theta_j in (7.5e-6, 8.5e-6, 9.5e-6)]
    agents = ["lyapunov:fit=true", "tuned", "greedy", *grid]
    result = mec_bench.compare(
        "MultiServer-v0", agents, seeds=64, slots=120, bound=False, scenario="field"
    )
    fitted, tuned, greedy, *others = (e.metrics["score"].mean() for e in result.episodes.values())
    assert max(fitted, tuned) < 1.005 * min(others) < 0.99 * greedy


def test_in_multi_server_kept_traffic_is_drawn_once_and_changes_no_trial():
    calls = []

    def harvest(rng, slots, shape):
        calls.append(slots)
        return rng.uniform(0, 4e-6, (slots, *shape))

    env = gymnasium.make("MultiServer-v0", traffic={"harvest": harvest})
    system, agent = env.unwrapped.system, make_baseline("greedy", env)
    expected, kept = tuning_means(system, agent, 3, 300), for_many_trials(system, 3, 300)
    calls.clear()
    assert [tuning_means(kept, agent, 3, 300) for _ in range(2)] == [expected, expected]
    assert len(calls) == 3


def test_hybrid_energy_fit_holds_no_more_backlog():
    result = mec_bench.compare(
        "HybridEnergy-v0",
        "tsem:fit=true,tsem,tsem:V=90",
        seeds=8,
        slots=600,
        bound=False,
        scenario="scarce-energy",
    )
    fitted, default, hoarding = (
        {key: values.mean() for key, values in one.metrics.items()}
        for one in result.episodes.values()
    )
    assert default["score"] <= fitted["score"] < hoarding["score"]
    assert fitted["backlog_mb"] < 1.02 * default["backlog_mb"]


def multi_server(slots=40, **arguments):
    return gymnasium.make("MultiServer-v0", max_episode_steps=slots, **arguments)


def test_multi_server_fits_are_cached_by_all_that_they_depend_on(
    trials, cache, tmp_path, short_searches
):
    def searches(env, **options):
        trials.clear()
        make_baseline("lyapunov", env, fit=True, **options)
        return bool(trials)

    sun = tmp_path / "sun.csv"
    sun.write_text("sun\n1\n2\n")
    assert searches(multi_server()) and not searches(multi_server())
    assert not searches(gymnasium.make_vec("MultiServer-v0", 3, max_episode_steps=40))
    assert searches(multi_server(41)) and searches(multi_server(drop_cost=1))
    assert searches(multi_server(), V=1e-7)
    assert searches(multi_server(harvest=str(sun))) and not searches(multi_server(harvest=[1, 2]))
    sun.write_text("sun\n1\n30\n")
    assert searches(multi_server(harvest=str(sun)))
    for damage in ("", '{"format": 1, "constants": {"V": "x"}}', '{"format": 7}'):
        for path in cache.iterdir():
            path.write_text(damage)
        assert searches(multi_server()) and not searches(multi_server())


def test_multi_server_fit_holds_given_options_and_needs_no_cache(cache):
    cache.parent.write_text("a file where the folder should be")
    agent = make_baseline("lyapunov", multi_server(), fit=True, theta_j=1e-4)
    assert list(agent.fitted) == ["V"] and agent.options["theta_j"] == 1e-4
    assert make_baseline("lyapunov", multi_server(), fit=True, theta_j=1e-4, V=1).fitted == {}
    with pytest.raises(ValueError, match="option 'fit'"):
        make_baseline("greedy", multi_server(), fit=True)


def test_multi_server_fits_are_reported(tmp_path):
    words = "compare", "MultiServer-v0", "--agents", "lyapunov:fit=true", "--slots", 40
    constants = make_baseline("lyapunov", multi_server(), fit=True).fitted
    printed = json.loads(run_command(*words, "--json").stdout)
    assert printed["agents"]["lyapunov:fit=true"]["fitted"] == constants
    assert f"V={constants['V']:.6g}" in run_command(*words).stdout
    study = 'env = "MultiServer-v0"\nagents = ["lyapunov:fit=true"]\nslots = 40\nseeds = 3'
    (tmp_path / "s.toml").write_text(study)
    frame = mec_bench.sweep(tmp_path / "s.toml", tmp_path / "out")
    np.testing.assert_allclose(frame.query("metric == 'fitted_V'").value, [constants["V"]] * 3)
    assert "fitted theta_j=" in (tmp_path / "out/report.html").read_text("utf-8")
    assert len(pd.read_csv(tmp_path / "out/summary.csv")) == 1
