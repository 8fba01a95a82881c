"""Uncompiled envs and agents, and systems that are written in plain Python."""

import json
import os
import subprocess
from typing import Annotated, NamedTuple

import gymnasium
import numpy as np
import pytest

import mec_bench
import sensors
from helpers import (
    COMMAND,
    ROOT,
    random_actions,
    run_command,
    sized,
    takes,
    transitions,
)
from mec_baselines import baseline_names, make_baseline
from mec_baselines.core.induction import fill_table
from mec_baselines.core.rollout import play
from mec_gym import author
from mec_gym.author import Floats, Quantity, State, Traffic, jitable
from mec_gym.core.batch import episode_traffic
from mec_gym.core.jit import uncompiled


def test_an_uncompiled_env_plays_as_the_compiled_one(env_id):
    arguments = {"load": [1, 2, 0.5]} if takes(env_id, "load") else {}
    if takes(env_id, "harvest"):
        arguments["traffic"] = {"harvest": {"process": "poisson", "mean": 2}}
    plain = gymnasium.make_vec(env_id, 2, jit=False, max_episode_steps=7, **arguments)
    usual = gymnasium.make_vec(env_id, 2, max_episode_steps=7, **arguments)
    assert not plain.unwrapped.system.compiles
    np.testing.assert_allclose(plain.reset(seed=0)[0], usual.reset(seed=0)[0], atol=1e-6)
    for action in random_actions(usual, 18):
        (seen, *_, info), (own_seen, *_, own) = plain.step(action), usual.step(action)
        np.testing.assert_allclose(seen, own_seen, atol=1e-6)
        for key in own:
            np.testing.assert_allclose(info[key], own[key], rtol=1e-9, atol=1e-12, err_msg=key)


def test_every_uncompiled_agent_scores_as_the_compiled_one(env_id):
    small = {**sized(env_id, 3), "max_episode_steps": 5}
    envs = [gymnasium.make_vec(env_id, 1, jit=jit, **small) for jit in (True, False)]
    for name in baseline_names(env_id):
        usual, plain = (play(env, make_baseline(name, env), [0], 5).metrics for env in envs)
        assert plain["score"] == pytest.approx(usual["score"], rel=1e-5), name


def test_optimals_tables_are_the_same_uncompiled():
    rng = np.random.default_rng(0)
    costs, steps = np.sort(rng.uniform(0, 1, (8, 3))), rng.uniform(0, 25, (8, 3))
    harvests, tables = rng.uniform(0, 5, 4), np.zeros((2, 6, 20))
    fill_table(0.5, costs, steps, harvests, tables[0])
    uncompiled(fill_table)(0.5, costs, steps, harvests, tables[1])
    assert tables[0, -1, -1] < tables[0, -1, 0]  # Stored energy lets a cheaper option be taken.
    np.testing.assert_allclose(tables[1], tables[0], rtol=1e-12)


