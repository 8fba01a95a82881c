import os
import re
import sys
import tempfile
import types

import gymnasium
import pytest
from hypothesis import HealthCheck, settings

import mec_gym
import sensors  # noqa: F401  The example system joins every test that runs over the registry.
from mec_baselines.core.recipe import declared_suite
from mec_bench.compiling import collect_seldom
from mec_gym.core.registry import system_class

collect_seldom()
os.environ["SDL_VIDEODRIVER"] = "dummy"
os.environ["OMP_NUM_THREADS"] = "1"
# Fits go to a folder of this run's own, which is removed when the process ends.
_CACHE = tempfile.TemporaryDirectory()
os.environ["MEC_GYM_CACHE"] = _CACHE.name

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=mec_gym.env_ids())
def env_id(request):
    return request.param


@pytest.fixture
def register(monkeypatch):
    """Gives a `System` class an id for the length of one test."""
    monkeypatch.setitem(sys.modules, "own_systems", types.ModuleType("own_systems"))
    names = []

    def register(system, slots=40):
        names.append(f"Own{len(names)}-v0")
        setattr(sys.modules["own_systems"], system.__name__, system)
        mec_gym.register(names[-1], f"own_systems:{system.__name__}", slots=slots)
        return names[-1]

    yield register
    for name in names:
        del gymnasium.registry[name]


@pytest.fixture
def short_searches(monkeypatch, tmp_path):
    """For a test in which fitted constants need not be good. They stay out of the shared cache."""
    monkeypatch.setenv("MEC_GYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("mec_agents.tuned._EVALUATIONS", 6)
    monkeypatch.setattr("mec_agents.tuned._EPISODES", (2, 2))
    monkeypatch.setattr("mec_baselines.dpp.effort._FIT_S", 0.0)
    monkeypatch.setattr("mec_baselines.dpp.effort._FEWEST_EVALUATIONS", 6)
    for name in mec_gym.BUILT_IN_IDS:
        agents = declared_suite(system_class(name)).agents
        for agent, recipe in agents.items():
            if recipe.search:
                search = recipe.search._replace(scans=2, steps=2)
                monkeypatch.setitem(agents, agent, recipe._replace(search=search))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each system's tests in one process, so that its kernels are compiled once."""
    for item in items:
        letters = re.sub("[^a-z]", "", item.nodeid.lower())
        for name in mec_gym.env_ids():
            if name.split("-")[0].lower() in letters:
                item.add_marker(pytest.mark.xdist_group(name))
                break
