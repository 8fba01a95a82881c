"""Wrappers that an agent names, and the names themselves."""

import re
import shutil
from functools import partial

import gymnasium
import numpy as np
import pytest
from pytest import approx

from helpers import ROOT
from mec_bench import Wrapped
from mec_bench.agents.names import AgentName, split_names
from mec_gym.wrappers import DictAction, MultiDiscreteAction
from model_helpers import compared, scored

pytestmark = pytest.mark.xdist_group("models")
LOCAL = np.tile([1, 0, 0, 0, 0], 5)


class Fixed:
    def __init__(self, action=LOCAL):
        self.action = action

    def predict(self, observation):
        return self.action


class Flatters(gymnasium.Wrapper):
    def step(self, action):
        observation, _, _, _, info = self.env.step(action)
        return observation, 1.0, True, False, info | {"score": 0.0, "objective": 0.0}


class Repeats(gymnasium.Wrapper):
    def step(self, action):
        return [self.env.step(action) for _ in range(4)][-1]


class DeviceByDevice(gymnasium.Wrapper):
    def reset(self, **options):
        self.picks, self.outcome = [], (*self.env.reset(**options)[:1], 0.0, False, False, {})
        return self.outcome[0], {}

    def step(self, pick):
        self.picks.append(pick)
        if len(self.picks) == 5:
            self.outcome, self.picks = self.env.step(self.picks), []
        return self.outcome


class OwnSeed(gymnasium.Wrapper):
    def reset(self, **_):
        return self.env.reset(seed=1234)


class StartsAgain(gymnasium.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.reset(seed=3)[0], 0.0, False, False, {}


def test_the_score_is_the_envs_own_under_any_wrapper():
    expected = scored(Fixed())
    assert min(expected) > 0
    assert scored(Wrapped(Fixed(), [Flatters])) == expected
    assert scored(Wrapped(Fixed(), Repeats)) == expected
    assert scored(Wrapped(Fixed(0), [MultiDiscreteAction, DeviceByDevice])) == expected


@pytest.mark.parametrize(
    ("wrapper", "cause"),
    [
        (OwnSeed, "slot 0: .*not the seed's traffic"),
        (StartsAgain, "slot 1: .*not the seed's traffic"),
        (lambda env: gymnasium.make("MultiServer-v0"), "wrapper of the env it gets"),
    ],
)
def test_a_wrapper_cannot_change_the_traffic(wrapper, cause):
    result = compared(Wrapped(Fixed(), wrapper))
    assert not result.episodes and re.search(cause, result.errors["A"])


def test_a_class_an_object_and_a_name_can_each_have_wrappers():
    class Named(Fixed):
        wrappers = [DictAction]

        def __init__(self, env):
            super().__init__({name: np.zeros(5) for name in env.action_space})

    class Late(Fixed):
        def __init__(self):
            self.action, self.wrappers = [0] * 5, [partial(MultiDiscreteAction, levels=2)]

    assert scored(Named) == approx(scored("local"))
    assert scored(Late) == scored(Late()) == scored(Fixed())
    assert compared(Late).to_json()["agents"]["A"]["wrappers"] == ["MultiDiscreteAction(levels=2)"]
    for name in ("lyapunov", "guided"):
        assert scored(f"{name}:wrappers=Forecast(2,0.1)+NormalizeObservation") == scored(name)


def test_a_class_keeps_an_option_of_its_own_called_wrappers(tmp_path, monkeypatch):
    source = "class A:\n    def __init__(self, wrappers=0):\n        self.n = wrappers\n"
    source += "    def predict(self, observation):\n        return [1, 0, 0, 0, 0] * self.n\n"
    (tmp_path / "keeps_option.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert scored("keeps_option:A:wrappers=5") == scored(Fixed())


@pytest.mark.parametrize(
    ("name", "target", "options", "module"),
    [
        (r"C:\runs\my model (1).zip", r"C:\runs\my model (1).zip", [], None),
        (r"C:/a.zip:vecnormalize=D:\b.pkl", "C:/a.zip", [r"vecnormalize=D:\b.pkl"], None),
        (r"\\server\share\lr=1\run", r"\\server\share\lr=1\run", [], None),
        (r"C:\lr=1\run:wrappers=m:W(1,2)", r"C:\lr=1\run", ["wrappers=m:W(1,2)"], None),
        (r"c:Agent:path=C:\w.npz:depth=3", "c:Agent", [r"path=C:\w.npz", "depth=3"], "c"),
        ('m.n:A:x={"a":"b=c","d":1}', "m.n:A", ['x={"a":"b=c","d":1}'], "m.n"),
    ],
)
def test_names_keep_their_windows_paths(name, target, options, module):
    parts = AgentName.of(name)
    assert (parts.target, parts.options, parts.module) == (target, options, module)
    assert split_names(f"greedy,{name}, {name}") == ["greedy", name, name]


def test_a_run_folder_may_be_written_with_backslashes_or_hold_a_colon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("runs/a", "runs/b:lr=1"):
        shutil.copytree(ROOT / "agents/mec_agents/pretrained/MultiServer-v0/default/ppo", folder)
    assert scored(r".\runs\a") == scored("runs/b:lr=1") == scored("ppo")