def test_numbas_own_switch_gives_the_same_results():
    bursts = {"process": "on-off", "on_slots": 2, "off_slots": 3}
    names = ["lyapunov", "random"]
    words = ["compare", "MultiServer-v0", "--agents", ",".join(names), "--slots", "15", "--json"]
    words += ["--set", f"traffic.task={json.dumps(bursts)}"]
    off = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([*COMMAND, *words], env=off, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    plain = json.loads(done.stdout)
    usual = mec_bench.compare("MultiServer-v0", names, slots=15, traffic={"task": bursts}).to_json()
    assert plain["bound"] == pytest.approx(usual["bound"])
    for name, agent in usual["agents"].items():
        assert plain["agents"][name]["per_seed"] == pytest.approx(agent["per_seed"])


class Config(author.Config):
    num_devices: author.Count = author.argument(3, "", "", "Queues.")
    speed: author.Positive = author.argument(2.0, "Mb", "", "Service per slot.", per="device")


class Slot(NamedTuple):
    arrival: Annotated[Floats, Traffic("device")]
    backlog: Annotated[Floats, State("device")]


class Action(NamedTuple):
    effort: Annotated[Floats, Quantity("device")]


def draw(params, stream, slot):
    slot.arrival[:] = author.generator(stream).poisson(1.0, slot.arrival.shape)


def advance(params, slot, action):
    served = params.speed * (action.effort + 1) / 2
    slot.backlog[:] = np.maximum(slot.backlog - served, 0) + slot.arrival
    return author.Info(slot.backlog.sum(), slot.backlog.sum())


class Queues(author.System):
    """The least that a system must have: no energy, no agent and no bound."""

    sense, config_class = "min", Config
    model = author.Model.simple(Slot, Action, author.Info, draw, advance)

    def observed(self):
        return {"arrival": author.squashed(1), "backlog": author.squashed(5)}


def test_a_plain_system_follows_its_own_equation(register):
    env = gymnasium.make(register(Queues), instance={"speed": [1, 2, 4]})
    actions, backlog = random_actions(env, 40), np.zeros(3)
    for action, (slot, _, info, _) in zip(actions, transitions(env, actions), strict=True):
        backlog = np.maximum(backlog - (action + 1.0) * [0.5, 1, 2], 0) + slot.arrival
        assert info["objective"] == pytest.approx(backlog.sum())


def test_a_system_with_no_agent_and_no_bound_is_compared_and_checked(register, short_searches):
    name = register(Queues)
    result = mec_bench.compare(name, seeds=2)
    assert list(result.episodes) == ["dpp:fit=true", "random", "dpp"]
    assert "no bound: Queues defines none" in repr(result)
    report = mec_bench.check(name)
    assert not report.broken and report.rules["ledger"].outcome == "skipped"


class BurstyQueues(Queues):
    def own_traffic(self):
        return {"arrival": {"process": "markov", "values": [0, 7], "transitions": [[0, 1], [1, 0]]}}


def test_a_system_may_draw_a_field_from_a_process_that_users_still_replace(register):
    name = register(BurstyQueues)
    for traffic, both_slots in (None, 7), ({"arrival": [1, 2]}, 3):
        system = gymnasium.make(name, traffic=traffic).unwrapped.system
        arrival = system.slot.field(episode_traffic(system, 0, 9), "arrival")
        assert (arrival[1:] + arrival[:-1] == both_slots).all()


@jitable
def talks(params, slot, action):
    print("backlog", slot.backlog[0])
    slot.backlog[params.num_devices] = 1.0
    return author.Info(0.0, 0.0)


def test_print_and_index_errors_work_without_jit(register, capsys):
    model = Queues.model._replace(draw=jitable(lambda *_: None), advance=talks)
    env = gymnasium.make(register(type("Talks", (Queues,), {"model": model})), jit=False)
    env.reset(seed=0)
    with pytest.raises(IndexError):
        env.step(env.action_space.low)
    assert capsys.readouterr().out == "backlog 0.0\n"


def test_the_example_compiles_once_its_functions_are_jitable(tmp_path):
    source = (ROOT / "docs/examples/sensors.py").read_text().replace("sensors:", "fast:")
    (tmp_path / "fast.py").write_text(source.replace("\ndef ", "\n@author.jitable\ndef "))
    done = run_command("check", "fast:Sensors-v0", "--json", "--slots", 20, cwd=tmp_path)
    assert json.loads(done.stdout)["rules"]["compiled"]["outcome"] == "ok"


def test_a_field_without_a_role_and_a_reserved_argument_are_named(register):
    class Slot(NamedTuple):
        data_kb: Annotated[author.Floats, author.Quantity("device")]

    class Unmarked(sensors.Sensors):
        model = sensors.Sensors.model._replace(Slot=Slot)

        def observed(self):
            return {}

    with pytest.raises(ValueError, match="Slot.data_kb needs a role: write Traffic, State"):
        gymnasium.make(register(Unmarked))
    Unmarked.model = sensors.Sensors.model
    with pytest.raises(ValueError, match="must name at least one field"):
        gymnasium.make(register(Unmarked))
    with pytest.raises(ValueError, match="declares num_threads, which is reserved"):

        class Threaded(author.Config):
            num_threads: int = 2
